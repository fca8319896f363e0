/* The functions of vcal.h. Defining them in C has the compiler check each one
 * against the header on one side and against Go on the other. */
#include "_cgo_export.h"
#include "bridge.h"

/* Handles are numbers from a registry, never addresses. */
#define ID(handle) ((uintptr_t)(handle))
#define OUT(handle) ((uintptr_t *)(handle))

/* Whether a caller's struct holds every field known here, and sets no later one. */
static bool size_fits(const void *data, size_t size, size_t known) {
  const size_t largest = 1024;
  if (size < known || size > largest) return false;
  for (size_t i = known; i < size; i++) {
    if (((const char *)data)[i]) return false;
  }
  return true;
}

/* Returns NULL, or what is wrong. No simulator leaves *out zeroed. */
static const char *read_simulator(const vcal_simulator *in, host_simulator *out) {
  *out = (host_simulator){0};
  if (!in) return NULL;
  const bool before_batch = in->size == offsetof(vcal_simulator, batch);
  if (!before_batch && !size_fits(in, in->size, sizeof *in)) {
    return "simulator: size must be sizeof(vcal_simulator), and fields newer than this library "
           "must be zero";
  }
  const vcal_batch_fn many = before_batch ? NULL : in->batch;
  if (!in->eval && !many) {
    return "simulator: eval is NULL, and so is batch; give a function, or pass no simulator";
  }
  *out = (host_simulator){(uintptr_t)in->eval, (uintptr_t)many, (uintptr_t)in->jacobian,
                          (uintptr_t)in->user, in->thread_safe != 0};
  return NULL;
}

void vcal_buffer_free(vcal_buffer *buffer) {
  if (!buffer) return;
  free(buffer->data);
  *buffer = (vcal_buffer){0};
}

const char *vcal_version(void) { return VCAL_VERSION; }

vcal_status vcal_model_new(const char *document, const vcal_data *data, vcal_model **out,
                           vcal_error *err) {
  host_call c = {.err = err};
  if (!data) return host_refuse(&c, VCAL_BAD_INPUT, "data is NULL; pass a vcal_data");
  c.streams[0] = data->observations;
  c.streams[1] = data->runs;
  c.streams[2] = data->covariance;
  if (!size_fits(data, data->size, sizeof *data)) {
    return host_refuse(&c, VCAL_BAD_INPUT,
                       "data: size must be sizeof(vcal_data), and fields newer than this library "
                       "must be zero");
  }
  host_simulator live;
  const char *problem = read_simulator(data->simulator, &live);
  if (problem) return host_refuse(&c, VCAL_BAD_INPUT, problem);
  return IN_GO(&c, goModelNew(&c, document, &live, OUT(out)));
}

vcal_status vcal_fit_load(const char *path, const vcal_simulator *simulator, vcal_fit **out,
                          vcal_error *err) {
  host_call c = {.err = err};
  host_simulator live;
  const char *problem = read_simulator(simulator, &live);
  if (problem) return host_refuse(&c, VCAL_BAD_INPUT, problem);
  return IN_GO(&c, goFitLoad(&c, path, &live, OUT(out)));
}

vcal_status vcal_fit_from_bytes(const void *data, size_t size, const vcal_simulator *simulator,
                                vcal_fit **out, vcal_error *err) {
  host_call c = {.err = err};
  host_simulator live;
  const char *problem = read_simulator(simulator, &live);
  if (problem) return host_refuse(&c, VCAL_BAD_INPUT, problem);
  return IN_GO(&c, goFitFromBytes(&c, data, size, &live, OUT(out)));
}

vcal_status vcal_kernel_path(const char **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goKernelPath(&c, out));
}

vcal_status vcal_model_free(vcal_model *model) {
  host_call c = {0};
  if (!model) return VCAL_OK;
  return IN_GO(&c, goModelFree(&c, ID(model)));
}

vcal_status vcal_likelihood_free(vcal_likelihood *likelihood) {
  host_call c = {0};
  if (!likelihood) return VCAL_OK;
  return IN_GO(&c, goLikelihoodFree(&c, ID(likelihood)));
}

vcal_status vcal_history_free(vcal_history *history) {
  host_call c = {0};
  if (!history) return VCAL_OK;
  return IN_GO(&c, goHistoryFree(&c, ID(history)));
}

vcal_status vcal_fit_free(vcal_fit *fit) {
  host_call c = {0};
  if (!fit) return VCAL_OK;
  return IN_GO(&c, goFitFree(&c, ID(fit)));
}

vcal_status vcal_table_free(vcal_table *table) {
  host_call c = {0};
  if (!table) return VCAL_OK;
  return IN_GO(&c, goTableFree(&c, ID(table)));
}

vcal_status vcal_table_shape(const vcal_table *table, size_t *rows, size_t *columns,
                             vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goTableShape(&c, ID(table), rows, columns));
}

vcal_status vcal_table_column(const vcal_table *table, size_t index, const char **name,
                              size_t *width, int32_t *is_text, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goTableColumn(&c, ID(table), index, name, width, is_text));
}

