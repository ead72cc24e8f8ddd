//go:build !(amd64 || arm64) || purego

package kernel

// Best returns the best set that this processor can run.
func Best() Set { return Go }
