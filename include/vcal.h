/* vcal: Bayesian calibration of computer models.
 *
 * Tables go in as Arrow streams, the model and all options as JSON documents,
 * and results come out as vcal_table handles. These rules hold for every call.
 *
 * Failures. A call returns a status and, on failure, fills *err. Its other
 *   outputs are then unchanged. The library never prints and never exits.
 * Handles. A handle never changes once built, and keeps alive whatever it was
 *   made from, so handles may be freed in any order. NULL, a freed handle or
 *   one of another kind gives VCAL_BAD_HANDLE.
 * Streams. A stream passed in is consumed: whatever the status, it has been
 *   released exactly once, on the calling thread, when the call returns. A
 *   null row is missing in every column. A column's type matters only if the
 *   column is used.
 * Documents. These are NUL-terminated UTF-8 JSON. NULL or "" for options means
 *   the defaults. An unknown key is refused by name.
 * Paths. These are UTF-8 on Windows, and the system's own bytes elsewhere.
 * Freeing. Give memory back through the library's functions, never free(): on
 *   Windows your C runtime may not be the library's.
 * Floating point. The library, and every callback, runs in the default mode
 *   (round to nearest, subnormals kept, no traps). The caller's mode and flags
 *   are as they were when a call returns. On macOS, load the library before you
 *   change the mode.
 * Memory. A job that cannot fit gives VCAL_BAD_INPUT with the size needed. On
 *   Linux, if ulimit -v left less than 1,800 MB as the library was loaded, or
 *   ulimit -d less than 150 MB, so do all the calls that a fork would fail.
 * Fork. In a child forked after the library was loaded, calls give VCAL_FORKED,
 *   except vcal_version, vcal_watch, vcal_buffer_free and
 *   vcal_stream_from_columns. Arrow data exported before the fork can still be
 *   read and released. */
#ifndef VCAL_H
#define VCAL_H

#include <stddef.h>
#include <stdint.h>

#define VCAL_VERSION "0.1.0"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- The Arrow C data and stream interfaces, under their standard guards */

#ifndef ARROW_C_DATA_INTERFACE
#define ARROW_C_DATA_INTERFACE

#define ARROW_FLAG_DICTIONARY_ORDERED 1
#define ARROW_FLAG_NULLABLE 2
#define ARROW_FLAG_MAP_KEYS_SORTED 4

struct ArrowSchema {
  const char *format;
  const char *name;
  const char *metadata;
  int64_t flags;
  int64_t n_children;
  struct ArrowSchema **children;
  struct ArrowSchema *dictionary;
  void (*release)(struct ArrowSchema *);
  void *private_data;
};

struct ArrowArray {
  int64_t length;
  int64_t null_count;
  int64_t offset;
  int64_t n_buffers;
  int64_t n_children;
  const void **buffers;
  struct ArrowArray **children;
  struct ArrowArray *dictionary;
  void (*release)(struct ArrowArray *);
  void *private_data;
};

#endif

#ifndef ARROW_C_STREAM_INTERFACE
#define ARROW_C_STREAM_INTERFACE

struct ArrowArrayStream {
  int (*get_schema)(struct ArrowArrayStream *, struct ArrowSchema *out);
  int (*get_next)(struct ArrowArrayStream *, struct ArrowArray *out);
  const char *(*get_last_error)(struct ArrowArrayStream *);
  void (*release)(struct ArrowArrayStream *);
  void *private_data;
};

#endif

/* ---- Statuses, errors and buffers */

typedef int32_t vcal_status; /* Codes are added, never renumbered. */
#define VCAL_OK 0
#define VCAL_BAD_INPUT 1       /* The message says what to change. */
#define VCAL_INTERNAL 2        /* A bug in vcal; please report the message. */
#define VCAL_CANCELLED 3       /* The progress callback asked to stop. */
#define VCAL_CALLBACK_FAILED 4 /* The simulator returned non-zero. */
#define VCAL_IO 5              /* A file could not be read or written. */
#define VCAL_BAD_HANDLE 6      /* NULL, freed, or of another kind. */
#define VCAL_FORKED 7          /* Called in a forked child. */

