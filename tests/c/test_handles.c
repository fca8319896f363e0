/* Handles, arguments and results. */
#include <errno.h>

#include "line.h"

static vcal_model *model;
static vcal_likelihood *likelihood;
static vcal_fit *fit;
static vcal_table *table;

#define REFUSED(call) FAILS(call, VCAL_BAD_HANDLE, "handle")

static void refused_as_model(void *h) {
  REFUSED(vcal_model_describe(h, &(vcal_buffer){0}, &err));
  REFUSED(vcal_model_data(h, &table, NULL, &err));
  REFUSED(vcal_model_sample_prior(h, NULL, &table, &err));
  REFUSED(vcal_model_predict_prior(h, NULL, NULL, NULL, NULL, &table, &err));
  REFUSED(vcal_model_fit(h, NULL, NULL, NULL, &fit, &err));
  REFUSED(vcal_model_fit_from(h, fit, NULL, NULL, NULL, &fit, &err));
  REFUSED(vcal_model_likelihood(h, NULL, 0, NULL, NULL, &likelihood, &err));
  CHECK(vcal_model_free(h) == (h ? VCAL_BAD_HANDLE : VCAL_OK));
}

static void refused_as_likelihood(void *h) {
  REFUSED(vcal_likelihood_eval(h, xs, 2, &(double){0}, NULL, &err));
  REFUSED(vcal_likelihood_vine(h, &(vcal_buffer){0}, &err));
  CHECK(vcal_likelihood_free(h) == (h ? VCAL_BAD_HANDLE : VCAL_OK));
}

static void refused_as_fit(void *h) {
  REFUSED(vcal_fit_model(h, &model, &err));
  REFUSED(vcal_fit_draws(h, &table, &err));
  REFUSED(vcal_fit_sample_stats(h, &table, &err));
  REFUSED(vcal_fit_variational(h, &table, &err));
  REFUSED(vcal_fit_trace(h, &table, &err));
  REFUSED(vcal_fit_summary(h, &table, &err));
  REFUSED(vcal_fit_summary_at(h, 0.5, &table, &err));
  REFUSED(vcal_fit_log_evidence(h, NULL, NULL, NULL, &(vcal_buffer){0}, &err));
  if (h) REFUSED(vcal_model_fit_from(model, h, NULL, NULL, NULL, &fit, &err));
  REFUSED(vcal_fit_diagnostics(h, &(vcal_buffer){0}, &err));
  REFUSED(vcal_fit_predict(h, NULL, NULL, NULL, NULL, &table, &err));
  REFUSED(vcal_fit_validate(h, NULL, NULL, NULL, NULL, NULL, &table, &err));
  REFUSED(vcal_fit_sensitivity(h, NULL, NULL, NULL, &table, &err));
  REFUSED(vcal_fit_suggest_runs(h, NULL, NULL, NULL, &table, &err));
  REFUSED(vcal_fit_history_match(h, NULL, NULL, NULL, NULL, NULL, &(vcal_history *){0}, &err));
  REFUSED(vcal_fit_save(h, "never.vcal", &err));
  REFUSED(vcal_fit_to_bytes(h, &(vcal_buffer){0}, &err));
  CHECK(vcal_fit_free(h) == (h ? VCAL_BAD_HANDLE : VCAL_OK));
}

static void refused_as_table(void *h) {
  REFUSED(vcal_table_shape(h, NULL, NULL, &err));
  REFUSED(vcal_table_column(h, 0, NULL, NULL, NULL, &err));
  REFUSED(vcal_table_copy(h, "a", &(double){0}, 1, &err));
  REFUSED(vcal_table_text(h, "name", 0, &(const char *){0}, &err));
  REFUSED(vcal_table_info(h, &(vcal_buffer){0}, &err));
  REFUSED(vcal_table_export(h, &(struct ArrowArrayStream){0}, &err));
  REFUSED(vcal_prediction_interval(h, 0.9, &table, &err));
  CHECK(vcal_table_free(h) == (h ? VCAL_BAD_HANDLE : VCAL_OK));
}

static void make_all(void) {
  model = line_model(NULL);
  fit = line_fit(model);
  OK(vcal_model_likelihood(model, NULL, 1, NULL, NULL, &likelihood, &err));
  OK(vcal_fit_summary(fit, &table, &err));
}

