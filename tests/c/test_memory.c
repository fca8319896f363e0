/* Resident memory stays flat. LeakSanitizer sees the C heap; this sees Go's. */
#include <unistd.h>

#include "line.h"

enum { CYCLES = 1000, WINDOW = 200 };

/* Otherwise the sanitizer's own store of freed blocks would be what grows. */
const char *__asan_default_options(void) { return "quarantine_size_mb=0:malloc_context_size=2"; }

static double resident_mb(void) {
  long pages = 0;
  FILE *file = fopen("/proc/self/statm", "r");
  CHECK(file && fscanf(file, "%*d %ld", &pages) == 1 && !fclose(file));
  return (double)pages * (double)sysconf(_SC_PAGESIZE) / 1e6;
}

/* The default method is ten times the work, so it takes one cycle in fifty. */
static const char *const checked = "{\"random_seed\": 1, \"cores\": 1}";
static const char *const quick =
    "{\"random_seed\": 1, \"cores\": 1, \"method\": {\"kind\": \"pathwise\", \"steps\": 5}}";

/* The fit's draws and the prediction are 32 kB each: 25 MB between the two
 * windows, if either were kept. */
static void cycle(const char *options) {
  vcal_model *model = line_model(NULL);
  vcal_fit *fit;
  vcal_table *prediction;
  struct ArrowArrayStream at = line_stream(), exported;
  OK(vcal_model_fit(model, options, NULL, NULL, &fit, &err));
  OK(vcal_fit_predict(fit, &at, "{\"random_seed\": 1, \"draws\": 500, \"cores\": 1}", NULL, NULL,
                      &prediction, &err));
  OK(vcal_table_export(prediction, &exported, &err));
  OK(vcal_table_free(prediction));
  OK(vcal_fit_free(fit));
  OK(vcal_model_free(model));
  exported.release(&exported);
}

static void memory_is_flat_over_a_thousand_cycles(void) {
  double early = 0, late = 0;
  for (int i = 0; i < CYCLES; i++) {
    cycle(i % 50 ? quick : checked);
    if (i < WINDOW) early += resident_mb() / WINDOW;
    if (i >= CYCLES - WINDOW) late += resident_mb() / WINDOW;
  }
  printf("     resident: %.1f MB over the first %d cycles, %.1f MB over the last\n", early, WINDOW,
         late);
  CHECK(late - early < 5);
}

int main(void) { RUN(memory_is_flat_over_a_thousand_cycles); }
