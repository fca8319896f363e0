package limits

import (
	"os"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"
)

func files(contents map[string]string) fstest.MapFS {
	root := fstest.MapFS{}
	for name, text := range contents {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return root
}

func TestRoomFromSystemFiles(t *testing.T) {
	for name, c := range map[string]struct{ got, want float64 }{
		"no files": {min(machineRoom(files(nil)), cgroupRoom(files(nil))), addressable},
		"machine":  {machineRoom(files(map[string]string{"proc/meminfo": "MemFree: 1 kB\nMemAvailable:  5 kB\nSwapFree: 2 kB\n"})), 7 * 1024},
		"limit on a parent group": {cgroupRoom(files(map[string]string{
			"proc/self/cgroup":                  "0::/job/step\n",
			"sys/fs/cgroup/job/step/memory.max": "max\n",
			"sys/fs/cgroup/job/memory.max":      "1000\n",
			"sys/fs/cgroup/job/memory.current":  "700\n",
			"sys/fs/cgroup/job/memory.stat":     "anon 650\ninactive_file 30\nactive_file 20\n",
		})), 350},
		"version 1 in a container": {cgroupRoom(files(map[string]string{
			"proc/self/cgroup":                           "3:cpu:/x\n2:memory:/docker/x\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
			"sys/fs/cgroup/memory/memory.usage_in_bytes": "100\n",
		})), 900},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestResourceLimitIsHonoured(t *testing.T) {
	var old unix.Rlimit
	used, ok := number(os.DirFS("/"), "proc/self/status", "VmSize:")
	if !ok || unix.Getrlimit(unix.RLIMIT_AS, &old) != nil ||
		unix.Setrlimit(unix.RLIMIT_AS, &unix.Rlimit{Cur: uint64(used)*1024 + 500e6, Max: old.Max}) != nil {
		t.Skip("the address space cannot be limited here")
	}
	err := Memory("a matrix", 1e9, "")
	if err := unix.Setrlimit(unix.RLIMIT_AS, &old); err != nil {
		t.Fatal(err)
	}
	if err == nil {
		t.Error("1 GB was granted with 500 MB left")
	}
}

func TestAQuotaLeavesRoomForGarbageAndThreads(t *testing.T) {
	const mb, stack = 1 << 20, 8 << 20
	for _, q := range quotas {
		for left := 0.0; left < 8000*mb; left += 100 * mb {
			for _, idle := range []float64{0, 300 * mb, 3000 * mb} {
				u := use{mapped: idle + 50*mb, idle: idle, threads: 6}
				r, fresh := q.room(left, idle, stack, u), max(left-q.step-stack-q.arena, 0)
				if !(r.job <= max(fresh, idle) && r.ceiling < u.mapped+fresh && (r.threads-u.threads)*(stack+q.arena) < (left+u.mapped)/4) {
					t.Fatalf("%s with %v left and %v idle: %+v", q.usedKey, left, idle, r)
				}
			}
		}
	}
}