static void free_all(void) {
  OK(vcal_model_free(model));
  OK(vcal_likelihood_free(likelihood));
  OK(vcal_fit_free(fit));
  OK(vcal_table_free(table));
}

static void bad_handles_give_a_status(void) {
  void (*const refused_as[])(void *) = {refused_as_model, refused_as_likelihood, refused_as_fit,
                                        refused_as_table};
  void *freed[] = {model, likelihood, fit, table};
  free_all();
  make_all();
  void *live[] = {model, likelihood, fit, table};
  for (int kind = 0; kind < 4; kind++) {
    refused_as[kind](NULL);
    refused_as[kind](&err);
    for (int other = 0; other < 4; other++) {
      refused_as[kind](freed[other]);
      if (other != kind) refused_as[kind](live[other]);
    }
  }
  CHECK(!memcmp(live, (void *[]){model, likelihood, fit, table}, sizeof live));
  FAILS(vcal_fit_draws((void *)model, &table, &err), VCAL_BAD_HANDLE, "is a vcal_model");
  CHECK(vcal_fit_draws(NULL, &table, NULL) == VCAL_BAD_HANDLE);
}

static void bad_arguments_are_named(void) {
  FAILS(vcal_model_new(BY_FORMULA, NULL, &model, &err), VCAL_BAD_INPUT, "data is NULL");
  vcal_data data = {.size = sizeof data};
  FAILS(vcal_model_new(NULL, &data, &model, &err), VCAL_BAD_INPUT, "document is NULL");
  data.simulator = &(vcal_simulator){.size = sizeof(vcal_simulator)};
  FAILS(vcal_model_new(BY_CALLBACK, &data, &model, &err), VCAL_BAD_INPUT, "eval is NULL");
  data.simulator = &(vcal_simulator){.eval = line};
  FAILS(vcal_model_new(BY_CALLBACK, &data, &model, &err), VCAL_BAD_INPUT, "sizeof(vcal_simulator)");
  FAILS(vcal_model_fit(model, NULL, NULL, NULL, NULL, &err), VCAL_BAD_INPUT, "out is NULL");
  FAILS(vcal_model_fit(model, "{\"drawz\": 1}", NULL, NULL, &fit, &err), VCAL_BAD_INPUT, "drawz");
  FAILS(vcal_model_likelihood(model, NULL, -1, NULL, NULL, &likelihood, &err), VCAL_BAD_INPUT,
        "cores");
  FAILS(vcal_prediction_interval(table, 1.5, &table, &err), VCAL_BAD_INPUT, "1.5");
  struct ArrowArrayStream stream;
  const char *names[] = {"x", "y"};
  const double *columns[] = {xs, NULL};
  FAILS(vcal_stream_from_columns(names, columns, 2, ROWS, &stream, &err), VCAL_BAD_INPUT,
        "columns[1]");
  FAILS(vcal_stream_from_columns(names, columns, 1, SIZE_MAX, &stream, &err), VCAL_BAD_INPUT,
        "memory");
}

static void a_newer_struct_is_accepted_unless_it_sets_a_new_field(void) {
  struct ArrowArrayStream stream = line_stream();
  struct {
    vcal_data data;
    size_t later;
  } newer = {{.size = sizeof newer, .observations = &stream}, 0};
  vcal_model *made;
  OK(vcal_model_new(BY_FORMULA, &newer.data, &made, &err));
  OK(vcal_model_free(made));
  newer.later = 1;
  FAILS(vcal_model_new(BY_FORMULA, &newer.data, &made, &err), VCAL_BAD_INPUT, "newer");
}

