/* Windows has no fork, and runs console handlers on threads of their own. That
 * leaves the floating-point mode. It is set in the registers, because what
 * fesetenv covers depends on the C runtime. Go and MSVC compute with SSE, and a
 * callback built with MinGW may use the x87 too. */
#include <windows.h>
#include <xmmintrin.h>

#include "bridge.h"

static void set_default_mode(void) {
  enum { X87_PRECISION = 0x0300, X87_NO_TRAPS = 0x007F, SSE_NO_TRAPS = 0x1F80 };
  uint16_t control;
  __asm__ volatile("fnstcw %0" : "=m"(control));
  control = (control & X87_PRECISION) | X87_NO_TRAPS; /* Compilers differ on the precision. */
  __asm__ volatile("fnclex; fldcw %0" : : "m"(control));
  _mm_setcsr(SSE_NO_TRAPS);
}

void state_set_aside(host_signals *signals, host_mode *mode) {
  mode->sse = _mm_getcsr();
  __asm__ volatile("fnstenv %0" : "=m"(mode->x87));
  set_default_mode();
}

void state_restore(const host_signals *signals, const host_mode *mode) {
  __asm__ volatile("fldenv %0" : : "m"(mode->x87));
  _mm_setcsr(mode->sse);
}

void state_begin_callback(const host_signals *signals) {}

void state_end_callback(void) { set_default_mode(); }

bool state_forked(void) { return false; }

uintptr_t state_thread(void) { return GetCurrentThreadId(); }
