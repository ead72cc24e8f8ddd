package operate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/kafka/control"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	timeLayout = "2006-01-02 15:04:05"
	// mostKeys is how many streams a line names.
	mostKeys = 5
)

// List writes the maintenance that is in force or planned, and then every command that the topic holds.
func (j *Job) List(ctx context.Context) error {
	history, err := j.Operator.History(ctx)
	if err != nil {
		return err
	}
	// A check that nothing refused is followed by its load.
	history = slices.DeleteFunc(history, func(p *control.Past) bool { return p.Check && p.Refused == nil })
	if len(history) == 0 {
		fmt.Fprintf(j.Out, "The topic %s has no command for group %s.\n", j.Config.Control.Topic, j.Config.Kafka.Group)
		return nil
	}
	var inForce, done [][]string
	for i, p := range history {
		if from, until, except := remaining(p, history[i+1:]); until.After(time.Now()) {
			inForce = append(inForce, []string{advice.Printable(p.Key) + except, from.Format(timeLayout), until.Format(timeLayout), p.Reason})
		}
		done = append(done, []string{p.Sent.UTC().Format(timeLayout), describe(p), outcome(p), remarks(p)})
	}
	j.table("Maintenance in force or planned", "KEY\tFROM (UTC)\tUNTIL (UTC)\tREASON", inForce)
	fmt.Fprintln(j.Out)
	j.table("Commands, oldest first", "SENT (UTC)\tCOMMAND\tSTREAMS\tREASON", done)
	return nil
}

func (j *Job) table(title, heading string, rows [][]string) {
	if len(rows) == 0 {
		fmt.Fprintln(j.Out, title+": none")
		return
	}
	table := tabwriter.NewWriter(j.Out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s\n  %s\n", title, heading)
	for _, row := range rows {
		for i := range row {
			row[i] = terminal.Printable(row[i])
		}
		fmt.Fprintf(table, "  %s\n", strings.Join(row, "\t"))
	}
	_ = table.Flush() // as unchecked as any line on a terminal
}

// remaining returns the times of a maintenance, as far as later commands have left it. except names
// the streams for which those have ended it early. until is zero if nothing is left, or p is no maintenance.
func remaining(p *control.Past, later []*control.Past) (from, until time.Time, except string) {
	if p.Action != message.Maintenance || p.EndsMaintenance() || p.Refused != nil && p.Reached == nil {
		return from, until, ""
	}
	if from, until = cmp.Or(p.Time, p.Sent), p.Until; p.For > 0 {
		until = p.Sent.Add(p.For)
	}
	var ended []string
	for _, end := range later {
		at := cmp.Or(end.Time, end.Sent)
		switch {
		case !end.EndsMaintenance() || !at.Before(until):
		case end.Names(p.Key):
			until = at
		case p.Names(end.Key) || slices.ContainsFunc(p.Reached, end.Names):
			ended = append(ended, end.Key)
		}
	}
	if !until.After(from) {
		return from, time.Time{}, ""
	} else if ended != nil {
		except = " (ended early for " + advice.Names(ended, mostKeys) + ")"
	}
	return from, until, except
}

// describe writes a command much as it was typed.
func describe(p *control.Past) string {
	c := p.Written
	switch {
	case p.Malformed != nil:
		return "malformed"
	case c.Action == message.Load && c.Key == nil:
		return "load"
	case c.Action == message.Load && c.Like != nil:
		return "load --like " + advice.Printable(*c.Like) + " --to " + advice.Printable(p.Key)
	}
	words := []string{string(c.Action), advice.Printable(p.Key)}
	for _, flag := range [][2]string{{"from", string(c.Time)}, {"until", string(c.Until)}, {"for", string(c.For)}} {
		if flag[1] != "" {
			words = append(words, "--"+flag[0], flag[1])
		}
	}
	return strings.Join(words, " ")
}

// outcome names the streams that have answered a command.
func outcome(p *control.Past) string {
	names := func(keys []string) string {
		return advice.Names(slices.Compact(slices.Sorted(slices.Values(keys))), mostKeys)
	}
	switch {
	case p.Refused == nil && p.Reached == nil && p.Action == message.Load:
		return "none yet"
	case p.Refused == nil:
		return names(p.Reached)
	case p.Reached == nil:
		return "refused by " + names(p.Refused)
	}
	return names(p.Reached) + "; refused by " + names(p.Refused)
}

// remarks returns the operator's reason, and the cause of any refusal.
func remarks(p *control.Past) string {
	if p.Cause == "" {
		return p.Reason
	}
	return strings.TrimSpace(p.Reason + " (refused: " + p.Cause + ")")
}