static void tables_are_read_by_column_and_cell(void) {
  size_t rows, width;
  const char *name, *cell;
  int32_t is_text;
  double means[2];
  OK(vcal_table_shape(table, &rows, NULL, &err));
  OK(vcal_table_column(table, 0, &name, &width, &is_text, &err));
  OK(vcal_table_text(table, name, 1, &cell, &err));
  CHECK(rows == 2 && !strcmp(name, "name") && width == 0 && is_text && !strcmp(cell, "b"));
  OK(vcal_table_copy(table, "mean", means, 2, &err));
  CHECK(fabs(means[0] - 2) < 0.1 && fabs(means[1] - 1) < 0.1);
  FAILS(vcal_table_column(table, 99, &name, NULL, NULL, &err), VCAL_BAD_INPUT, "no column 99");
  FAILS(vcal_table_text(table, "name", 2, &cell, &err), VCAL_BAD_INPUT, "no row 2");
  FAILS(vcal_table_text(table, "mean", 0, &cell, &err), VCAL_BAD_INPUT, "holds numbers");
  FAILS(vcal_table_copy(table, "name", means, 2, &err), VCAL_BAD_INPUT, "holds text");
  FAILS(vcal_table_copy(table, "mean", means, 1, &err), VCAL_BAD_INPUT, "holds 2 values");
  FAILS(vcal_table_copy(table, "Mean", means, 2, &err), VCAL_BAD_INPUT, "\"mean\"");
}

static void the_likelihood_has_its_closed_form(void) {
  double point[] = {1.9, 1.2, 0}, value, gradient[3] = {0}, expected = 0, slope = 0;
  for (int i = 0; i < ROWS; i++) {
    double z = (ys[i] - point[0] * xs[i] - point[1]) / noise;
    expected -= z * z / 2 + log(noise * sqrt(2 * M_PI));
    slope += z * xs[i] / noise;
  }
  OK(vcal_likelihood_eval(likelihood, point, 2, &value, gradient, &err));
  CHECK(fabs(value - expected) < 1e-9 && fabs(gradient[0] - slope) < 1e-9);
  gradient[0] = value = 7;
  FAILS(vcal_likelihood_eval(likelihood, point, 3, &value, gradient, &err), VCAL_BAD_INPUT, "3");
  FAILS(vcal_likelihood_eval(likelihood, point, SIZE_MAX, &value, gradient, &err), VCAL_BAD_INPUT,
        "n is");
  CHECK(value == 7 && gradient[0] == 7);
}

static void a_summary_names_its_quantiles(void) {
  vcal_table *wide;
  const char *lower, *upper;
  double q5[2], q2_5[2];
  OK(vcal_fit_summary_at(fit, 0.95, &wide, &err));
  OK(vcal_table_column(wide, 3, &lower, NULL, NULL, &err));
  OK(vcal_table_column(wide, 5, &upper, NULL, NULL, &err));
  CHECK(!strcmp(lower, "q2.5") && !strcmp(upper, "q97.5"));
  OK(vcal_table_copy(table, "q5", q5, 2, &err));
  OK(vcal_table_copy(wide, lower, q2_5, 2, &err));
  CHECK(q2_5[0] < q5[0] && q2_5[1] < q5[1]);
  FAILS(vcal_fit_summary_at(fit, 1, &wide, &err), VCAL_BAD_INPUT, "prob");
  FAILS(vcal_fit_summary_at(fit, NAN, &wide, &err), VCAL_BAD_INPUT, "prob");
  OK(vcal_table_free(wide));
}

static void the_evidence_has_its_closed_form(void) {
  vcal_buffer json = {0};
  FAILS(vcal_fit_log_evidence(fit, "{\"draws\": 1}", NULL, NULL, &json, &err), VCAL_BAD_INPUT,
        "draws");
  FAILS(vcal_fit_log_evidence(fit, NULL, NULL, NULL, NULL, &err), VCAL_BAD_INPUT, "out is NULL");
  CHECK(!json.data);
  double value, error;
  OK(vcal_fit_log_evidence(fit, NULL, NULL, NULL, &json, &err));
  CHECK(sscanf(json.data, "{\"value\":%lf,\"error\":%lf}", &value, &error) == 2);
  CHECK(error < 0.05 && fabs(value - line_log_evidence()) < 0.1);
  vcal_buffer_free(&json);
}

static void a_fit_can_start_from_another_or_from_none(void) {
  double plain[DRAWS], unstarted[DRAWS];
  vcal_fit *first, *second;
  vcal_buffer json;
  OK(vcal_model_fit_from(model, NULL, SEEDED, NULL, NULL, &first, &err));
  copy_slopes(fit, plain);
  copy_slopes(first, unstarted);
  CHECK(!memcmp(plain, unstarted, sizeof plain));
  OK(vcal_model_fit_from(model, first, SEEDED, NULL, NULL, &second, &err));
  OK(vcal_fit_free(first));
  check_slopes(second);
  OK(vcal_fit_diagnostics(second, &json, &err));
  CHECK(strstr(json.data, "\"name\":\"start\""));
  vcal_buffer_free(&json);
  OK(vcal_fit_free(second));
}