/* You own this struct; there is nothing to free. Only a failing call writes to
 * it. Use one per thread, or pass NULL. */
typedef struct vcal_error {
  /* VCAL_CANCELLED, VCAL_CALLBACK_FAILED: what the callback returned, so that
   * a wrapper can tell which failure ended this call. VCAL_IO: errno, if
   * known. Otherwise 0. */
  int32_t code;
  char message[1024]; /* NUL-terminated UTF-8. */
} vcal_error;

/* Bytes that a call hands to you. data[size] is NUL, so text is a C string. */
typedef struct vcal_buffer {
  char *data;
  size_t size;
} vcal_buffer;

/* Ownership: frees the bytes and zeroes *buffer. NULL or a zeroed buffer is
 * allowed.
 * Threads: any, on different buffers. */
void vcal_buffer_free(vcal_buffer *buffer);

/* The version of the loaded library, such as "0.1.0".
 * Ownership: the string is static.
 * Threads: any. */
const char *vcal_version(void);

/* Sets *out to the vector kernels in use: "avx512", "avx2", "neon" or "go".
 * If the environment variable VCAL_KERNELS, as it was when the library was
 * loaded, names a path that cannot be used, this call, vcal_model_new and the two
 * loading calls give VCAL_BAD_INPUT.
 * Ownership: the string is static.
 * Threads: any. */
vcal_status vcal_kernel_path(const char **out, vcal_error *err);

/* ---- Handles */

typedef struct vcal_model vcal_model;           /* Data, priors, simulator. */
typedef struct vcal_likelihood vcal_likelihood; /* A model on one vine. */
typedef struct vcal_fit vcal_fit;               /* A posterior. */
typedef struct vcal_history vcal_history;       /* Waves of history matching. */
typedef struct vcal_table vcal_table;           /* A result. */

/* Ownership: each frees its handle. NULL is allowed, and gives VCAL_OK.
 * Threads: any. A call that is already using the handle finishes normally. */
vcal_status vcal_model_free(vcal_model *model);
vcal_status vcal_likelihood_free(vcal_likelihood *likelihood);
vcal_status vcal_fit_free(vcal_fit *fit);
vcal_status vcal_history_free(vcal_history *history); /* Added after 0.1.0. */
vcal_status vcal_table_free(vcal_table *table);

/* ---- Callbacks. None may throw or longjmp past the library. */

/* Called on the calling thread as a long call starts, and then about every
 * 100 ms. stage is valid until you return; fraction is how much of that stage
 * is done, or NaN if unknown. Return 0 to go on. Anything else ends the call
 * with VCAL_CANCELLED, and the callback is not called again. Wherever one is
 * taken, NULL is allowed. */
typedef int32_t (*vcal_progress_fn)(void *user, const char *stage, double fraction);

/* A progress callback with its user value. */
typedef struct vcal_watcher {
  vcal_progress_fn progress;
  void *user;
} vcal_watcher;

/* Sets the calling thread's progress callback, or none for NULL, and returns
 * the one that it replaces. From then on it serves each long call on this thread
 * that is given NULL, or that takes no callback: vcal_model_new,
 * vcal_model_sample_prior, vcal_likelihood_eval, vcal_prediction_interval,
 * vcal_design, and the calls that save and load. It does not serve the calls
 * that it makes itself. Added after 0.1.0.
 * Ownership: progress and user must stay valid until they are replaced, and the
 * calls that they serve have returned.
 * Threads: any; each has its own. */
vcal_watcher vcal_watch(vcal_progress_fn progress, void *user);

/* Evaluates a simulator at one set of parameters. inputs[c][i] is input c of
 * row i. Labels and times are numbers, as the "codings" of vcal_model_describe
 * say. Inputs and parameters (fixed ones too) are in the model's order. All
 * arrays are valid until you return. Write, row-major,
 *   as eval:     out[rows][n_outputs]
 *   as jacobian: out[rows][n_outputs][n_parameters]
 * and return 0. out arrives filled with NaN, and a NaN rejects that point.
 * Any other return value ends the call with VCAL_CALLBACK_FAILED. */
