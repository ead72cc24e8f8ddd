// Package deploytest has tests only. They try what deploy/ and docs/ ship
// against the built command and, where it is installed, the real Prometheus.
package deploytest
