package memory

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// available returns the container's limit or the machine's memory.
func available() int64 {
	machine := int64(unlimited)
	if info := new(unix.Sysinfo_t); unix.Sysinfo(info) == nil {
		machine = int64(info.Totalram) * int64(info.Unit)
	}
	return cgroupLimit(os.DirFS("/"), machine)
}

// cgroupLimit returns the least memory limit of the process's control group and
// of those above it, or else most. It reads both versions of the interface from
// the root of the file system.
func cgroupLimit(root fs.FS, most int64) int64 {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // without it there is no limit to find
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, file := "sys/fs/cgroup", "memory.max"
		switch {
		case len(fields) < 3:
			continue
		case slices.Contains(strings.Split(fields[1], ","), "memory"):
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		case fields[1] != "":
			continue
		}
		// A container may see its own group at the top, under the host's name for it.
		for dir := path.Join("/", fields[2]); ; dir = path.Dir(dir) {
			text, _ := fs.ReadFile(root, path.Join(mount, dir, file))
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit > 0 {
				most = min(most, limit)
			}
			if dir == "/" {
				break
			}
		}
	}
	return most
}
