/* What the library does as it is loaded and unloaded, on every system. */
#include "loaded.h"

static void kernels_are_read_as_the_library_loads(void) {
  setenv("VCAL_KERNELS", "abacus", 1);
  load(LIBRARY);
  setenv("VCAL_KERNELS", "go", 1);
  struct ArrowArrayStream stream = line_stream();
  vcal_data data = {.size = sizeof data, .observations = &stream};
  FAILS(vcal_kernel_path(&(const char *){0}, &err), VCAL_BAD_INPUT, "abacus");
  FAILS(vcal_model_new(BY_FORMULA, &data, &(vcal_model *){0}, &err), VCAL_BAD_INPUT, "abacus");
  FAILS(vcal_fit_from_bytes("", 0, NULL, &(vcal_fit *){0}, &err), VCAL_BAD_INPUT, "abacus");
}

static void the_library_stays_when_it_is_closed(void) {
  vcal_status (*const kernel_path)(const char **, vcal_error *) = vcal_kernel_path;
  CHECK(!dlclose(library));
  FAILS(kernel_path(&(const char *){0}, &err), VCAL_BAD_INPUT, "abacus");
}

int main(void) {
  RUN(kernels_are_read_as_the_library_loads);
  RUN(the_library_stays_when_it_is_closed);
}