typedef int32_t (*vcal_simulator_fn)(void *user, const double *const *inputs, size_t n_inputs,
                                     size_t rows, const double *parameters, size_t n_parameters,
                                     double *out, size_t n_out /* all values in out */);

/* Evaluates a simulator at count sets of parameters, all at the same inputs, in
 * any order or all at once. count is at least 1, and is often just that. Given
 * parameters[count][n_parameters], write out[count][rows][n_outputs], both
 * row-major, and return 0. out arrives filled with NaN, and a NaN rejects only
 * the set that it belongs to: that is how to report one failed run. Any other
 * return value ends the call with VCAL_CALLBACK_FAILED.
 * *stop turns non-zero, from another thread, once no more results are wanted,
 * as when "max_time" runs out. You may then return 0 and leave the rest as NaN.
 * Added after 0.1.0.
 * Ownership: the arrays and stop are the library's, and valid until you return.
 * Threads: it is called as eval would be. Threads of your own may use the
 * arrays and stop until it returns. */
typedef int32_t (*vcal_batch_fn)(void *user, const double *const *inputs, size_t n_inputs,
                                 size_t rows, const double *parameters, size_t n_parameters,
                                 size_t count, double *out, size_t n_out /* values for one set */,
                                 const volatile int32_t *stop);

/* A live simulator. The struct is copied. The functions and user must stay
 * valid until the model, and each likelihood and fit made from it, is freed.
 *
 * With thread_safe 0 it runs only on the thread that called the library, and
 * is never entered twice at once: calls that share a simulator (the same eval
 * and user, or without eval the same batch and user) take turns, a whole call at
 * a time, and making one from a callback of another gives VCAL_BAD_INPUT.
 * Otherwise it may run on any threads at once. */
typedef struct vcal_simulator {
  size_t size; /* sizeof(vcal_simulator); fields are added at the end. */
  vcal_simulator_fn eval;     /* May be NULL if there is a batch. */
  vcal_simulator_fn jacobian; /* NULL for finite differences. */
  void *user;
  int32_t thread_safe;
  vcal_batch_fn batch; /* If not NULL, called in place of eval. Added after 0.1.0. */
} vcal_simulator;

/* ---- Tables in */

/* Makes a stream of float64 columns: columns[c][0..rows-1] is named names[c].
 * NaN stands for a missing value.
 * Ownership: names and values are copied. Pass *out to a call that consumes
 * it, or call out->release(out).
 * Threads: any. */
vcal_status vcal_stream_from_columns(const char *const *names, const double *const *columns,
                                     size_t n_columns, size_t rows, struct ArrowArrayStream *out,
                                     vcal_error *err);

/* What a model is built from. Leave NULL what you do not have. */
typedef struct vcal_data {
  size_t size;                           /* sizeof(vcal_data); fields are added at the end. */
  struct ArrowArrayStream *observations; /* NULL for an emulator on its own. */
  struct ArrowArrayStream *runs;
  struct ArrowArrayStream *covariance; /* Of the observations' errors: one column, n*n values. */
  const vcal_simulator *simulator;     /* In place of runs or a formula. */
} vcal_data;

/* ---- Tables out */

/* Ownership: the table is borrowed. Either output may be NULL.
 * Threads: any. */
vcal_status vcal_table_shape(const vcal_table *table, size_t *rows, size_t *columns,
                             vcal_error *err);

/* Describes column number index. *width is 0 for one value a row, or k for a
 * fixed-size list of k. *is_text is 1 for strings and 0 for doubles. Any of the
 * three outputs may be NULL.
 * Ownership: *name is valid until the table is freed.
 * Threads: any. */
vcal_status vcal_table_column(const vcal_table *table, size_t index, const char **name,
                              size_t *width, int32_t *is_text, vcal_error *err);

