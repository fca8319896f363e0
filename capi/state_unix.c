//go:build unix

/* Floating point: Go assumes the default mode, so the host's is set aside on
 * every entry.
 *
 * Signals: a handler without SA_ONSTACK would overrun a goroutine's small
 * stack. So the host's signals are blocked while a thread is in Go, and let in
 * again during each callback and each tick of a long call.
 *
 * Fork: Go's threads do not exist in a child, which would wait for them for
 * ever. A copy of the library loaded in the child has its own flag. */
#include <pthread.h>

#include "bridge.h"

static bool forked;
static sigset_t go_signals;

static void note_fork(void) { forked = true; }

void state_prepare(void) {
  static const int needed[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS, SIGABRT, SIGURG};
  sigfillset(&go_signals);
  for (size_t i = 0; i < sizeof needed / sizeof *needed; i++) sigdelset(&go_signals, needed[i]);
  pthread_atfork(NULL, NULL, note_fork);
}

bool state_blocks(int number) { return sigismember(&go_signals, number) == 1; }

void state_set_aside(host_signals *signals, host_mode *mode) {
  pthread_sigmask(SIG_SETMASK, &go_signals, signals);
  fegetenv(mode);
  fesetenv(FE_DFL_ENV);
}

void state_restore(const host_signals *signals, const host_mode *mode) {
  fesetenv(mode);
  pthread_sigmask(SIG_SETMASK, signals, NULL);
}

void state_begin_callback(const host_signals *signals) {
  pthread_sigmask(SIG_SETMASK, signals, NULL);
}

void state_end_callback(void) {
  pthread_sigmask(SIG_SETMASK, &go_signals, NULL);
  fesetenv(FE_DFL_ENV);
}

bool state_forked(void) { return forked; }

uintptr_t state_thread(void) { return (uintptr_t)pthread_self(); }
