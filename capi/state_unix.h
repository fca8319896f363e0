/* A thread's state on Linux and macOS. Only bridge.h includes this. */
#include <fenv.h>
#include <signal.h>

typedef sigset_t host_signals;
typedef fenv_t host_mode;

void state_prepare(void);      /* Before any other state_ function. */
bool state_blocks(int number); /* Whether a signal is held back while Go runs. */
void start_prepare(void);      /* Notes the host as it is. Only the first call does anything. */