/* Copies a column of doubles to out[0..n-1], row by row. n must be rows, or
 * rows * width for a list.
 * Ownership: every pointer is borrowed for this call only.
 * Threads: any. */
vcal_status vcal_table_copy(const vcal_table *table, const char *column, double *out, size_t n,
                            vcal_error *err);

/* Sets *out to one cell of a text column.
 * Ownership: *out is valid until the table is freed.
 * Threads: any. */
vcal_status vcal_table_text(const vcal_table *table, const char *column, size_t row,
                            const char **out, vcal_error *err);

/* The JSON document that goes with a result, or {} if it has none.
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_table_info(const vcal_table *table, vcal_buffer *out, vcal_error *err);

/* Exports a table as one record batch of float64, fixed_size_list<float64> and
 * utf8 columns. The info document is the schema's metadata "vcal". Numbers are
 * shared, not copied: do not write to them.
 * Ownership: release *out, and what it yields, as Arrow prescribes. All stay
 * valid after the table is freed. A table may be exported many times.
 * Threads: any, and the releases too. */
vcal_status vcal_table_export(const vcal_table *table, struct ArrowArrayStream *out,
                              vcal_error *err);

/* ---- Models */

/* Builds a model from its document and its data.
 * Ownership: the streams in *data are consumed. Free *out with vcal_model_free.
 * Threads: any. */
vcal_status vcal_model_new(const char *document, const vcal_data *data, vcal_model **out,
                           vcal_error *err);

/* JSON: the model's columns, sizes, priors, warnings and "variables". A point
 * is those variables, flattened, in that order. "codings" has an entry for each
 * column of labels or times: a label stands as its place among the "levels",
 * and a time is in days, which for dates count from the "origin".
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_model_describe(const vcal_model *model, vcal_buffer *out, vcal_error *err);

/* The columns and rows that the model uses, with labels as text and times in
 * days. Each output is set to NULL if the model has no such table; pass NULL
 * for one that you do not want.
 * Ownership: free each with vcal_table_free.
 * Threads: any. */
vcal_status vcal_model_data(const vcal_model *model, vcal_table **observations, vcal_table **runs,
                            vcal_error *err);

/* Draws from the prior, laid out as vcal_fit_draws.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_model_sample_prior(const vcal_model *model, const char *options, vcal_table **out,
                                    vcal_error *err);

/* Predicts from the prior, as vcal_fit_predict does from the posterior.
 * Ownership: at is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_model_predict_prior(const vcal_model *model, struct ArrowArrayStream *at,
                                     const char *options, vcal_progress_fn progress, void *user,
                                     vcal_table **out, vcal_error *err);

/* Fits the model. A fit that did not converge is still VCAL_OK: read
 * vcal_fit_diagnostics.
 * Ownership: free *out with vcal_fit_free.
 * Threads: any. */
vcal_status vcal_model_fit(const vcal_model *model, const char *options, vcal_progress_fn progress,
                           void *user, vcal_fit **out, vcal_error *err);

/* As vcal_model_fit, but begun from an earlier fit: to continue after
 * "max_time", or after adding rows. start may have been loaded, and may be of
 * another model. It gives VCAL_BAD_INPUT if it lacks one of this model's
 * variables, or if this model's priors rule out all its draws. NULL is allowed,
 * and means no start. Added after 0.1.0.
 * Ownership: start is borrowed for this call only, and its simulator is not
 * called. Free *out with vcal_fit_free.
 * Threads: any. */
vcal_status vcal_model_fit_from(const vcal_model *model, const vcal_fit *start, const char *options,
                                vcal_progress_fn progress, void *user, vcal_fit **out,
                                vcal_error *err);

/* As vcal_model_fit_from, but this fit's calls go to through, which must compute
 * the same function as the model's simulator: on a cluster, say, or from a file
 * of earlier calls. The fit that comes back has the model's own simulator. A
 * model without a live simulator gives VCAL_BAD_INPUT. NULL is allowed, and
 * means the model's own. Added after 0.1.0.
 * Ownership: through, its functions and its user are borrowed for this call
 * only. Free *out with vcal_fit_free.
 * Threads: any. It takes turns with the calls that share through. */
