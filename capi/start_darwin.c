/* Mach-O has no constructor priorities between files, and linkers differ on
 * whether Go's runs before this one or after. So nothing here depends on the
 * order. Go's threads keep the signal mask of the one that loads the library,
 * and the host's handlers keep the SA_ONSTACK that Go gives them.
 *
 * dlclose cannot pull the code from under those threads: macOS never unloads a
 * library with thread-local variables, which watch.c has. */
#include "bridge.h"

__attribute__((constructor)) static void on_loading(void) { start_prepare(); }

const char *start_refusal(void) { return NULL; }
