/* A Linux host's signals, output, children and limits. Each test is a
 * process of its own, which sets itself up and only then loads the library. */
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "loaded.h"

static int status_of_child(void (*body)(void)) {
  pid_t child = fork();
  if (!child) body(), _exit(0);
  int status;
  CHECK(waitpid(child, &status, 0) == child);
  return status;
}

#define RUN_ALONE(test) \
  (CHECK(status_of_child(test) == 0), printf("ok   %s: %s\n", __FILE__, #test), fflush(stdout))

static results *expected; /* Shared between the processes. */

static void check_results(void) {
  results got;
  compute(&got);
  CHECK(!memcmp(&got, expected, sizeof got));
}

static void nothing_is_printed(void) {
  FILE *output = tmpfile();
  const int own_errors = dup(2);
  CHECK(output && dup2(fileno(output), 1) == 1 && dup2(fileno(output), 2) == 2);
  stderr = fdopen(own_errors, "w");
  setbuf(stderr, NULL);
  load(LIBRARY);
  compute(expected);
  CHECK(expected->subnormals[0] >= 1e-310);
  fflush(stdout);
  CHECK(lseek(fileno(output), 0, SEEK_END) == 0);
}

/* ---- Signals */

static sigjmp_buf recovery;
static volatile sig_atomic_t seen[NSIG];
static uintptr_t main_stack;

/* Insists on the main thread's own stack, and not on one of Go's small ones.
 * SIGPIPE is passed on by Go's handler, from its signal stack. */
static void note(int number) {
  const uintptr_t depth = main_stack - (uintptr_t)__builtin_frame_address(0);
  if (number != SIGPIPE && depth > 1 << 20) _exit(2);
  seen[number]++;
}

static void recover(int number) { siglongjmp(recovery, number); }

static void earlier_handlers_still_run(void) {
  const int numbers[] = {SIGINT, SIGTERM, SIGUSR1, SIGPIPE};
  for (int i = 0; i < 4; i++) signal(numbers[i], note);
  signal(SIGSEGV, recover);
  load(LIBRARY);
  check_results();
  for (int i = 0; i < 4; i++) CHECK(!raise(numbers[i]) && seen[numbers[i]] == 1);
  volatile char *forbidden = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  volatile int recovered = 1;
  if (!sigsetjmp(recovery, 1)) recovered = *forbidden = 0;
  CHECK(recovered);
  check_results();
}

/* Installed without SA_ONSTACK, and too late for Go to add it. */
static void a_later_handler_survives_a_storm(void) {
  load(LIBRARY);
  check_results();
  sigset_t mask;
  sigemptyset(&mask);
  sigaddset(&mask, SIGUSR2);
  pthread_sigmask(SIG_SETMASK, &mask, NULL);
  signal(SIGALRM, note);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 500}, {0, 500}}, NULL);
  while (seen[SIGALRM] < 200) check_results();
  pthread_sigmask(SIG_SETMASK, NULL, &mask);
  CHECK(sigismember(&mask, SIGUSR2) && !sigismember(&mask, SIGINT));
}

static void interrupt_an_endless_fit(void) {
  signal(SIGALRM, SIG_DFL);
  load(LIBRARY);
  vcal_model *model = line_model(NULL);
  vcal_fit *fit;
  ualarm(200000, 0);
  OK(vcal_model_fit(model,
                    "{\"method\": {\"kind\": \"nuts\", \"tune\": 10000000}, \"max_time\": 20}",
                    NULL, NULL, &fit, &err));
}

static void a_signal_ends_a_fit_that_has_no_progress_callback(void) {
  const time_t start = time(NULL);
  const int status = status_of_child(interrupt_an_endless_fit);
  CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM && time(NULL) - start < 20);
}

/* ---- Fork */

static vcal_model *inherited;

