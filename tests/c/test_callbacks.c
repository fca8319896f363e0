/* Live simulators and progress, from one thread and from eight. */
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "line.h"

enum { THREADS = 8 };

/* A named method calls the simulator directly, thousands of times and with its Jacobian. */
#define DIRECT "{\"random_seed\": 1, \"draws\": 1000, \"method\": {\"kind\": \"nuts\"}}"

typedef struct watch {
  atomic_int calls, jacobians, inside, overlaps, strangers;
  int fail_at;          /* The call that returns 42, if not 0. */
  atomic_int slow_down; /* Microseconds a call. */
} watch;

static thread_local int is_caller;

static int32_t watched(SIMULATOR_ARGUMENTS) {
  watch *w = user;
  w->overlaps += w->inside++ > 0;
  w->strangers += !is_caller;
  const int call = ++w->calls;
  if (w->slow_down) usleep((unsigned)w->slow_down);
  CHECK(isnan(out[0]) && isnan(out[n_out - 1]));
  EVALUATE_LINE();
  w->inside--;
  return call == w->fail_at ? 42 : 0;
}

static int32_t jacobian(SIMULATOR_ARGUMENTS) {
  CHECK(n_inputs == 1 && parameters && n_out == rows * n_parameters);
  ((watch *)user)->jacobians++;
  for (size_t i = 0; i < rows; i++) out[2 * i] = inputs[0][i], out[2 * i + 1] = 1;
  return 0;
}

static vcal_model *watched_model(watch *w, int thread_safe) {
  return line_model(&(vcal_simulator){sizeof(vcal_simulator), watched, NULL, w, thread_safe, NULL});
}

static double diagnostic(const vcal_fit *fit, const char *quoted_key) {
  vcal_buffer json;
  OK(vcal_fit_diagnostics(fit, &json, &err));
  const char *found = strstr(json.data, quoted_key);
  CHECK(found);
  double value = atof(strchr(found, ':') + 1);
  vcal_buffer_free(&json);
  return value;
}

static void a_simulator_runs_on_the_calling_thread(void) {
  for (int exact = 0; exact < 2; exact++) {
    watch w = {0};
    vcal_simulator simulator = {sizeof simulator, watched, exact ? jacobian : NULL, &w, 0, NULL};
    vcal_model *model = line_model(&simulator);
    const int before = w.calls + w.jacobians;
    vcal_fit *fit;
    OK(vcal_model_fit(model, exact ? DIRECT : SEEDED, NULL, NULL, &fit, &err));
    check_slopes(fit);
    CHECK(!w.strangers && !w.overlaps && (w.jacobians > 0) == exact);
    CHECK(diagnostic(fit, "\"simulator_calls\"") == w.calls + w.jacobians - before);
    OK(vcal_fit_free(fit));
    OK(vcal_model_free(model));
  }
}

static void a_thread_safe_simulator_keeps_to_cores(void) {
  watch w = {.slow_down = 1};
  vcal_model *model = watched_model(&w, 1);
  vcal_fit *fit;
  OK(vcal_model_fit(model, "{\"random_seed\": 1, \"draws\": 1000, \"cores\": 1}", NULL, NULL, &fit,
                    &err));
  check_slopes(fit);
  CHECK(w.strangers && !w.overlaps);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}

static void a_failing_simulator_ends_only_its_own_call(void) {
  for (int thread_safe = 0; thread_safe < 2; thread_safe++) {
    for (int after = 1; after <= 400; after *= 20) {
      watch w = {0};
      vcal_model *model = watched_model(&w, thread_safe);
      vcal_fit *fit = NULL;
      w.fail_at = w.calls + after;
      FAILS(vcal_model_fit(model, after > 20 ? DIRECT : SEEDED, NULL, NULL, &fit, &err),
            VCAL_CALLBACK_FAILED, "42");
      CHECK(err.code == 42 && !fit && (thread_safe || w.calls == w.fail_at));
      fit = line_fit(model);
      check_slopes(fit);
      w.fail_at = w.calls + 1;
      vcal_table *table;
      FAILS(vcal_fit_predict(fit, NULL, NULL, NULL, NULL, &table, &err), VCAL_CALLBACK_FAILED,
            "42");
      OK(vcal_fit_free(fit));
      OK(vcal_model_free(model));
    }
  }
}

static int32_t undefined_above_two(SIMULATOR_ARGUMENTS) {
  CHECK(user == (void *)1);
  return parameters[0] > 2.03 ? 0 : EVALUATE_LINE();
}

static void a_nan_rejects_the_point(void) {
  vcal_simulator simulator = {sizeof simulator, undefined_above_two, NULL, (void *)1, 0, NULL};
  vcal_model *model = line_model(&simulator);
  vcal_fit *fit = line_fit(model);
  double slopes[DRAWS];
  copy_slopes(fit, slopes);
  for (int i = 0; i < DRAWS; i++) CHECK(slopes[i] <= 2.03);
  CHECK(diagnostic(fit, "\"simulator_rejections\"") > 0);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}

