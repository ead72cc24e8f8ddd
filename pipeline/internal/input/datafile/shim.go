package datafile

import "github.com/signcorr/signcorr/pipeline/internal/input/decode"

// Reading is the former name of Describe.
func (r *Reader) Reading() decode.Description { return r.Describe() }
