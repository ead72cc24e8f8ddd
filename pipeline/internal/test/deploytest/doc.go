// Package deploytest has tests only. They check the files in deploy/ and docs/
// against the built command and, where it is installed, the real Prometheus.
package deploytest
