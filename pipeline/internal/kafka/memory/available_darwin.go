package memory

import "golang.org/x/sys/unix"

// available returns the machine's memory, or 0 if it is not known.
func available() int64 {
	bytes, _ := unix.SysctlUint64("hw.memsize")
	return int64(bytes)
}
