/* Go's threads inherit the signal mask and the floating-point mode of the one
 * that loads the library, so both are set aside while Go starts. Go would end
 * the process if it could not reserve its addresses, so then it is not started. */
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "bridge.h"

static host_signals loading_signals;
static host_mode loading_mode;
static struct sigaction handlers[NSIG]; /* As they were before Go started. */
static char no_room[256];

const char *start_refusal(void) { return no_room[0] ? no_room : NULL; }

/* Tries the limit itself, so there is no need to know what counts towards it. */
static void check_room(int resource, char flag, size_t megabytes, int protection) {
  struct rlimit limit;
  if (getrlimit(resource, &limit) || limit.rlim_cur == RLIM_INFINITY) return;
  const size_t size = megabytes << 20;
  void *trial = mmap(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (trial != MAP_FAILED) {
    munmap(trial, size);
    return;
  }
  snprintf(no_room, sizeof no_room,
           "loading vcal reserves %zu MB, though it uses little of that, and `ulimit -%c` of %llu "
           "MB leaves less; raise the limit and start the program again",
           megabytes, flag, (unsigned long long)limit.rlim_cur >> 20);
}

static void *do_nothing(void *argument) { return argument; }

/* The linker sends this library's own calls of pthread_create here. Without
 * room there is only one, which would start Go. */
int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                          void *argument) {
  if (!start_refusal()) return __real_pthread_create(thread, attributes, run, argument);
  if (__real_pthread_create(thread, attributes, do_nothing, argument)) *thread = pthread_self();
  return 0; /* Go would abort on a failure. */
}

/* Go's own constructor starts the thread that all its others descend from. It
 * runs between these two, as it has no priority and is linked first. */
__attribute__((constructor(101))) static void before_go_starts(void) {
  start_prepare();
  for (int i = 1; i < NSIG; i++) sigaction(i, NULL, &handlers[i]);
  state_set_aside(&loading_signals, &loading_mode);
  /* Go reserves 1.2 GB, each of its first threads 72 MB, and its heap 64 MB a step. */
  check_room(RLIMIT_DATA, 'd', 150, PROT_READ | PROT_WRITE);
  check_room(RLIMIT_AS, 'v', 1800, PROT_NONE);
}

/* Go moves every handler it finds to its own signal stack, which is only 32 kB.
 * Those that can never interrupt Go are put back. Go's threads always unblock
 * SIGCHLD and SIGPROF. If Go was not started, all are put back. */
__attribute__((constructor)) static void after_go_starts(void) {
  for (int i = 1; i < NSIG; i++) {
    struct sigaction now;
    if (start_refusal()) sigaction(i, &handlers[i], NULL);
    if (!state_blocks(i) || i == SIGCHLD || i == SIGPROF) continue;
    if (sigaction(i, NULL, &now) || now.sa_handler != handlers[i].sa_handler) continue;
    if (now.sa_flags & ~handlers[i].sa_flags & SA_ONSTACK) sigaction(i, &handlers[i], NULL);
  }
  state_restore(&loading_signals, &loading_mode);
}