vcal_status vcal_table_copy(const vcal_table *table, const char *column, double *out, size_t n,
                            vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goTableCopy(&c, ID(table), column, out, n));
}

vcal_status vcal_table_text(const vcal_table *table, const char *column, size_t row,
                            const char **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goTableText(&c, ID(table), column, row, out));
}

vcal_status vcal_table_info(const vcal_table *table, vcal_buffer *out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goTableInfo(&c, ID(table), out));
}

vcal_status vcal_table_export(const vcal_table *table, struct ArrowArrayStream *out,
                              vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goTableExport(&c, ID(table), out));
}

vcal_status vcal_model_describe(const vcal_model *model, vcal_buffer *out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goModelDescribe(&c, ID(model), out));
}

vcal_status vcal_model_data(const vcal_model *model, vcal_table **observations, vcal_table **runs,
                            vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goModelData(&c, ID(model), OUT(observations), OUT(runs)));
}

vcal_status vcal_model_sample_prior(const vcal_model *model, const char *options, vcal_table **out,
                                    vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goModelSamplePrior(&c, ID(model), options, OUT(out)));
}

vcal_status vcal_model_predict_prior(const vcal_model *model, struct ArrowArrayStream *at,
                                     const char *options, vcal_progress_fn progress, void *user,
                                     vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {at}};
  return IN_GO(&c, goModelPredictPrior(&c, ID(model), options, OUT(out)));
}

vcal_status vcal_model_fit(const vcal_model *model, const char *options, vcal_progress_fn progress,
                           void *user, vcal_fit **out, vcal_error *err) {
  return vcal_model_fit_through(model, NULL, NULL, options, progress, user, out, err);
}

vcal_status vcal_model_fit_from(const vcal_model *model, const vcal_fit *start, const char *options,
                                vcal_progress_fn progress, void *user, vcal_fit **out,
                                vcal_error *err) {
  return vcal_model_fit_through(model, NULL, start, options, progress, user, out, err);
}

vcal_status vcal_model_fit_through(const vcal_model *model, const vcal_simulator *through,
                                   const vcal_fit *start, const char *options,
                                   vcal_progress_fn progress, void *user, vcal_fit **out,
                                   vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  host_simulator live;
  const char *problem = read_simulator(through, &live);
  if (problem) return host_refuse(&c, VCAL_BAD_INPUT, problem);
  return IN_GO(&c, goModelFit(&c, ID(model), &live, ID(start), options, OUT(out)));
}

vcal_status vcal_model_likelihood(const vcal_model *model, const char *vine, int32_t cores,
                                  vcal_progress_fn progress, void *user, vcal_likelihood **out,
                                  vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goModelLikelihood(&c, ID(model), vine, cores, OUT(out)));
}

vcal_status vcal_likelihood_eval(const vcal_likelihood *likelihood, const double *point, size_t n,
                                 double *value, double *gradient, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goLikelihoodEval(&c, ID(likelihood), point, n, value, gradient));
}

vcal_status vcal_likelihood_vine(const vcal_likelihood *likelihood, vcal_buffer *out,
                                 vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goLikelihoodVine(&c, ID(likelihood), out));
}

