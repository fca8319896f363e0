/* Prints the draws of one emulated model, exactly, for same_draws.py. */
#include "check.h"

enum { OBSERVED = 6, RUNS = 30, DRAWS = 50 };

static void print(const vcal_table *table) {
  size_t rows, columns, width;
  OK(vcal_table_shape(table, &rows, &columns, &err));
  for (size_t c = 0; c < columns; c++) {
    const char *name;
    double values[DRAWS * OBSERVED];
    OK(vcal_table_column(table, c, &name, &width, NULL, &err));
    const size_t n = rows * (width ? width : 1);
    CHECK(n <= DRAWS * OBSERVED);
    OK(vcal_table_copy(table, name, values, n, &err));
    printf("%s", name);
    for (size_t i = 0; i < n; i++) printf(" %a", values[i]);
    printf("\n");
  }
}

int main(void) {
  /* Every value is a short binary fraction, so each language gets the same data. */
  const double x[] = {0, 1, 2, 3, 4, 5}, y[] = {0.125, 1.25, 3.125, 4.375, 6.25, 7.375};
  double run_x[RUNS], run_k[RUNS], run_y[RUNS];
  for (int i = 0; i < RUNS; i++) {
    run_x[i] = i % 6;
    run_k[i] = 1 + i / 6 * 0.25;
    run_y[i] = run_k[i] * run_x[i] + (i * 7 % 5 - 2) / 64.0;
  }
  struct ArrowArrayStream observations, runs;
  const char *names[] = {"x", "y", "k"};
  OK(vcal_stream_from_columns(names, (const double *[]){x, y}, 2, OBSERVED, &observations, &err));
  OK(vcal_stream_from_columns(names, (const double *[]){run_x, run_y, run_k}, 3, RUNS, &runs,
                              &err));
  vcal_data data = {.size = sizeof data, .observations = &observations, .runs = &runs};
  vcal_model *model;
  vcal_fit *fit;
  vcal_table *draws, *prediction;
  OK(
      vcal_model_new("{\"inputs\": [\"x\"], \"output\": \"y\", \"parameters\": [{\"name\": \"k\", "
                     "\"prior\": {\"family\": \"uniform\", \"lower\": 1.1, \"upper\": 1.9}}]}",
                     &data, &model, &err));
  OK(vcal_model_fit(model, "{\"random_seed\": 7, \"draws\": 50}", NULL, NULL, &fit, &err));
  OK(vcal_fit_draws(fit, &draws, &err));
  OK(vcal_fit_predict(fit, NULL, "{\"random_seed\": 8, \"draws\": 50}", NULL, NULL, &prediction,
                      &err));
  print(draws);
  print(prediction);
  OK(vcal_table_free(prediction));
  OK(vcal_table_free(draws));
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}
