/* The functions written in Go, hidden from the library's users. */
#include "bridge.h"

#pragma GCC visibility push(hidden)
#include "_cgo_export.h"
#pragma GCC visibility pop
