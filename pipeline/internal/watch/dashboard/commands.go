package dashboard

import (
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Command implements observer.Observer. The engine sends no commands yet.
func (st *store) Command(observer.Stream, *message.Command) {}
