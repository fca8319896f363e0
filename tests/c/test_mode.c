/* The host's floating-point mode changes nothing. A process loads the library
 * only once, so this runs twice: `test_mode record` in the default mode, and
 * then `test_mode`, which must get the same bits in a strange one. */
#include <fenv.h>

#include "loaded.h"

#ifdef __x86_64__
#include <xmmintrin.h>
static uint64_t read_mode(void) { return _mm_getcsr(); }
/* Flush to zero, treat subnormals as zero, and trap on all but inexact results. */
static void lose_subnormals(void) { _mm_setcsr((_mm_getcsr() | 0x8040) & ~0x0E80u); }
#elif defined __aarch64__
static uint64_t read_mode(void) {
  uint64_t mode;
  __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
static void lose_subnormals(void) { __asm__ volatile("msr fpcr, %0" : : "r"(read_mode() | 1 << 24)); }
#else
static uint64_t read_mode(void) { return (uint64_t)fegetround(); }
static void lose_subnormals(void) {}
#endif

static results expected;

static void set_strange_mode(void) {
  feclearexcept(FE_ALL_EXCEPT);
  fesetround(FE_UPWARD);
#ifdef __GLIBC__
  feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW);
#endif
  lose_subnormals();
}

static void check_results_and_mode(uint64_t mode) {
  results got;
  compute(&got);
  CHECK(!memcmp(&got, &expected, sizeof got));
  CHECK(read_mode() == mode && fegetround() == FE_UPWARD && !fetestexcept(FE_ALL_EXCEPT));
}

static void a_mode_set_before_loading_changes_nothing(void) {
  set_strange_mode();
  const uint64_t mode = read_mode();
  load(LIBRARY);
  check_results_and_mode(mode);
}

static void a_mode_set_after_loading_changes_nothing(void) {
  set_strange_mode();
  check_results_and_mode(read_mode());
}

static int32_t careless(SIMULATOR_ARGUMENTS) {
  EVALUATE_LINE();
  set_strange_mode();
  return 0;
}

static void a_mode_set_by_a_callback_changes_nothing(void) {
  for (int thread_safe = 0; thread_safe < 2; thread_safe++) {
    double slopes[DRAWS];
    vcal_simulator simulator = {sizeof simulator, careless, NULL, NULL, thread_safe, NULL};
    copy_slopes(line_fit(line_model(&simulator)), slopes);
    CHECK(!memcmp(slopes, expected.slopes[1], sizeof slopes) && fegetround() == FE_TONEAREST);
  }
}

int main(int count, char **arguments) {
  const int record = count > 1 && !strcmp(arguments[1], "record");
  FILE *file = fopen("mode.results", record ? "wb" : "rb");
  CHECK(file);
  if (record) {
    load(LIBRARY);
    compute(&expected);
    CHECK(expected.subnormals[0] >= 1e-310);
    CHECK(fwrite(&expected, sizeof expected, 1, file) == 1 && !fclose(file));
    RUN(a_mode_set_after_loading_changes_nothing);
    return 0;
  }
  fenv_t usual;
  CHECK(fread(&expected, sizeof expected, 1, file) == 1 && !fclose(file) && !fegetenv(&usual));
#ifdef __APPLE__
  SKIP(a_mode_set_before_loading_changes_nothing, "on macOS the header asks for the library to be loaded first");
  load(LIBRARY);
#else
  RUN(a_mode_set_before_loading_changes_nothing);
#endif
  CHECK(!fesetenv(&usual));
  RUN(a_mode_set_by_a_callback_changes_nothing);
}
