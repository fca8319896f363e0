package limits

import (
	"fmt"
	"runtime/debug"

	"vcal/internal/fault"
)

const (
	// smallBytes is granted without asking the system, which takes several reads.
	smallBytes = 16 << 20
	// addressable stands in for the memory of a system that does not report it.
	addressable = 1 << 47
)

// Memory returns an input error if what needs more bytes than the machine, the
// process's control group or its resource limits can still give. The message
// reads "<what> needs 80 GB of memory, but only 12 GB is available; <remedy>".
func Memory(what string, bytes float64, remedy string) error {
	if bytes <= smallBytes {
		return nil
	}
	free := currentRoom(false).job
	if u := currentUse(); bytes > free && bytes <= free+u.collectable+u.idle {
		debug.FreeOSMemory() // Garbage may be all that stands in the way.
		free = currentRoom(true).job
	}
	if bytes <= free {
		return nil
	}
	return errMemory(what, bytes, free, remedy)
}

func errMemory(what string, bytes, free float64, remedy string) error {
	return fault.Input("%s needs %s of memory, but only %s is available; %s", what, Size(bytes), Size(max(free, 0)), remedy)
}

// Size writes a number of bytes to three digits, in decimal units.
func Size(bytes float64) string {
	units := []string{"bytes", "kB", "MB", "GB", "TB", "PB"}
	for len(units) > 1 && bytes >= 999.5 {
		bytes, units = bytes/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", bytes, units[0])
}
