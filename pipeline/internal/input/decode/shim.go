package decode

import (
	"context"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

// Reading is the former name of Description.
type Reading = Description

// Formats is the former name of Factory.
type Formats = Factory

// Explainer is infer.Explain, which package infer sets.
var Explainer func(context.Context, *Factory, []*record.Raw, func(record.Record)) (Description, error)

// Explain forwards to infer.Explain.
func (f *Factory) Explain(ctx context.Context, samples []*record.Raw, yield func(record.Record)) (Description, error) {
	return Explainer(ctx, f, samples, yield)
}
