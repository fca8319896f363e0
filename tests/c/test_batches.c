/* Simulators that take many sets of parameters at once, and fits through another simulator. */
#include <unistd.h>

#include "line.h"

typedef struct tally {
  size_t sets, largest;
  double limit; /* The slope above which a set is left as NaN, if not 0. */
  int32_t code;
  int waits; /* Whether to do nothing until told to stop. */
} tally;

static int32_t lines(void *user, const double *const *inputs, size_t n_inputs, size_t rows,
                     const double *parameters, size_t n_parameters, size_t count, double *out,
                     size_t n_out, const volatile int32_t *stop) {
  tally *t = user;
  CHECK(count > 0 && isnan(out[0]) && isnan(out[count * n_out - 1]));
  while (t->waits && !*stop) usleep(1000);
  if (count > t->largest) t->largest = count;
  for (size_t k = 0; k < count && !*stop; k++, t->sets++) {
    const double *own = parameters + k * n_parameters;
    if (t->limit && own[0] > t->limit) continue;
    line(NULL, inputs, n_inputs, rows, own, n_parameters, out + k * n_out, n_out);
  }
  return t->code;
}

static int32_t limited_line(SIMULATOR_ARGUMENTS) {
  return parameters[0] > 2.03 ? 0 : EVALUATE_LINE();
}

static vcal_simulator batched(tally *t) {
  return (vcal_simulator){.size = sizeof(vcal_simulator), .user = t, .batch = lines};
}

static void slopes_with(const vcal_simulator *simulator, double slopes[DRAWS]) {
  vcal_model *model = line_model(simulator);
  vcal_fit *fit = line_fit(model);
  copy_slopes(fit, slopes);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}

static void predict(const vcal_fit *fit) {
  vcal_table *table;
  OK(vcal_fit_predict(fit, NULL, NULL, NULL, NULL, &table, &err));
  OK(vcal_table_free(table));
}

static void a_nan_rejects_only_its_own_set(void) {
  double single[DRAWS], together[DRAWS];
  tally t = {.limit = 2.03};
  const vcal_simulator simulator = batched(&t);
  slopes_with(&(vcal_simulator){.size = sizeof simulator, .eval = limited_line}, single);
  slopes_with(&simulator, together);
  CHECK(t.largest > 1 && !memcmp(single, together, sizeof single));
}

static void a_batch_serves_predictions_and_its_code_ends_a_call(void) {
  tally t = {0};
  const vcal_simulator simulator = batched(&t);
  vcal_model *model = line_model(&simulator);
  vcal_fit *fit = line_fit(model), *failed = NULL;
  check_slopes(fit);
  t.sets = 0;
  predict(fit);
  CHECK(t.sets > 0);
  t.code = 42;
  FAILS(vcal_model_fit(model, SEEDED, NULL, NULL, &failed, &err), VCAL_CALLBACK_FAILED, "42");
  CHECK(err.code == 42 && !failed);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}

static void a_batch_is_told_when_the_time_is_up(void) {
  tally t = {.waits = 1};
  const vcal_simulator simulator = batched(&t);
  vcal_model *model = line_model(&simulator);
  vcal_fit *fit;
  vcal_buffer json;
  OK(vcal_model_fit(model, "{\"max_time\": 0.2}", NULL, NULL, &fit, &err));
  OK(vcal_fit_diagnostics(fit, &json, &err));
  CHECK(t.sets == 0 && strstr(json.data, "max_time") && !strstr(json.data, "NaN"));
  vcal_buffer_free(&json);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}

static void a_struct_that_ends_before_batch_still_works(void) {
  double old[DRAWS], current[DRAWS];
  vcal_simulator simulator = {.size = sizeof simulator, .eval = line};
  slopes_with(&simulator, current);
  simulator.size = offsetof(vcal_simulator, batch);
  simulator.batch = lines; /* Beyond the size, and it would crash on a NULL user. */
  slopes_with(&simulator, old);
  CHECK(!memcmp(old, current, sizeof old));
}

static void a_fit_through_another_simulator_keeps_the_models_own(void) {
  tally own = {0}, other = {0};
  const vcal_simulator simulator = batched(&own), through = batched(&other);
  vcal_model *model = line_model(&simulator), *formula = line_model(NULL);
  vcal_fit *fit;
  FAILS(vcal_model_fit_through(formula, &through, NULL, SEEDED, NULL, NULL, &fit, &err),
        VCAL_BAD_INPUT, "has none");
  OK(vcal_model_fit_through(model, &through, NULL, SEEDED, NULL, NULL, &fit, &err));
  check_slopes(fit);
  CHECK(own.sets == 0 && other.sets > 0);
  other.sets = 0;
  predict(fit);
  CHECK(own.sets > 0 && other.sets == 0);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
  OK(vcal_model_free(formula));
}

int main(void) {
  RUN(a_nan_rejects_only_its_own_set);
  RUN(a_batch_serves_predictions_and_its_code_ends_a_call);
  RUN(a_batch_is_told_when_the_time_is_up);
  RUN(a_struct_that_ends_before_batch_still_works);
  RUN(a_fit_through_another_simulator_keeps_the_models_own);
}
