/* What the C and Go halves of the library share. None of it is exported. */
#ifndef VCAL_BRIDGE_H
#define VCAL_BRIDGE_H

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#include "../include/vcal.h"

#ifdef _WIN32
#include "state_windows.h"
#else
#include "state_unix.h"
#endif

typedef const char const_char; /* cgo cannot spell const in an exported function. */
typedef const double const_double;

/* A vcal_simulator without pointers: Go's collector must not see a user value
 * such as (void *)1. */
typedef struct host_simulator {
  uintptr_t eval, batch, jacobian, user;
  bool thread_safe;
} host_simulator;

#define CALL_STREAMS 3

/* One call into the library. It lives on the caller's stack. */
typedef struct host_call {
  vcal_error *err;
  vcal_progress_fn progress;
  void *user;
  bool watched; /* progress came from vcal_watch. */
  struct ArrowArrayStream *streams[CALL_STREAMS]; /* Released as the call ends. */
  host_signals signals;                           /* The caller's mask. */
  host_mode mode;                                 /* The caller's floating-point mode. */
} host_call;

/* host.c: crossing between the host and Go. */
bool host_enter(host_call *call);
vcal_status host_leave(host_call *call, vcal_status status);
vcal_status host_refuse(host_call *call, vcal_status status, const char *message);
vcal_status host_refuse_entry(host_call *call);
int32_t host_progress(host_call *call, const char *stage, double fraction);
int32_t host_simulate(const host_signals *signals, uintptr_t function, uintptr_t user,
                      const double *const *inputs, size_t n_inputs, size_t rows,
                      const double *parameters, size_t n_parameters, double *out, size_t n_out);
int32_t host_simulate_batch(const host_signals *signals, uintptr_t function, uintptr_t user,
                            const double *const *inputs, size_t n_inputs, size_t rows,
                            const double *parameters, size_t n_parameters, size_t count,
                            double *out, size_t n_out, const int32_t *stop);
int host_get_schema(host_call *call, struct ArrowArrayStream *stream, struct ArrowSchema *out);
int host_get_next(host_call *call, struct ArrowArrayStream *stream, struct ArrowArray *out);
const char *host_last_error(struct ArrowArrayStream *stream);
void host_release_array(host_call *call, struct ArrowArray *array);
void host_borrow_array(struct ArrowArray *view, const struct ArrowArray *array);
void host_release_schema(struct ArrowSchema *schema);
void host_borrow_bare_schema(struct ArrowSchema *view, const struct ArrowSchema *schema);

/* Evaluates a call to Go with the host's state set aside. */
#define IN_GO(call, expression) \
  (host_enter(call) ? host_leave(call, expression) : host_refuse_entry(call))

/* state_*.c: what Go needs of a thread, and the host may have set otherwise. */
void state_set_aside(host_signals *signals, host_mode *mode);
void state_restore(const host_signals *signals, const host_mode *mode);
void state_begin_callback(const host_signals *signals);
void state_end_callback(void);
bool state_forked(void);
uintptr_t state_thread(void);

/* start_*.c: what Go's start would do to the host, undone or prevented. */
const char *start_refusal(void); /* Why Go was not started, or NULL. */
const char *start_kernels(void); /* VCAL_KERNELS, as it was when the library was loaded. */
void start_finish(void);         /* Go calls this first, once it has started. */

/* watch.c: the calling thread's own progress callback. */
void watch_adopt(host_call *call); /* Unless the call has one already. */
int32_t watch_report(const host_call *call, const char *stage, double fraction);

/* batch.c: one record batch, served as an Arrow stream. Every function that
 * returns false is out of memory. */
typedef struct batch batch;
batch *batch_new(size_t rows, size_t columns);
bool batch_set_info(batch *b, const char *info, size_t size);
bool batch_share_numbers(batch *b, size_t column, const char *name, size_t width,
                         const double *values);
bool batch_copy_text(batch *b, size_t column, const char *name, const int32_t *offsets,
                     const char *bytes);
void batch_set_pins(batch *b, uintptr_t pins); /* Unpinned with the last reference. */
bool batch_stream(batch *b, struct ArrowArrayStream *out);
void batch_drop(batch *b);

#endif
