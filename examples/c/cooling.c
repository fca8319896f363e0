/* Calibrates Newton's law of cooling from plain arrays.
 *
 *   cmake -S . -B build -DCMAKE_PREFIX_PATH=<where vcal is installed>
 *   cmake --build build && build/calibrate
 *
 * The readings are made up: a drink at 90 degrees in a room at 21, with a time
 * constant of 14 minutes and a thermometer that is good to about half a degree. */
#include <stdio.h>
#include <stdlib.h>
#include <vcal.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

static const double minutes[] = {1, 2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40};
static const double degrees[] = {85.6, 80.2, 73.1, 66.5, 59.7, 54.3,
                                 48.6, 42.8, 38.1, 32.1, 29.4, 24.8};

static const char *const document =
    "{\"version\": 1,"
    " \"inputs\": [\"minutes\"],"
    " \"output\": \"degrees\","
    " \"parameters\": ["
    "   {\"name\": \"room\", \"prior\": {\"family\": \"normal\", \"mu\": 20, \"sigma\": 5}},"
    "   {\"name\": \"tau\", \"prior\": {\"family\": \"uniform\", \"lower\": 2, \"upper\": 60}}],"
    " \"simulator\": \"room + (90 - room) * exp(-minutes / tau)\","
    " \"discrepancy\": null}";

static vcal_error err;

static void check(vcal_status status) {
  if (status == VCAL_OK) return;
  fprintf(stderr, "vcal: %s\n", err.message);
  exit(EXIT_FAILURE);
}

static vcal_fit *calibrate(void) {
  const char *names[] = {"minutes", "degrees"};
  const double *columns[] = {minutes, degrees};
  struct ArrowArrayStream observations;
  check(vcal_stream_from_columns(names, columns, 2, COUNT(minutes), &observations, &err));

  vcal_data data = {.size = sizeof data, .observations = &observations};
  vcal_model *model;
  vcal_fit *fit;
  check(vcal_model_new(document, &data, &model, &err)); /* Consumes the stream. */
  check(vcal_model_fit(model, "{\"random_seed\": 1}", NULL, NULL, &fit, &err));
  vcal_model_free(model); /* The fit keeps what it needs. */
  return fit;
}

static void print_summary(const vcal_fit *fit) {
  enum { VARIABLES = 3 }; /* room, tau, and the noise, sigma. */
  double mean[VARIABLES], sd[VARIABLES];
  vcal_table *summary;
  check(vcal_fit_summary(fit, &summary, &err));
  check(vcal_table_copy(summary, "mean", mean, VARIABLES, &err));
  check(vcal_table_copy(summary, "sd", sd, VARIABLES, &err));
  for (size_t row = 0; row < VARIABLES; row++) {
    const char *name;
    check(vcal_table_text(summary, "name", row, &name, &err));
    printf("%-6s %6.2f +/- %.2f\n", name, mean[row], sd[row]);
  }
  vcal_table_free(summary);

  /* Look at "converged" and "warnings" before you trust the numbers. */
  vcal_buffer diagnostics;
  check(vcal_fit_diagnostics(fit, &diagnostics, &err));
  printf("%s\n", diagnostics.data);
  vcal_buffer_free(&diagnostics);
}

static void print_forecast(const vcal_fit *fit) {
  const double later[] = {50, 60, 90};
  const char *names[] = {"minutes"};
  const double *columns[] = {later};
  struct ArrowArrayStream at;
  check(vcal_stream_from_columns(names, columns, 1, COUNT(later), &at, &err));

  vcal_table *prediction, *interval;
  double lower[COUNT(later)], upper[COUNT(later)];
  check(vcal_fit_predict(fit, &at, "{\"random_seed\": 1}", NULL, NULL, &prediction, &err));
  check(vcal_prediction_interval(prediction, 0.9, &interval, &err));
  check(vcal_table_copy(interval, "lower", lower, COUNT(later), &err));
  check(vcal_table_copy(interval, "upper", upper, COUNT(later), &err));
  for (size_t i = 0; i < COUNT(later); i++) {
    printf("after %.0f minutes: %.1f to %.1f degrees (90%%)\n", later[i], lower[i], upper[i]);
  }
  vcal_table_free(interval);
  vcal_table_free(prediction);
}

int main(void) {
  vcal_fit *fit = calibrate();
  print_summary(fit);
  print_forecast(fit);
  vcal_fit_free(fit);
  return 0;
}
