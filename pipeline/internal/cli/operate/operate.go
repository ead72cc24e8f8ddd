// Package operate is the command signcorr control. It checks an operator's command, has package
// control send it, and says what came of it.
package operate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/internal/operator/commands"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Job is one run of the command.
type Job struct {
	Config   *config.Config
	Operator *control.Operator
	Timeout  time.Duration
	Out      io.Writer
}

func usage(format string, args ...any) error {
	return &config.Error{Problems: []string{fmt.Sprintf(format, args...)}}
}

// resolve checks c, and rewrites its times so that they no longer depend on a zone or on today's date.
func (j *Job) resolve(c *commands.Command) (*driver.Command, error) {
	times, err := timestamp.NewParser("", j.Config.Input.TimeZone)
	if err != nil {
		return nil, usage("%v", err)
	}
	if c.Action == message.Maintenance && (c.For == "") == (c.Until == "") {
		return nil, usage("give one of --for and --until, as in --for 3h; --for 0 ends a maintenance")
	}
	resolved, err := c.Resolve(times, time.Now())
	if err != nil {
		return nil, usage("%v", err)
	} else if c.Until != "" && resolved.Until.IsZero() {
		return nil, usage("--until is the same as --from; --for 0 ends a maintenance")
	}
	if c.Time != "" {
		c.Time = commands.Text(resolved.Time.Format(time.RFC3339Nano))
	}
	if c.Until != "" {
		c.Until = commands.Text(resolved.Until.Format(time.RFC3339Nano))
	}
	return resolved, nil
}

// Send sends a maintenance, an accept or a relearn.
func (j *Job) Send(ctx context.Context, c commands.Command) error {
	resolved, err := j.resolve(&c)
	if err != nil {
		return err
	}
	if err := j.Operator.Prepare(ctx); err != nil {
		return err
	}
	answers, err := j.exchange(ctx, c)
	refused := j.report(answers)
	switch {
	case err != nil:
		return err
	case refused > 0:
		return fmt.Errorf("%d of %s refused the command", refused, advice.Plural(len(answers), "stream"))
	case len(answers) > 0:
		return nil
	}
	err = fmt.Errorf("the command reached no stream: none with alerts in group %s matches %q", j.Config.Kafka.Group, resolved.Key)
	if c.Action == message.Maintenance && !resolved.EndsMaintenance() {
		return fmt.Errorf("%w; it still covers any that appears, unless you end it with --for 0", err)
	}
	return err
}

// exchange sends c and returns the answers, ordered by key. With an error it may return some.
func (j *Job) exchange(ctx context.Context, c commands.Command) ([]*message.Command, error) {
	receipt, err := j.Operator.Send(ctx, c)
	if err != nil {
		return nil, err
	}
	answers, err := j.Operator.Await(ctx, receipt, j.Timeout)
	slices.SortStableFunc(answers, func(a, b *message.Command) int { return cmp.Compare(a.Key, b.Key) })
	outlook := "The command stays in the topic, and takes effect when it is read"
	if c.Check {
		outlook = "Nothing was loaded"
	}
	switch {
	case errors.Is(err, control.ErrNoInstance):
		err = fmt.Errorf("the command reached no stream: %w; check kafka.group. %s", err, outlook)
	case errors.As(err, new(control.Pending)):
		err = fmt.Errorf("after %v, %w. The stage may be lagging, or may not read the topic %s: see its log. %s", j.Timeout, err, j.Config.Control.Topic, outlook)
	case err != nil:
		err = fmt.Errorf("%w. %s", err, outlook)
	}
	return answers, err
}

// report writes a line for each answer, and returns how many are refusals.
func (j *Job) report(answers []*message.Command) (refused int) {
	table := tabwriter.NewWriter(j.Out, 0, 0, 2, ' ', 0)
	for _, m := range answers {
		verdict := string(m.Action)
		if m.Refused {
			verdict, refused = "REFUSED", refused+1
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", advice.Printable(m.Key), verdict, terminal.Printable(m.Summary))
	}
	_ = table.Flush() // as unchecked as any line on a terminal
	if reached := len(answers) - refused; reached > 0 {
		fmt.Fprintf(j.Out, "Reached %s.\n", advice.Plural(reached, "stream"))
	}
	return refused
}
