package limits

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// A quota is a resource limit on addresses, used or not: ulimit -v or ulimit -d.
type quota struct {
	resource int
	usedKey  string  // the line of /proc/self/status that counts towards it
	step     float64 // by which Go's heap grows
	arena    float64 // what the C library's allocator takes for each thread
}

var quotas = []quota{
	{unix.RLIMIT_AS, "VmSize:", 64 << 20, 64 << 20},
	{unix.RLIMIT_DATA, "VmData:", 4 << 20, 0},
}

// spareThreads is about how many threads Go has beside those that compute.
const spareThreads = 4

// addressRoom returns the room under the tighter of the quotas. Unless gaps is set, which
// takes milliseconds, a job is promised none of the heap's idle addresses.
func addressRoom(gaps bool) room {
	least := boundless
	for _, q := range quotas {
		var limit unix.Rlimit
		if unix.Getrlimit(q.resource, &limit) == nil && limit.Cur < addressable {
			used, _ := number(os.DirFS("/"), "proc/self/status", q.usedKey)
			u, gap := currentUse(), 0.0
			if gaps {
				gap = min(widestGap(), u.idle)
			}
			least = least.within(q.room(float64(limit.Cur)-used*1024, gap, stackBytes(), u))
		}
	}
	return least
}

// room shares out the addresses that are left, which Go never gives back once it has taken them.
//
// Its heap reuses a gap of idle ones, but one array cannot span both that and fresh ones. A job of
// ⅔ of the fresh and ⅓ of the gap is no larger than the greater of the two, and leaves some
// for garbage. Threads may have a quarter of everything.
func (q quota) room(left, gap, stack float64, u use) room {
	thread := stack + q.arena
	toStart := max(float64(runtime.GOMAXPROCS(0)+spareThreads)-u.threads, 1)
	fresh := max(left-q.step-toStart*thread, 0)
	return room{
		job:     (2*fresh + gap) / 3,
		ceiling: 0.75 * (u.mapped + fresh),
		threads: (left + u.mapped + u.threads*thread) / 4 / thread,
		scraps:  left + u.idle,
	}
}

// stackBytes returns the size of a new thread's stack, which follows ulimit -s.
func stackBytes() float64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_STACK, &limit) != nil || limit.Cur >= addressable {
		return 8 << 20
	}
	return float64(limit.Cur)
}