vcal_status vcal_model_fit_through(const vcal_model *model, const vcal_simulator *through,
                                   const vcal_fit *start, const char *options,
                                   vcal_progress_fn progress, void *user, vcal_fit **out,
                                   vcal_error *err);

/* ---- Likelihoods */

/* Builds the vine's structure once, for many evaluations. vine is a document,
 * or NULL for the default. cores is the most to use, or 0 for all.
 * Ownership: free *out with vcal_likelihood_free.
 * Threads: any. */
vcal_status vcal_model_likelihood(const vcal_model *model, const char *vine, int32_t cores,
                                  vcal_progress_fn progress, void *user, vcal_likelihood **out,
                                  vcal_error *err);

/* Writes log p(data | point[0..n-1]) to *value and, unless gradient is NULL,
 * its derivatives to gradient[0..n-1]. A numerically bad point gives -INFINITY
 * and VCAL_OK; a wrong n gives VCAL_BAD_INPUT.
 * Ownership: every pointer is borrowed for this call only.
 * Threads: any. */
vcal_status vcal_likelihood_eval(const vcal_likelihood *likelihood, const double *point, size_t n,
                                 double *value, double *gradient, vcal_error *err);

/* The vine document that rebuilds this same structure.
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_likelihood_vine(const vcal_likelihood *likelihood, vcal_buffer *out,
                                 vcal_error *err);

/* ---- Fits */

/* A new handle to the model that was fitted, with whatever the fit chose for it.
 * Ownership: free *out with vcal_model_free.
 * Threads: any. */
vcal_status vcal_fit_model(const vcal_fit *fit, vcal_model **out, vcal_error *err);

