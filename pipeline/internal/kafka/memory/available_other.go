//go:build !linux && !darwin && !windows

package memory

// available returns 0, as this system's memory is not known.
func available() int64 { return 0 }
