//go:build !purego

package symmetric

// Every arm64 processor has NEON.
const hasAssembly = true