/* What a fit found.
 *   draws         a row per draw, a column per variable (a list if it has a shape)
 *   sample_stats  a row per draw: chain, and lp and NUTS's statistics where known;
 *                 draws come chain by chain, and those with no order are all chain 0
 *   variational   a row per scalar: name, mean, sd, transform, offset, scale, and
 *                 for a Gaussian family location and cholesky
 *   trace         the variational fit along the way: step, change, mean, sd
 *   summary       a row per scalar: name, mean, sd, q5, median, q95, prior_sd, ess, r_hat,
 *                 and under a truncated likelihood truncation_shift (added after 0.1.0)
 * ess and r_hat are each variable's own. truncation_shift is how far twice the
 * neighbours would move the variable, in its standard deviations; above 0.3, do
 * not report it at this truncation. A figure that was not measured is NaN.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_draws(const vcal_fit *fit, vcal_table **out, vcal_error *err);
vcal_status vcal_fit_sample_stats(const vcal_fit *fit, vcal_table **out, vcal_error *err);
vcal_status vcal_fit_variational(const vcal_fit *fit, vcal_table **out, vcal_error *err);
vcal_status vcal_fit_trace(const vcal_fit *fit, vcal_table **out, vcal_error *err);
vcal_status vcal_fit_summary(const vcal_fit *fit, vcal_table **out, vcal_error *err);

/* The summary with the probability prob between its quantiles, whose columns
 * are named for their levels: q2.5 and q97.5 at 0.95. They are always columns 3
 * and 5, counting from 0. Unless 0 < prob < 1 it gives VCAL_BAD_INPUT.
 * Added after 0.1.0.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_summary_at(const vcal_fit *fit, double prob, vcal_table **out,
                                vcal_error *err);

/* JSON: "converged", "method", "warnings", the final "vine", and more.
 * "converged" covers the search for modes, the draws and the truncation. "ess"
 * is the least of any variable, "r_hat" the largest and "pareto_k" the worst.
 * "errors" names the model of the errors, and "choices" says what the fit changed
 * of the model that it was given (both added after 0.1.0).
 * "recipe" (added after 0.1.0) is what repeats the fit: the "model" and the fit's
 * "options" as given, the "release" of vcal, and "started" if it began from
 * another fit. That of a fit that 0.1.0 saved has only the model.
 * "stages" (added after 0.1.0) lists what ran, in order, and is empty for a fit
 * that 0.1.0 saved. Each stage has
 *   name, evaluations, simulator_calls
 *   status    "passed", "failed" or "unchecked"
 *   checks    "search", "bridge", "truncation", "optimum", "coupling",
 *             "correction", "errors" or "time"
 *   figures   an object of numbers, with null for one that was not measured
 *   emulator  the output whose emulator alone it concerns; otherwise absent
 *   reason    why it has not passed, and what to do; otherwise absent
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_fit_diagnostics(const vcal_fit *fit, vcal_buffer *out, vcal_error *err);

/* JSON: log p(observations | runs), in the data's units, as "value", and its
 * standard error as "error". It evaluates the likelihood many times, and so
 * calls a live simulator. The option "random_seed" defaults to the fit's own.
 * A fit that is truncated, modular or not converged, or that has too few draws
 * or no observations, gives VCAL_BAD_INPUT. Added after 0.1.0.
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_fit_log_evidence(const vcal_fit *fit, const char *options,
                                  vcal_progress_fn progress, void *user, vcal_buffer *out,
                                  vcal_error *err);

/* Predicts at each row of at, or at the observations if at is NULL. Columns:
 * mean and sd (lists if "output" is a list), and draws (draws by outputs).
 * The info has "warnings". Added after 0.1.0: its "posterior_draw" has each draw's
 * row in vcal_fit_draws. The option "uncertain" gives priors for columns that at
 * lacks, and the info's "uncertain" the value that each draw took. With that
 * option, a NULL at is one row.
 * Ownership: at is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_predict(const vcal_fit *fit, struct ArrowArrayStream *at, const char *options,
                             vcal_progress_fn progress, void *user, vcal_table **out,
                             vcal_error *err);

/* Central intervals of a prediction: columns lower and upper, shaped as mean.
 * Ownership: the prediction is borrowed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_prediction_interval(const vcal_table *prediction, double prob, vcal_table **out,
                                     vcal_error *err);

/* Cross-validates. The two streams may be NULL; they are your original tables,
 * and supply the columns that the option "group" names. A row per held-out
 * value: table, output, row, value, mean, sd, lower, upper, and the normal
 * score z. The info has errors and coverage.
 * Ownership: both streams are consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_validate(const vcal_fit *fit, struct ArrowArrayStream *observations,
                              struct ArrowArrayStream *runs, const char *options,
                              vcal_progress_fn progress, void *user, vcal_table **out,
                              vcal_error *err);

/* Checks the model against its data. The info has "checks", each with its name,
 * its status and, if it failed, its warnings. There is a row per observed value,
 * predicted from all the others: output, row, value, mean, sd, and the normal
 * score z. The fit's own warnings include these. Added after 0.1.0.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_check(const vcal_fit *fit, const char *options, vcal_progress_fn progress,
                           void *user, vcal_table **out, vcal_error *err);

/* Predicts each observed value from all the others. A row per value: output, row,
 * value, elpd, pareto_k, refitted. The info has elpd, se, p_loo and warnings.
 * It may fit the model again, and so call a live simulator often. Added after 0.1.0.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_loo(const vcal_fit *fit, const char *options, vcal_progress_fn progress,
                         void *user, vcal_table **out, vcal_error *err);

/* The terms from which ArviZ works out the same: a row per observation, and the
 * list log_likelihood, of draws x outputs. It takes as many as it can afford of
 * the n draws, from the first on; the info has their count as "draws". The
 * options are those of vcal_fit_check. Added after 0.1.0.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_pointwise(const vcal_fit *fit, const size_t *draws, size_t n,
                               const char *options, vcal_progress_fn progress, void *user,
                               vcal_table **out, vcal_error *err);

/* Ranks n fits of the same observations. vcal_fit_score gives what that needs of
 * each, and takes the options of vcal_fit_loo. A row per fit, the best first: name,
 * elpd, se, difference, difference_se, log_evidence, log_evidence_error. The info
 * has notes and warnings. The names and scores are borrowed. Added after 0.1.0.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_score(const vcal_fit *fit, const char *options, vcal_progress_fn progress,
                           void *user, vcal_table **out, vcal_error *err);
vcal_status vcal_compare(const char *const *names, const vcal_table *const *scores, size_t n,
                         vcal_table **out, vcal_error *err);

/* Sobol indices of the simulator: output, name, main, main_sd, total, total_sd.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_sensitivity(const vcal_fit *fit, const char *options,
                                 vcal_progress_fn progress, void *user, vcal_table **out,
                                 vcal_error *err);

/* The runs to make next: a column per input and parameter.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_suggest_runs(const vcal_fit *fit, const char *options,
                                  vcal_progress_fn progress, void *user, vcal_table **out,
                                  vcal_error *err);

/* The same for runs that each give all the rows of at, which has some or all of the
 * inputs. Its columns come first, and a run's rows are consecutive. The runs serve
 * the emulator's predictions at the rows of target, in place of the parameters.
 * Either stream may be NULL. Added after 0.1.0.
 * Ownership: both streams are consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_suggest_runs_at(const vcal_fit *fit, struct ArrowArrayStream *at,
                                     struct ArrowArrayStream *target, const char *options,
                                     vcal_progress_fn progress, void *user, vcal_table **out,
                                     vcal_error *err);

/* Draws of the parameters at which the simulator is closest to reality, in least
 * squares over the rows of at, or of the observations if at is NULL. A column per
 * free parameter. The info has "posterior_draw", "notes" and "warnings". The option
 * "random_seed" defaults to the fit's own. It calls a live simulator thousands of
 * times. Added after 0.1.0.
 * Ownership: at is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_best_fit(const vcal_fit *fit, struct ArrowArrayStream *at, const char *options,
                              vcal_progress_fn progress, void *user, vcal_table **out,
                              vcal_error *err);

/* The first six columns of vcal_fit_summary_at, with a row for each column of any
 * draws, such as those of a best fit from vcal_table_export. Added after 0.1.0.
 * Ownership: draws is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_summarize(struct ArrowArrayStream *draws, double prob, vcal_table **out,
                           vcal_error *err);

/* What to print beside a summary. A row per free parameter: name, best_fit and
 * best_fit_sd, over at most 20,000 of the observations. The info has "notes" and
 * "warnings". It has no rows without a discrepancy, or for a live simulator.
 * Added after 0.1.0.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_beside_summary(const vcal_fit *fit, vcal_progress_fn progress, void *user,
                                    vcal_table **out, vcal_error *err);

/* The candidates to measure next, best first: row, counting from 0, and gain. They
 * serve the predictions at the rows of target, and gain is then the share of their
 * variance that a pick removes. If target is NULL they serve the parameters, or
 * those in the option "target", and gain is in nats. The info has "warnings".
 * Added after 0.1.0.
 * Ownership: both streams are consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_fit_suggest_measurements(const vcal_fit *fit, struct ArrowArrayStream *candidates,
                                          struct ArrowArrayStream *target, const char *options,
                                          vcal_progress_fn progress, void *user, vcal_table **out,
                                          vcal_error *err);

/* Writes a fit and its model to one file, atomically. Links are followed, even
 * to a file not yet written. A file that is replaced keeps its group, its
 * permissions and on Linux and Windows its access list. One that is read-only,
 * whose group cannot be kept where that matters, or that on Windows stays open
 * or mapped for 2 seconds, gives VCAL_IO and stays as it was.
 * Ownership: every pointer is borrowed for this call only.
 * Threads: any. */
