/* The problem that the C tests share: y = a x + b, with known noise and normal
 * priors, so the posterior has a closed form. */
#ifndef LINE_H
#define LINE_H

#include <math.h>

#include "check.h"

#define ROWS 8
#define DRAWS 1000

static const double xs[ROWS] = {-3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5};
static const double ys[ROWS] = {-6.1, -3.8, -2.3, 0.2, 1.9, 4.3, 5.8, 8.1};
static const double noise = 0.25, prior_sd = 3;

#define LINE_MODEL                                                                   \
  "{\"inputs\": [\"x\"], \"output\": \"y\", \"noise\": 0.25, \"discrepancy\": null," \
  " \"parameters\": ["                                                               \
  "{\"name\": \"a\", \"prior\": {\"family\": \"normal\", \"mu\": 0, \"sigma\": 3}}," \
  "{\"name\": \"b\", \"prior\": {\"family\": \"normal\", \"mu\": 0, \"sigma\": 3}}]"
#define BY_CALLBACK LINE_MODEL "}"
#define BY_FORMULA LINE_MODEL ", \"simulator\": \"a*x + b\"}"
#define SEEDED "{\"random_seed\": 1, \"draws\": 1000}"

static inline struct ArrowArrayStream line_stream(void) {
  struct ArrowArrayStream stream;
  const char *names[] = {"x", "y"};
  const double *columns[] = {xs, ys};
  OK(vcal_stream_from_columns(names, columns, 2, ROWS, &stream, &err));
  return stream;
}

/* By formula if there is no simulator. */
static inline vcal_model *line_model(const vcal_simulator *simulator) {
  struct ArrowArrayStream stream = line_stream();
  vcal_data data = {sizeof data, &stream, NULL, NULL, simulator};
  vcal_model *model;
  OK(vcal_model_new(simulator ? BY_CALLBACK : BY_FORMULA, &data, &model, &err));
  return model;
}

static inline vcal_fit *line_fit(const vcal_model *model) {
  vcal_fit *fit;
  OK(vcal_model_fit(model, SEEDED, NULL, NULL, &fit, &err));
  return fit;
}

/* The parameter list of a vcal_simulator_fn, and the line's own values. */
#define SIMULATOR_ARGUMENTS                                                                        \
  void *user, const double *const *inputs, size_t n_inputs, size_t rows, const double *parameters, \
      size_t n_parameters, double *out, size_t n_out
#define EVALUATE_LINE() line(user, inputs, n_inputs, rows, parameters, n_parameters, out, n_out)

static inline int32_t line(SIMULATOR_ARGUMENTS) {
  (void)user;
  CHECK(n_inputs == 1 && n_parameters == 2 && n_out == rows);
  for (size_t i = 0; i < rows; i++) out[i] = parameters[0] * inputs[0][i] + parameters[1];
  return 0;
}

static inline void copy_slopes(const vcal_fit *fit, double slopes[DRAWS]) {
  vcal_table *draws;
  OK(vcal_fit_draws(fit, &draws, &err));
  OK(vcal_table_copy(draws, "a", slopes, DRAWS, &err));
  OK(vcal_table_free(draws));
}

/* As the xs sum to zero, the slope's posterior is normal with precision
 * sum(x^2)/noise^2 + 1/prior_sd^2 and mean sum(xy)/noise^2/precision. */
static inline void check_slopes(const vcal_fit *fit) {
  double precision = 1 / (prior_sd * prior_sd), mean = 0, slopes[DRAWS], first = 0, second = 0;
  for (int i = 0; i < ROWS; i++) precision += xs[i] * xs[i] / (noise * noise);
  for (int i = 0; i < ROWS; i++) mean += xs[i] * ys[i] / (noise * noise) / precision;
  copy_slopes(fit, slopes);
  for (int i = 0; i < DRAWS; i++) {
    double z = (slopes[i] - mean) * sqrt(precision);
    first += z / DRAWS;
    second += z * z / DRAWS;
  }
  CHECK(fabs(first) < 0.2 && fabs(sqrt(second) - 1) < 0.15);
}

/* log p(y) = log p(y | a, b) + log p(a, b) - log p(a, b | y), here at a = b = 0. */
static inline double line_log_evidence(void) {
  double value = 0, precision[2] = {0}, pull[2] = {0};
  for (int i = 0; i < ROWS; i++) {
    const double x = xs[i] / noise, y = ys[i] / noise;
    value -= y * y / 2 + log(noise * sqrt(2 * M_PI));
    precision[0] += x * x, pull[0] += x * y;
    precision[1] += 1 / (noise * noise), pull[1] += y / noise;
  }
  for (int k = 0; k < 2; k++) {
    const double total = precision[k] + 1 / (prior_sd * prior_sd);
    value += pull[k] * pull[k] / total / 2 - log(prior_sd * sqrt(total));
  }
  return value;
}

#endif