static int32_t cancel_third(void *user, const char *stage, double fraction) {
  CHECK(is_caller && stage[0] && !(fraction < 0 || fraction > 1));
  return ++*(int *)user == 3 ? 9 : 0;
}

static void progress_comes_to_the_caller_and_can_cancel(void) {
  for (int thread_safe = 0; thread_safe < 2; thread_safe++) {
    watch w = {.slow_down = 5000};
    vcal_model *model = watched_model(&w, thread_safe);
    vcal_fit *fit = NULL;
    int ticks = 0;
    FAILS(vcal_model_fit(model, SEEDED, cancel_third, &ticks, &fit, &err), VCAL_CANCELLED,
          "progress");
    const int calls = w.calls;
    usleep(50000);
    CHECK(err.code == 9 && ticks == 3 && !fit && w.calls == calls);
    OK(vcal_model_free(model));
  }
}

static void the_evidence_runs_callbacks_as_a_fit_does(void) {
  watch w = {0};
  vcal_model *model = watched_model(&w, 0);
  vcal_fit *fit = line_fit(model);
  vcal_buffer json = {0};
  const int before = w.calls;
  OK(vcal_fit_log_evidence(fit, NULL, NULL, NULL, &json, &err));
  CHECK(w.calls > before && !w.strangers && !w.overlaps);
  vcal_buffer_free(&json);
  w.fail_at = w.calls + 20;
  FAILS(vcal_fit_log_evidence(fit, NULL, NULL, NULL, &json, &err), VCAL_CALLBACK_FAILED, "42");
  int ticks = 0;
  w.slow_down = 20000;
  FAILS(vcal_fit_log_evidence(fit, NULL, cancel_third, &ticks, &json, &err), VCAL_CANCELLED,
        "progress");
  CHECK(err.code == 9 && !json.data);
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
}

static int32_t fit_again(void *user, const char *stage, double fraction) {
  vcal_fit *fit;
  (void)fraction;
  if (!strcmp(stage, "starting")) return 0;
  FAILS(vcal_model_fit(user, SEEDED, NULL, NULL, &fit, &err), VCAL_BAD_INPUT, "from a callback");
  return 1;
}

static void reentering_a_simulator_is_refused(void) {
  watch w = {.slow_down = 5000};
  vcal_model *model = watched_model(&w, 0);
  vcal_fit *fit;
  FAILS(vcal_model_fit(model, SEEDED, fit_again, model, &fit, &err), VCAL_CANCELLED, "");
  OK(vcal_model_free(model));
}

typedef struct job {
  pthread_t thread;
  const vcal_model *model;
  double slopes[DRAWS], predicted[ROWS * DRAWS];
} job;

static void *fit_and_predict(void *argument) {
  job *j = argument;
  is_caller = 1;
  vcal_fit *fit = line_fit(j->model);
  struct ArrowArrayStream at = line_stream();
  vcal_table *table;
  copy_slopes(fit, j->slopes);
  OK(vcal_fit_predict(fit, &at, SEEDED, NULL, NULL, &table, &err));
  OK(vcal_table_copy(table, "draws", j->predicted, ROWS * DRAWS, &err));
  OK(vcal_table_free(table));
  OK(vcal_fit_free(fit));
  return NULL;
}

/* Four threads on each of two equal models get what one thread gets alone. */
static void race(vcal_model *first, vcal_model *second) {
  static job alone, jobs[THREADS];
  alone.model = first;
  fit_and_predict(&alone);
  for (int i = 0; i < THREADS; i++) {
    jobs[i] = (job){.model = i % 2 ? first : second};
    CHECK(!pthread_create(&jobs[i].thread, NULL, fit_and_predict, &jobs[i]));
  }
  for (int i = 0; i < THREADS; i++) {
    CHECK(!pthread_join(jobs[i].thread, NULL));
    CHECK(!memcmp(jobs[i].slopes, alone.slopes, sizeof alone.slopes));
    CHECK(!memcmp(jobs[i].predicted, alone.predicted, sizeof alone.predicted));
  }
  OK(vcal_model_free(first));
  OK(vcal_model_free(second));
}

static void eight_threads_fit_and_predict(void) { race(line_model(NULL), line_model(NULL)); }

static void eight_threads_share_a_simulator(void) {
  for (int thread_safe = 0; thread_safe < 2; thread_safe++) {
    watch w = {0};
    race(watched_model(&w, thread_safe), watched_model(&w, thread_safe));
    CHECK(thread_safe || (!w.overlaps && !w.strangers));
  }
}

int main(void) {
  is_caller = 1;
  RUN(a_simulator_runs_on_the_calling_thread);
  RUN(a_thread_safe_simulator_keeps_to_cores);
  RUN(a_failing_simulator_ends_only_its_own_call);
  RUN(a_nan_rejects_the_point);
  RUN(progress_comes_to_the_caller_and_can_cancel);
  RUN(the_evidence_runs_callbacks_as_a_fit_does);
  RUN(reentering_a_simulator_is_refused);
  RUN(eight_threads_fit_and_predict);
  RUN(eight_threads_share_a_simulator);
}
