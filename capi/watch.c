/* Each thread's progress callback, for the calls that are given none. */
#include "bridge.h"

static _Thread_local vcal_watcher watcher;
static _Thread_local vcal_watcher running; /* The callback that this thread is inside. */

vcal_watcher vcal_watch(vcal_progress_fn progress, void *user) {
  const vcal_watcher previous = watcher;
  watcher = (vcal_watcher){progress, user};
  return previous;
}

void watch_adopt(host_call *call) {
  if (call->progress || (watcher.progress == running.progress && watcher.user == running.user)) {
    return;
  }
  call->progress = watcher.progress;
  call->user = watcher.user;
  call->watched = true;
}

int32_t watch_report(const host_call *call, const char *stage, double fraction) {
  if (!call->progress) return 0;
  const vcal_watcher outer = running;
  if (call->watched) running = (vcal_watcher){call->progress, call->user};
  const int32_t code = call->progress(call->user, stage, fraction);
  running = outer;
  return code;
}