static void a_fit_survives_bytes_and_files(void) {
  double before[DRAWS], after[DRAWS];
  vcal_buffer bytes;
  vcal_fit *loaded[2];
  copy_slopes(fit, before);
  OK(vcal_fit_to_bytes(fit, &bytes, &err));
  FAILS(vcal_fit_from_bytes(bytes.data, bytes.size / 2, NULL, loaded, &err), VCAL_BAD_INPUT, "");
  OK(vcal_fit_from_bytes(bytes.data, bytes.size, NULL, &loaded[0], &err));
  memset(bytes.data, 0, bytes.size);
  vcal_buffer_free(&bytes);
  vcal_buffer_free(&bytes);
  OK(vcal_fit_save(fit, "line.vcal", &err));
  OK(vcal_fit_load("line.vcal", NULL, &loaded[1], &err));
  for (int i = 0; i < 2; i++) {
    copy_slopes(loaded[i], after);
    CHECK(!memcmp(before, after, sizeof before));
    OK(vcal_fit_free(loaded[i]));
  }
  CHECK(!remove("line.vcal"));
  FAILS(vcal_fit_load("line.vcal", NULL, loaded, &err), VCAL_IO, "line.vcal");
  CHECK(err.code == ENOENT);
  FAILS(vcal_fit_save(fit, "absent/line.vcal", &err), VCAL_IO, "absent");
  CHECK(err.code == ENOENT);
}

static void paths_are_utf8(void) {
  vcal_fit *loaded;
  OK(vcal_fit_save(fit, "\xCE\xB8.vcal", &err));
  OK(vcal_fit_save(fit, "\xCE\xB8.vcal", &err));
  OK(vcal_fit_load("\xCE\xB8.vcal", NULL, &loaded, &err));
  OK(vcal_fit_free(loaded));
#ifdef _WIN32
  CHECK(!_wremove(L"\x03B8.vcal"));
#else
  CHECK(!remove("\xCE\xB8.vcal"));
#endif
}

static void the_kernels_are_those_asked_for(void) {
  const char *asked = getenv("VCAL_KERNELS"), *path;
  OK(vcal_kernel_path(&path, &err));
  printf("     kernels: %s\n", path);
  CHECK(asked && *asked ? !strcmp(path, asked) : *path);
}

static void a_fit_outlives_its_model(void) {
  vcal_table *prediction, *observations, *runs = table;
  OK(vcal_model_free(model));
  check_slopes(fit);
  OK(vcal_fit_predict(fit, NULL, SEEDED, NULL, NULL, &prediction, &err));
  OK(vcal_fit_model(fit, &model, &err));
  OK(vcal_model_data(model, &observations, &runs, &err));
  double means[ROWS], observed[ROWS];
  OK(vcal_table_copy(prediction, "mean", means, ROWS, &err));
  OK(vcal_table_copy(observations, "y", observed, ROWS, &err));
  CHECK(!runs && !memcmp(observed, ys, sizeof ys));
  for (int i = 0; i < ROWS; i++) CHECK(fabs(means[i] - ys[i]) < 2 * noise);
  OK(vcal_table_free(prediction));
  OK(vcal_table_free(observations));
}

int main(void) {
  CHECK(!strcmp(vcal_version(), VCAL_VERSION));
  make_all();
  RUN(bad_handles_give_a_status);
  RUN(bad_arguments_are_named);
  RUN(a_newer_struct_is_accepted_unless_it_sets_a_new_field);
  RUN(tables_are_read_by_column_and_cell);
  RUN(the_likelihood_has_its_closed_form);
  RUN(a_summary_names_its_quantiles);
  RUN(the_evidence_has_its_closed_form);
  RUN(a_fit_can_start_from_another_or_from_none);
  RUN(a_fit_survives_bytes_and_files);
  RUN(paths_are_utf8);
  RUN(the_kernels_are_those_asked_for);
  RUN(a_fit_outlives_its_model);
  free_all();
}
