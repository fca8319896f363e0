/* vcal_watch lets every long call be cancelled. */
#include <pthread.h>
#include <unistd.h>

#include "line.h"

#define DESIGN(count)                                                                    \
  "{\"count\": " #count ", \"kind\": \"maximin\", \"random_seed\": 1, \"parameters\": [" \
  "{\"name\": \"a\", \"lower\": 0, \"upper\": 1}, {\"name\": \"b\", \"lower\": 0, \"upper\": 1}]}"

static vcal_table *table;

static int32_t cancel(void *calls, const char *stage, double fraction) {
  return (void)stage, (void)fraction, ++*(int *)calls, 7;
}

static int32_t go_on(void *calls, const char *stage, double fraction) {
  return cancel(calls, stage, fraction), 0;
}

#define CANCELLED(call) \
  (calls = 0, FAILS(call, VCAL_CANCELLED, "progress"), CHECK(err.code == 7 && calls == 1))

static void every_long_call_is_watched(void) {
  vcal_model *model = line_model(NULL);
  vcal_fit *fit = line_fit(model);
  vcal_likelihood *likelihood;
  vcal_table *prediction;
  vcal_buffer saved;
  struct ArrowArrayStream stream = line_stream();
  const vcal_data data = {.size = sizeof data, .observations = &stream};
  OK(vcal_model_likelihood(model, NULL, 1, NULL, NULL, &likelihood, &err));
  OK(vcal_fit_predict(fit, NULL, SEEDED, NULL, NULL, &prediction, &err));
  OK(vcal_fit_to_bytes(fit, &saved, &err));
  int calls;
  CHECK(!vcal_watch(cancel, &calls).progress);
  CANCELLED(vcal_model_new(BY_FORMULA, &data, &model, &err));
  CANCELLED(vcal_model_sample_prior(model, NULL, &table, &err));
  CANCELLED(vcal_model_fit(model, NULL, NULL, NULL, &fit, &err));
  CANCELLED(vcal_likelihood_eval(likelihood, ys, 2, &(double){0}, NULL, &err));
  CANCELLED(vcal_prediction_interval(prediction, 0.9, &table, &err));
  CANCELLED(vcal_fit_sensitivity(fit, NULL, NULL, NULL, &table, &err));
  CANCELLED(vcal_design(DESIGN(4), NULL, &table, &err));
  CANCELLED(vcal_fit_save(fit, "watched.vcal", &err));
  CANCELLED(vcal_fit_to_bytes(fit, &saved, &err));
  CANCELLED(vcal_fit_load("watched.vcal", NULL, &fit, &err));
  CANCELLED(vcal_fit_from_bytes(saved.data, saved.size, NULL, &fit, &err));
  CHECK(access("watched.vcal", F_OK) && !stream.release);

  int own = calls = 0;
  OK(vcal_fit_sensitivity(fit, "{\"samples\": 8}", go_on, &own, &table, &err));
  CHECK(own > 0 && calls == 0);
  const vcal_watcher last = vcal_watch(NULL, NULL);
  CHECK(last.progress == cancel && last.user == &calls);
  OK(vcal_design(DESIGN(4), NULL, &table, &err));
  vcal_buffer_free(&saved);
}

static int32_t cancel_once_begun(void *user, const char *stage, double fraction) {
  return (void)user, (void)fraction, !strcmp(stage, "choosing runs");
}

static void a_call_is_cancelled_as_it_works(void) {
  vcal_watch(cancel_once_begun, NULL);
  FAILS(vcal_design(DESIGN(1000000), NULL, &table, &err), VCAL_CANCELLED, "progress");
  vcal_watch(NULL, NULL);
}

static void *design(void *unused) {
  vcal_table *own;
  OK(vcal_design(DESIGN(4), NULL, &own, &err));
  return unused;
}

static int32_t design_and_cancel(void *calls, const char *stage, double fraction) {
  pthread_t other;
  design(NULL);
  CHECK(!pthread_create(&other, NULL, design, NULL) && !pthread_join(other, NULL));
  return cancel(calls, stage, fraction);
}

static void a_watcher_serves_neither_itself_nor_other_threads(void) {
  int calls;
  vcal_watch(design_and_cancel, &calls);
  for (int i = 0; i < 2; i++) CANCELLED(vcal_design(DESIGN(4), NULL, &table, &err));
  vcal_watch(NULL, NULL);
}

int main(void) {
  RUN(every_long_call_is_watched);
  RUN(a_call_is_cancelled_as_it_works);
  RUN(a_watcher_serves_neither_itself_nor_other_threads);
}
