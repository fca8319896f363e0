/* Keeps the host's state and Go's apart.
 *
 * Floating point: Go assumes the default mode, and threads inherit their
 * creator's. So the mode is set aside on every entry, and while loading.
 *
 * Signals: a handler without SA_ONSTACK would overrun a goroutine's small
 * stack. So the host's signals are blocked wherever Go code runs, and let in
 * again during each callback and each tick of a long call.
 *
 * Fork: Go's threads do not exist in a child, which would wait for them for
 * ever. A copy of the library loaded in the child has its own flag. */
#include <pthread.h>
#include <stdio.h>

#include "bridge.h"

static bool forked;
static sigset_t go_signals;
static host_call loading;
static struct sigaction handlers[NSIG]; /* As they were before Go started. */

static void note_fork(void) { forked = true; }

/* Go's own constructor starts the thread that all its others descend from. It
 * runs between these two, as it has no priority and is linked first. */
__attribute__((constructor(101))) static void before_go_starts(void) {
  static const int needed[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS, SIGABRT, SIGURG};
  sigfillset(&go_signals);
  for (size_t i = 0; i < sizeof needed / sizeof *needed; i++) sigdelset(&go_signals, needed[i]);
  pthread_atfork(NULL, NULL, note_fork);
  for (int i = 1; i < NSIG; i++) sigaction(i, NULL, &handlers[i]);
  host_enter(&loading);
  start_prepare();
}

/* Go moves every handler it finds to its own signal stack, which is only 32 kB.
 * Those that can never interrupt Go are put back. Go's threads always unblock
 * SIGCHLD and SIGPROF. If Go was not started, all are put back. */
__attribute__((constructor)) static void after_go_starts(void) {
  for (int i = 1; i < NSIG; i++) {
    struct sigaction now;
    if (start_refusal()) sigaction(i, &handlers[i], NULL);
    if (sigismember(&go_signals, i) != 1 || i == SIGCHLD || i == SIGPROF) continue;
    if (sigaction(i, NULL, &now) || now.sa_handler != handlers[i].sa_handler) continue;
    if (now.sa_flags & ~handlers[i].sa_flags & SA_ONSTACK) sigaction(i, &handlers[i], NULL);
  }
  host_leave(&loading, VCAL_OK);
}

static void release_streams(host_call *call) {
  for (int i = 0; i < CALL_STREAMS; i++) {
    struct ArrowArrayStream *stream = call->streams[i];
    if (stream && stream->release) {
      stream->release(stream);
      stream->release = NULL;
    }
  }
}

bool host_enter(host_call *call) {
  if (forked || start_refusal()) return false;
  watch_adopt(call);
  pthread_sigmask(SIG_SETMASK, &go_signals, &call->signals);
  fegetenv(&call->mode);
  fesetenv(FE_DFL_ENV);
  return true;
}

vcal_status host_leave(host_call *call, vcal_status status) {
  fesetenv(&call->mode);
  pthread_sigmask(SIG_SETMASK, &call->signals, NULL);
  release_streams(call);
  return status;
}

vcal_status host_refuse(host_call *call, vcal_status status, const char *message) {
  release_streams(call);
  if (call->err) {
    call->err->code = 0;
    snprintf(call->err->message, sizeof call->err->message, "%s", message);
  }
  return status;
}

vcal_status host_refuse_entry(host_call *call) {
  if (start_refusal()) return host_refuse(call, VCAL_BAD_INPUT, start_refusal());
  return host_refuse(call, VCAL_FORKED,
                     "this process was forked after vcal was loaded, and vcal's threads do not "
                     "survive a fork; start the child with exec or spawn, or load vcal only after "
                     "forking");
}

uintptr_t host_thread(void) { return (uintptr_t)pthread_self(); }

static void begin_callback(const sigset_t *signals) { pthread_sigmask(SIG_SETMASK, signals, NULL); }

static void end_callback(void) {
  pthread_sigmask(SIG_SETMASK, &go_signals, NULL);
  fesetenv(FE_DFL_ENV);
}

int32_t host_progress(host_call *call, const char *stage, double fraction) {
  begin_callback(&call->signals);
  int32_t code = watch_report(call, stage, fraction);
  end_callback();
  return code;
}

int32_t host_simulate(const sigset_t *signals, uintptr_t function, uintptr_t user,
                      const double *const *inputs, size_t n_inputs, size_t rows,
                      const double *parameters, size_t n_parameters, double *out, size_t n_out) {
  begin_callback(signals);
  int32_t code = ((vcal_simulator_fn)function)((void *)user, inputs, n_inputs, rows, parameters,
                                               n_parameters, out, n_out);
  end_callback();
  return code;
}

int32_t host_simulate_batch(const sigset_t *signals, uintptr_t function, uintptr_t user,
                            const double *const *inputs, size_t n_inputs, size_t rows,
                            const double *parameters, size_t n_parameters, size_t count,
                            double *out, size_t n_out, const int32_t *stop) {
  begin_callback(signals);
  int32_t code = ((vcal_batch_fn)function)((void *)user, inputs, n_inputs, rows, parameters,
                                           n_parameters, count, out, n_out, stop);
  end_callback();
  return code;
}

int host_get_schema(host_call *call, struct ArrowArrayStream *stream, struct ArrowSchema *out) {
  begin_callback(&call->signals);
  int code = stream->get_schema(stream, out);
  end_callback();
  return code;
}

int host_get_next(host_call *call, struct ArrowArrayStream *stream, struct ArrowArray *out) {
  begin_callback(&call->signals);
  int code = stream->get_next(stream, out);
  end_callback();
  return code;
}

const char *host_last_error(struct ArrowArrayStream *stream) {
  return stream->get_last_error ? stream->get_last_error(stream) : NULL;
}

void host_release_array(host_call *call, struct ArrowArray *array) {
  begin_callback(&call->signals);
  array->release(array);
  end_callback();
}

static void release_view(struct ArrowArray *view) { view->release = NULL; }

void host_borrow_array(struct ArrowArray *view, const struct ArrowArray *array) {
  *view = *array;
  view->release = release_view;
}

void host_release_schema(struct ArrowSchema *schema) {
  if (schema->release) schema->release(schema);
}

static void release_schema_view(struct ArrowSchema *view) { view->release = NULL; }

void host_borrow_bare_schema(struct ArrowSchema *view, const struct ArrowSchema *schema) {
  *view = (struct ArrowSchema){
      .format = schema->format, .metadata = schema->metadata, .release = release_schema_view};
}
