/* Assertions for the C and C++ tests. The first failure ends the program. */
#ifndef CHECK_H
#define CHECK_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vcal.h>

#ifndef __cplusplus
#define thread_local _Thread_local /* Only Linux has <threads.h>. */
#endif

static thread_local vcal_error err;

static inline void check(int holds, const char *what, const char *file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: failed: %s\n  last error: %s\n", file, line, what, err.message);
  _Exit(1);
}

#define CHECK(condition) check(!!(condition), #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == VCAL_OK)

/* The call, which is given &err, fails with this status and these words. */
#define FAILS(call, status, words) \
  CHECK((err.message[0] = 0, (call) == (status)) && strstr(err.message, words))

#define RUN(test) (test(), printf("ok   %s: %s\n", __FILE__, #test), fflush(stdout))
#define SKIP(test, reason) ((void)test, printf("skip %s: %s: %s\n", __FILE__, #test, reason))

#endif
