package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

// available returns the machine's memory, or 0 if it is not known.
func available() int64 {
	var kibibytes uint64
	installed := windows.NewLazySystemDLL("kernel32.dll").NewProc("GetPhysicallyInstalledSystemMemory")
	_, _, _ = installed.Call(uintptr(unsafe.Pointer(&kibibytes))) // a failure leaves the zero
	return int64(kibibytes) << 10
}