static void refuse_then_load_a_copy(void) {
  alarm(60);
  vcal_fit *fit;
  FAILS(vcal_model_fit(inherited, NULL, NULL, NULL, &fit, &err), VCAL_FORKED, "forked");
  CHECK(vcal_model_free(inherited) == VCAL_FORKED);
  const int from = open(LIBRARY, O_RDONLY), to = (int)syscall(SYS_memfd_create, "vcal", 0);
  while (sendfile(to, from, NULL, 1 << 30) > 0) continue;
  char path[64];
  snprintf(path, sizeof path, "/proc/self/fd/%d", to);
  load(path);
  check_results();
  FAILS(vcal_model_fit(inherited, NULL, NULL, NULL, &fit, &err), VCAL_BAD_HANDLE, "never came");
}

static void a_forked_child_is_refused_but_can_load_a_copy(void) {
  load(LIBRARY);
  inherited = line_model(NULL);
  check_results();
  CHECK(status_of_child(refuse_then_load_a_copy) == 0);
  check_results();
}

/* ---- Resource limits */

static void the_limit_on_open_files_is_left_alone(void) {
  struct rlimit before, after;
  CHECK(!getrlimit(RLIMIT_NOFILE, &before));
  before.rlim_cur = 100;
  CHECK(!setrlimit(RLIMIT_NOFILE, &before));
  load(LIBRARY);
  line_model(NULL);
  CHECK(!getrlimit(RLIMIT_NOFILE, &after) && !memcmp(&before, &after, sizeof after));
}

/* Counts from what is in use, since the sanitizer reserves terabytes. */
static void load_with_room(int resource, const char *used_format, rlim_t megabytes) {
  char text[256];
  unsigned long used = 0;
  FILE *status = fopen("/proc/self/status", "r");
  while (fgets(text, sizeof text, status) && sscanf(text, used_format, &used) != 1) continue;
  const rlim_t limit = used * 1024 + (megabytes << 20);
  CHECK(used && !setrlimit(resource, &(struct rlimit){limit, limit}));
  load(LIBRARY);
}

static void too_few_addresses_are_bad_input(void) {
  load_with_room(RLIMIT_AS, "VmSize: %lu", 500);
  struct ArrowArrayStream stream = line_stream();
  vcal_data data = {.size = sizeof data, .observations = &stream};
  FAILS(vcal_model_new(BY_FORMULA, &data, &inherited, &err), VCAL_BAD_INPUT, "`ulimit -v`");
  CHECK(strstr(err.message, "1800 MB") && !stream.release && !raise(SIGURG));
}

static void too_little_data_is_bad_input(void) {
  load_with_room(RLIMIT_DATA, "VmData: %lu", 100);
  FAILS(vcal_kernel_path(&(const char *){0}, &err), VCAL_BAD_INPUT, "`ulimit -d`");
}

static void the_documented_room_is_enough(void) {
  load_with_room(RLIMIT_AS, "VmSize: %lu", 1900);
  check_results();
}

int main(void) {
  main_stack = (uintptr_t)__builtin_frame_address(0);
  expected =
      mmap(NULL, sizeof *expected, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  RUN_ALONE(nothing_is_printed);
  RUN_ALONE(earlier_handlers_still_run);
  RUN_ALONE(a_later_handler_survives_a_storm);
  RUN_ALONE(a_signal_ends_a_fit_that_has_no_progress_callback);
  RUN_ALONE(a_forked_child_is_refused_but_can_load_a_copy);
  RUN_ALONE(the_limit_on_open_files_is_left_alone);
#ifdef UNDER_QEMU
  SKIP(too_few_addresses_are_bad_input, "qemu ignores limits on addresses");
  SKIP(too_little_data_is_bad_input, "qemu ignores limits on addresses");
  SKIP(the_documented_room_is_enough, "qemu ignores limits on addresses");
#else
  RUN_ALONE(too_few_addresses_are_bad_input);
  RUN_ALONE(too_little_data_is_bad_input);
  RUN_ALONE(the_documented_room_is_enough);
#endif
}
