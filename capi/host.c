/* The crossings between the host and Go: into a call, out to a callback, and back. */
#include <stdio.h>

#include "bridge.h"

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
  if (state_forked() || start_refusal()) return false;
  watch_adopt(call);
  state_set_aside(&call->signals, &call->mode);
  return true;
}

vcal_status host_leave(host_call *call, vcal_status status) {
  state_restore(&call->signals, &call->mode);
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

int32_t host_progress(host_call *call, const char *stage, double fraction) {
  state_begin_callback(&call->signals);
  int32_t code = watch_report(call, stage, fraction);
  state_end_callback();
  return code;
}

int32_t host_simulate(const host_signals *signals, uintptr_t function, uintptr_t user,
                      const double *const *inputs, size_t n_inputs, size_t rows,
                      const double *parameters, size_t n_parameters, double *out, size_t n_out) {
  state_begin_callback(signals);
  int32_t code = ((vcal_simulator_fn)function)((void *)user, inputs, n_inputs, rows, parameters,
                                               n_parameters, out, n_out);
  state_end_callback();
  return code;
}

int32_t host_simulate_batch(const host_signals *signals, uintptr_t function, uintptr_t user,
                            const double *const *inputs, size_t n_inputs, size_t rows,
                            const double *parameters, size_t n_parameters, size_t count,
                            double *out, size_t n_out, const int32_t *stop) {
  state_begin_callback(signals);
  int32_t code = ((vcal_batch_fn)function)((void *)user, inputs, n_inputs, rows, parameters,
                                           n_parameters, count, out, n_out, stop);
  state_end_callback();
  return code;
}

int host_get_schema(host_call *call, struct ArrowArrayStream *stream, struct ArrowSchema *out) {
  state_begin_callback(&call->signals);
  int code = stream->get_schema(stream, out);
  state_end_callback();
  return code;
}

int host_get_next(host_call *call, struct ArrowArrayStream *stream, struct ArrowArray *out) {
  state_begin_callback(&call->signals);
  int code = stream->get_next(stream, out);
  state_end_callback();
  return code;
}

const char *host_last_error(struct ArrowArrayStream *stream) {
  return stream->get_last_error ? stream->get_last_error(stream) : NULL;
}

void host_release_array(host_call *call, struct ArrowArray *array) {
  state_begin_callback(&call->signals);
  array->release(array);
  state_end_callback();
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
