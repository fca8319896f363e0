/* For tests that set their process up, and only then load the library at LIBRARY. */
#ifndef LOADED_H
#define LOADED_H

#include <vcal.h>

#ifdef _WIN32
#include <windows.h>
#define dlopen(path, flags) LoadLibraryA(path)
#define dlsym(library, name) (void (*)(void)) GetProcAddress(library, name)
#define dlclose(library) (!FreeLibrary(library))
/* As a host on another C runtime does, this leaves the library's getenv behind. */
#define setenv(name, value, replace) SetEnvironmentVariableA(name, value)
#else
#include <dlfcn.h>
#endif

static void *library;
#define LOADED(name) (__extension__(__typeof__(&name)) dlsym(library, #name))
#define vcal_design LOADED(vcal_design)
#define vcal_fit_draws LOADED(vcal_fit_draws)
#define vcal_fit_from_bytes LOADED(vcal_fit_from_bytes)
#define vcal_kernel_path LOADED(vcal_kernel_path)
#define vcal_model_fit LOADED(vcal_model_fit)
#define vcal_model_free LOADED(vcal_model_free)
#define vcal_model_likelihood LOADED(vcal_model_likelihood)
#define vcal_likelihood_eval LOADED(vcal_likelihood_eval)
#define vcal_model_new LOADED(vcal_model_new)
#define vcal_stream_from_columns LOADED(vcal_stream_from_columns)
#define vcal_table_copy LOADED(vcal_table_copy)
#define vcal_table_free LOADED(vcal_table_free)

#include "line.h"

static inline void load(const char *path) { CHECK(library = dlopen(path, RTLD_NOW | RTLD_LOCAL)); }

typedef struct results {
  double slopes[2][DRAWS], likelihood, subnormals[4];
} results;

/* Work on Go's threads, on the caller's, and in a callback. */
static inline void compute(results *out) {
  vcal_model *model = line_model(NULL);
  copy_slopes(line_fit(model), out->slopes[0]);
  vcal_simulator simulator = {sizeof simulator, line, NULL, NULL, 0, NULL};
  copy_slopes(line_fit(line_model(&simulator)), out->slopes[1]);
  vcal_likelihood *likelihood;
  OK(vcal_model_likelihood(model, NULL, 1, NULL, NULL, &likelihood, &err));
  OK(vcal_likelihood_eval(likelihood, (double[]){1e308, 0}, 2, &out->likelihood, NULL, &err));
  OK(vcal_likelihood_eval(likelihood, ys, 2, &out->likelihood, NULL, &err));
  vcal_table *design;
  OK(
      vcal_design("{\"count\": 4, \"random_seed\": 1, \"parameters\": "
                  "[{\"name\": \"a\", \"lower\": 1e-310, \"upper\": 2e-310}]}",
                  NULL, &design, &err));
  OK(vcal_table_copy(design, "a", out->subnormals, 4, &err));
}

#endif
