package pipeline

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/operate"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/message"
)

const defaultControlTimeout = 30 * time.Second

// ControlOptions say what [Control] does. The fields are the arguments and flags of signcorr control.
type ControlOptions struct {
	// Action is maintenance, accept, relearn, load or list.
	Action string
	// Key names the streams, as a glob unless Exact is set. For a load it may be nil, and each
	// baseline then goes to the stream with its own key.
	Key    *string
	Exact  bool
	Reason string

	// A maintenance lasts For a duration such as "3h", or Until a time. From plans it ahead.
	For, From, Until string
	// File holds the baselines of a load. Like is the key of the one to give to the streams of Key.
	File string
	Like *string

	// Timeout bounds the wait for the stage's answers. Zero is 30 seconds.
	Timeout time.Duration
	Stdout  io.Writer // receives what the command did
	Logger  *slog.Logger
}

// Control sends a command to the stage's group through control.topic, and writes which streams it
// reached. It fails if a stream refused it, or if it reached none.
func Control(ctx context.Context, cfg *config.Config, o ControlOptions) error {
	if err := cfg.Validate(); err != nil {
		return err
	}
	if cfg.Control.Off() {
		return &config.Error{Problems: []string{"control.topic: is off, so there is nowhere to send commands; name the topic that the stage reads"}}
	}
	operator, err := control.NewOperator(cfg, orDiscard(o.Logger))
	if err != nil {
		return err
	}
	defer operator.Close()
	job := operate.Job{Config: cfg, Operator: operator, Timeout: cmp.Or(max(o.Timeout, 0), defaultControlTimeout), Out: cmp.Or(o.Stdout, io.Discard)}
	c := commands.Command{
		Action: message.Action(o.Action), Key: o.Key, Exact: o.Exact, Reason: o.Reason, Like: o.Like,
		Time: commands.Text(o.From), Until: commands.Text(o.Until), For: commands.Text(o.For),
	}
	switch o.Action {
	case "list":
		return job.List(ctx)
	case "load":
		return job.Load(ctx, c, o.File)
	}
	return job.Send(ctx, c)
}
