/* Windows holds a new thread back until the library has loaded, so Go starts
 * after every constructor. Its threads inherit no floating-point mode. */
#include <string.h>
#include <windows.h>

#include "bridge.h"

static char kernels[64];

__attribute__((constructor)) static void on_loading(void) {
  /* getenv would read one C runtime's copy, which a host on another does not change. */
  if (GetEnvironmentVariableA("VCAL_KERNELS", kernels, sizeof kernels) >= sizeof kernels) {
    strcpy(kernels, "(too long)");
  }
  /* FreeLibrary would pull the code from under Go's threads. */
  HMODULE self;
  GetModuleHandleExA(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                     kernels, &self);
}

const char *start_refusal(void) { return NULL; }

const char *start_kernels(void) { return kernels; }

void start_finish(void) {}