vcal_status vcal_fit_model(const vcal_fit *fit, vcal_model **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitModel(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_draws(const vcal_fit *fit, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitDraws(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_sample_stats(const vcal_fit *fit, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitSampleStats(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_variational(const vcal_fit *fit, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitVariational(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_trace(const vcal_fit *fit, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitTrace(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_summary(const vcal_fit *fit, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitSummary(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_summary_at(const vcal_fit *fit, double prob, vcal_table **out,
                                vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitSummaryAt(&c, ID(fit), prob, OUT(out)));
}

vcal_status vcal_fit_diagnostics(const vcal_fit *fit, vcal_buffer *out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitDiagnostics(&c, ID(fit), out));
}

vcal_status vcal_fit_log_evidence(const vcal_fit *fit, const char *options,
                                  vcal_progress_fn progress, void *user, vcal_buffer *out,
                                  vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitLogEvidence(&c, ID(fit), options, out));
}

vcal_status vcal_fit_predict(const vcal_fit *fit, struct ArrowArrayStream *at, const char *options,
                             vcal_progress_fn progress, void *user, vcal_table **out,
                             vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {at}};
  return IN_GO(&c, goFitPredict(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_prediction_interval(const vcal_table *prediction, double prob, vcal_table **out,
                                     vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goPredictionInterval(&c, ID(prediction), prob, OUT(out)));
}

vcal_status vcal_fit_validate(const vcal_fit *fit, struct ArrowArrayStream *observations,
                              struct ArrowArrayStream *runs, const char *options,
                              vcal_progress_fn progress, void *user, vcal_table **out,
                              vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {observations, runs}};
  return IN_GO(&c, goFitValidate(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_check(const vcal_fit *fit, const char *options, vcal_progress_fn progress,
                           void *user, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitCheck(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_loo(const vcal_fit *fit, const char *options, vcal_progress_fn progress,
                         void *user, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitLoo(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_score(const vcal_fit *fit, const char *options, vcal_progress_fn progress,
                           void *user, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitScore(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_pointwise(const vcal_fit *fit, const size_t *draws, size_t n,
                               const char *options, vcal_progress_fn progress, void *user,
                               vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitPointwise(&c, ID(fit), (size_t *)draws, n, options, OUT(out)));
}

vcal_status vcal_compare(const char *const *names, const vcal_table *const *scores, size_t n,
                         vcal_table **out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goCompare(&c, (char **)names, (uintptr_t *)scores, n, OUT(out)));
}

vcal_status vcal_fit_sensitivity(const vcal_fit *fit, const char *options,
                                 vcal_progress_fn progress, void *user, vcal_table **out,
                                 vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitSensitivity(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_suggest_runs(const vcal_fit *fit, const char *options,
                                  vcal_progress_fn progress, void *user, vcal_table **out,
                                  vcal_error *err) {
  return vcal_fit_suggest_runs_at(fit, NULL, NULL, options, progress, user, out, err);
}

vcal_status vcal_fit_suggest_runs_at(const vcal_fit *fit, struct ArrowArrayStream *at,
                                     struct ArrowArrayStream *target, const char *options,
                                     vcal_progress_fn progress, void *user, vcal_table **out,
                                     vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {at, target}};
  return IN_GO(&c, goFitSuggestRuns(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_best_fit(const vcal_fit *fit, struct ArrowArrayStream *at, const char *options,
                              vcal_progress_fn progress, void *user, vcal_table **out,
                              vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {at}};
  return IN_GO(&c, goFitBestFit(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_summarize(struct ArrowArrayStream *draws, double prob, vcal_table **out,
                           vcal_error *err) {
  host_call c = {.err = err, .streams = {draws}};
  return IN_GO(&c, goSummarize(&c, prob, OUT(out)));
}

vcal_status vcal_fit_beside_summary(const vcal_fit *fit, vcal_progress_fn progress, void *user,
                                    vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goFitBesideSummary(&c, ID(fit), OUT(out)));
}

vcal_status vcal_fit_suggest_measurements(const vcal_fit *fit, struct ArrowArrayStream *candidates,
                                          struct ArrowArrayStream *target, const char *options,
                                          vcal_progress_fn progress, void *user, vcal_table **out,
                                          vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {candidates, target}};
  return IN_GO(&c, goFitSuggestMeasurements(&c, ID(fit), options, OUT(out)));
}

vcal_status vcal_fit_save(const vcal_fit *fit, const char *path, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitSave(&c, ID(fit), path));
}

vcal_status vcal_fit_to_bytes(const vcal_fit *fit, vcal_buffer *out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goFitToBytes(&c, ID(fit), out));
}

vcal_status vcal_fit_history_match(const vcal_fit *fit, struct ArrowArrayStream *observations,
                                   const vcal_history *previous, const char *options,
                                   vcal_progress_fn progress, void *user, vcal_history **out,
                                   vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {observations}};
  return IN_GO(&c, goFitHistoryMatch(&c, ID(fit), ID(previous), options, OUT(out)));
}

vcal_status vcal_history_describe(const vcal_history *history, vcal_buffer *out, vcal_error *err) {
  host_call c = {.err = err};
  return IN_GO(&c, goHistoryDescribe(&c, ID(history), out));
}

vcal_status vcal_history_implausibility(const vcal_history *history,
                                        struct ArrowArrayStream *points, const char *options,
                                        vcal_progress_fn progress, void *user, vcal_table **out,
                                        vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {points}};
  return IN_GO(&c, goHistoryImplausibility(&c, ID(history), options, OUT(out)));
}

vcal_status vcal_history_design(const vcal_history *history, struct ArrowArrayStream *at,
                                const char *options, vcal_progress_fn progress, void *user,
                                vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user, .streams = {at}};
  return IN_GO(&c, goHistoryDesign(&c, ID(history), options, OUT(out)));
}

vcal_status vcal_history_projection(const vcal_history *history, const char *options,
                                    vcal_progress_fn progress, void *user, vcal_table **out,
                                    vcal_error *err) {
  host_call c = {.err = err, .progress = progress, .user = user};
  return IN_GO(&c, goHistoryProjection(&c, ID(history), options, OUT(out)));
}

vcal_status vcal_design(const char *options, struct ArrowArrayStream *observed, vcal_table **out,
                        vcal_error *err) {
  return vcal_design_at(options, observed, NULL, out, err);
}

vcal_status vcal_design_at(const char *options, struct ArrowArrayStream *observed,
                           struct ArrowArrayStream *at, vcal_table **out, vcal_error *err) {
  host_call c = {.err = err, .streams = {observed, at}};
  return IN_GO(&c, goDesign(&c, options, OUT(out)));
}
