package limits

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

func freeMemory() float64 {
	root := os.DirFS("/")
	return min(machineRoom(root), cgroupRoom(root))
}

// number reads the number that follows key in a file, or its first word if key is "".
func number(root fs.FS, file, key string) (float64, bool) {
	data, err := fs.ReadFile(root, file)
	if err != nil {
		return 0, false
	}
	previous := ""
	for word := range strings.FieldsSeq(string(data)) {
		if previous == key {
			value, err := strconv.ParseFloat(word, 64)
			return value, err == nil
		}
		previous = word
	}
	return 0, false
}

func machineRoom(root fs.FS) float64 {
	free, ok := number(root, "proc/meminfo", "MemAvailable:")
	if !ok {
		return addressable
	}
	swap, _ := number(root, "proc/meminfo", "SwapFree:")
	return (free + swap) * 1024
}

// controller names the memory files of one version of control groups.
type controller struct{ mount, limit, usage, statPrefix string }

var (
	cgroup1 = controller{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"}
	cgroup2 = controller{"sys/fs/cgroup", "memory.max", "memory.current", ""}
)

// cgroupRoom is the least room in the process's control group and its ancestors.
func cgroupRoom(root fs.FS) float64 {
	room := float64(addressable)
	data, _ := fs.ReadFile(root, "proc/self/cgroup") // No file means no limit.
	for line := range strings.Lines(string(data)) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		switch {
		case len(parts) < 3:
		case parts[1] == "":
			room = min(room, cgroup2.room(root, parts[2]))
		case strings.Contains(parts[1], "memory"):
			room = min(room, cgroup1.room(root, parts[2]))
		}
	}
	return room
}

func (c controller) room(root fs.FS, group string) float64 {
	room := float64(addressable)
	for group = path.Join("/", group); ; group = path.Dir(group) {
		dir := path.Join(c.mount, group)
		if limit, ok := number(root, path.Join(dir, c.limit), ""); ok {
			used, _ := number(root, path.Join(dir, c.usage), "")
			// The kernel drops cached files before it kills a process.
			active, _ := number(root, path.Join(dir, "memory.stat"), c.statPrefix+"active_file")
			inactive, _ := number(root, path.Join(dir, "memory.stat"), c.statPrefix+"inactive_file")
			room = min(room, limit-used+active+inactive)
		}
		if group == "/" {
			return room
		}
	}
}
