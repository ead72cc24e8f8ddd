package cells

import "flag"

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }
