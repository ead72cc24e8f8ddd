package infer

import "github.com/signcorr/signcorr/pipeline/internal/input/decode"

func init() { decode.Explainer = Explain }
