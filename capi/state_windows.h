/* A thread's state on Windows. Only bridge.h includes this. */

typedef char host_signals; /* Windows has no signal mask, and C no empty type. */

typedef struct host_mode {
  uint32_t sse;    /* MXCSR. */
  uint32_t x87[7]; /* As fnstenv stores it. */
} host_mode;
