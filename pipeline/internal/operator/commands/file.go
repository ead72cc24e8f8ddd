package commands

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/timestamp"
	"github.com/signcorr/signcorr/pipeline/message"
)

// A Line is a command of a file. Its ID is "line N".
type Line struct {
	*driver.Command
	Like *string // for a load, the key of the baseline if that is not the stream's own
}

// ReadLines reads JSON Lines, and returns scheduled commands in the order in which they apply.
//
// The text may be a copy of the alerts topic. The messages of type command are then taken, each
// once, and those of other types are passed over.
func ReadLines(text []byte, times timestamp.Parser) (lines []Line, err error) {
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err != nil {
		return nil, err
	}
	if !bytes.Contains(text, []byte("\n")) {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	seen, number := make(map[string]bool), 0
	for value := range bytes.Lines(text) {
		var head struct{ Type, ID string }
		_ = json.Unmarshal(value, &head) // readLine says what is wrong with it
		isMessage := head.Type != ""
		if number++; len(bytes.TrimSpace(value)) == 0 || isMessage && (head.Type != "command" || seen[head.ID]) {
			continue
		}
		line, err := readLine(value, isMessage, times)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		line.ID, seen[head.ID] = "line "+strconv.Itoa(number), head.ID != ""
		lines = append(lines, line)
	}
	if !slices.ContainsFunc(lines, func(l Line) bool { return l.Record != nil }) { // messages are in order already
		slices.SortStableFunc(lines, func(a, b Line) int { return a.Time.Compare(b.Time) })
	}
	return lines, nil
}

func readLine(value []byte, isMessage bool, times timestamp.Parser) (Line, error) {
	c, err := decode(value, !isMessage)
	if err != nil {
		return Line{}, err
	}
	command, err := c.Resolve(times, time.Time{})
	switch {
	case err != nil:
		return Line{}, err
	case c.Time == "":
		return Line{}, errors.New("it has no time")
	case c.Action == message.Load && (c.Baseline != "" || c.Index != "" || c.Check):
		return Line{}, errors.New("in a file, a load takes its baseline from --baseline")
	}
	command.Scheduled, command.Exact, command.AtOnce = true, c.Exact || isMessage, isMessage && c.Record != nil && !c.Planned
	return Line{command, c.Like}, nil
}