vcal_status vcal_fit_save(const vcal_fit *fit, const char *path, vcal_error *err);

/* The bytes that vcal_fit_save would write.
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_fit_to_bytes(const vcal_fit *fit, vcal_buffer *out, vcal_error *err);

/* Each reads a saved fit. A live simulator is not saved, so give it again;
 * otherwise pass NULL. vcal_fit_load calls it once, and adds a warning to the
 * diagnostics if it is not the one that was fitted. Damaged data, or a newer format, is VCAL_BAD_INPUT.
 * Ownership: path and data are borrowed for this call only. Free *out with
 * vcal_fit_free.
 * Threads: any. */
vcal_status vcal_fit_load(const char *path, const vcal_simulator *simulator, vcal_fit **out,
                          vcal_error *err);
vcal_status vcal_fit_from_bytes(const void *data, size_t size, const vcal_simulator *simulator,
                                vcal_fit **out, vcal_error *err);

/* ---- History matching. All of it was added after 0.1.0. */

/* Rules out the parameters at which an emulator is too far from the observations,
 * and measures what is left of the prior. fit has runs, and either no observations
 * or the option "modular". previous is the wave before, or NULL; what it ruled out
 * stays so, and the prior is that of the first wave.
 * Ownership: observations is consumed. Free *out with vcal_history_free.
 * Threads: any. */
