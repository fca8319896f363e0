/* What Go's start would do to the host, undone or prevented.
 *
 * Go starts on a thread of its own as the library loads. It ends the process if
 * it cannot reserve its addresses, raises the limit on open files, and sees only
 * the environment that the process began with. */
#include <pthread.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "bridge.h"

static struct rlimit open_files;
static char kernels[64];
static char no_room[256];

#ifdef __linux__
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

__attribute__((visibility("hidden"))) int __wrap_pthread_create(pthread_t *thread,
                                                                const pthread_attr_t *attributes,
                                                                void *(*run)(void *),
                                                                void *argument) {
  if (!start_refusal()) return __real_pthread_create(thread, attributes, run, argument);
  if (__real_pthread_create(thread, attributes, do_nothing, argument)) *thread = pthread_self();
  return 0; /* Go would abort on a failure. */
}
#endif

void start_prepare(void) {
  const char *chosen = getenv("VCAL_KERNELS");
  snprintf(kernels, sizeof kernels, "%s", chosen ? chosen : "");
  getrlimit(RLIMIT_NOFILE, &open_files);
#ifdef __linux__
  /* Go reserves 1.2 GB, each of its first threads 72 MB, and its heap 64 MB a step. */
  check_room(RLIMIT_DATA, 'd', 150, PROT_READ | PROT_WRITE);
  check_room(RLIMIT_AS, 'v', 1800, PROT_NONE);
#endif
}

const char *start_refusal(void) { return no_room[0] ? no_room : NULL; }

const char *start_kernels(void) { return kernels; }

void start_restore_open_files(void) { setrlimit(RLIMIT_NOFILE, &open_files); }
