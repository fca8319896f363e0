//go:build unix

/* Go starts on a thread of its own as the library loads. It raises the limit on
 * open files, and may see only the environment that the process began with. */
#include <pthread.h>
#include <stdio.h>
#include <sys/resource.h>

#include "bridge.h"

static struct rlimit open_files;
static char kernels[64];

static void note_host(void) {
  const char *chosen = getenv("VCAL_KERNELS");
  snprintf(kernels, sizeof kernels, "%s", chosen ? chosen : "");
  getrlimit(RLIMIT_NOFILE, &open_files);
  state_prepare();
}

void start_prepare(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, note_host);
}

const char *start_kernels(void) { return kernels; }

void start_finish(void) {
  start_prepare(); /* On macOS, Go's thread may be ahead of the constructor. */
  setrlimit(RLIMIT_NOFILE, &open_files);
}