vcal_status vcal_fit_history_match(const vcal_fit *fit, struct ArrowArrayStream *observations,
                                   const vcal_history *previous, const char *options,
                                   vcal_progress_fn progress, void *user, vcal_history **out,
                                   vcal_error *err);

/* A document with "fraction", the share of the prior that is not ruled out, and its
 * Monte Carlo "fraction_error"; "waves", each with those two, its "threshold" and its
 * numbers of "runs" and observed "values"; "ranges", each with a free parameter's "name"
 * and the "lower" and "upper" ends of what was found of it; "random_seed"; and "warnings".
 * Ownership: free *out with vcal_buffer_free.
 * Threads: any. */
vcal_status vcal_history_describe(const vcal_history *history, vcal_buffer *out, vcal_error *err);

/* The column implausibility, for each row of a table of the free parameters. It is
 * the worst of all waves, each rescaled to the last one's threshold, and is INFINITY
 * where a constraint is broken.
 * Ownership: points is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_history_implausibility(const vcal_history *history,
                                        struct ArrowArrayStream *points, const char *options,
                                        vcal_progress_fn progress, void *user, vcal_table **out,
                                        vcal_error *err);

/* Points that fill what is not ruled out, each repeated at every row of at, or at the
 * observations' distinct inputs if at is NULL: a column per input and parameter. The
 * options are those of vcal_fit_suggest_runs. If all is ruled out it gives VCAL_BAD_INPUT.
 * Ownership: at is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_history_design(const vcal_history *history, struct ArrowArrayStream *at,
                                const char *options, vcal_progress_fn progress, void *user,
                                vcal_table **out, vcal_error *err);

/* A row for each pair of parameters x and y, and for each with itself. The lists
 * implausibility, the least that was found, and share, not ruled out, run over a square
 * of cells with y fastest; they are NaN where the prior does not reach. The info has
 * each parameter's "edges", and "names" in order.
 * Ownership: free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_history_projection(const vcal_history *history, const char *options,
                                    vcal_progress_fn progress, void *user, vcal_table **out,
                                    vcal_error *err);

/* ---- Designs */

/* Chooses simulator runs: a column per input and parameter. observed may be
 * NULL; it supplies the columns that the option "observed_inputs" names.
 * Ownership: observed is consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_design(const char *options, struct ArrowArrayStream *observed, vcal_table **out,
                        vcal_error *err);

/* The same for a simulator that gives a whole curve in one run: each of the "count"
 * points is repeated at every row of at, whose columns come first. A point's rows
 * are consecutive. at may be NULL. Added after 0.1.0.
 * Ownership: both streams are consumed. Free *out with vcal_table_free.
 * Threads: any. */
vcal_status vcal_design_at(const char *options, struct ArrowArrayStream *observed,
                           struct ArrowArrayStream *at, vcal_table **out, vcal_error *err);

#ifdef __cplusplus
}
#endif

#endif
