package limits

import "runtime"

// room is what the system's limits leave to Go.
type room struct {
	job     float64 // the bytes that one more job may need
	ceiling float64 // the bytes in all, below which garbage must be kept
	threads float64 // the most that may compute at once
	scraps  float64 // the bytes that are left, with nothing held back
}

var boundless = room{addressable, addressable, Cores, addressable}

func (r room) within(other room) room {
	return room{min(r.job, other.job), min(r.ceiling, other.ceiling), min(r.threads, other.threads), min(r.scraps, other.scraps)}
}

func currentRoom(gaps bool) room {
	r, free := boundless, freeMemory()
	r.job, r.ceiling = free, 0.9*(currentUse().resident+free)
	return r.within(addressRoom(gaps))
}

// Runtime returns the bytes and the computing threads that the whole Go runtime should keep
// within. Only the owner of the runtime may impose them.
func Runtime() (bytes int64, threads int) {
	r := currentRoom(false)
	return int64(max(r.ceiling, smallBytes)), int(max(r.threads, 1))
}

// LeastRoom returns an input error if ulimit leaves too little for even a small job, which
// Memory grants without asking. It costs next to nothing where there is no such limit.
func LeastRoom() error {
	const least = 80e6 + smallBytes // a step of the heap, a thread's stack or two, and the job
	if addressRoom(false).scraps >= least {
		return nil
	}
	runtime.GC() // Garbage may be all that stands in the way.
	if left := addressRoom(false).scraps; left < least {
		return errMemory("any call", least, left, "raise `ulimit -v` or `ulimit -d`, or free some memory")
	}
	return nil
}
