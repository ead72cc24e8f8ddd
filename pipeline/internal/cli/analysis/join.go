package analysis

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/parquet"
	"github.com/signcorr/signcorr/pipeline/internal/input/datafile/table"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
)

// joined reads several files as one, in the order of their times. In a Join, rows of one key and
// time become one row. In an Append they stay apart, and files that have no times follow one another.
type joined struct {
	mode      Mode
	parts     []*part
	rows      int
	described []decode.Description // the parts, as of the last call of Describe
	prefixes  []string             // of the parts
	names     []string             // of the last row, which the next shares if it can
}

// part is one of the files.
type part struct {
	*datafile.Reader
	next         func(*datafile.Row) error
	path, prefix string
	collides     map[string]bool // the variables that other files have too

	row  datafile.Row // the next row
	held bool         // row has not been used yet
	done bool
}

func join(paths []string, mode Mode, cfg *config.Config, o datafile.Options) (source, error) {
	prefixes := prefixesOf(paths)
	j := &joined{mode: mode, prefixes: prefixes}
	files := make(map[string]int) // how many files have each variable
	for i, path := range paths {
		own := *cfg
		if own.Input = ownSettings(cfg.Input, prefixes, prefixes[i]); own.File.Order == "auto" && mode == Join {
			own.File.Order = "time"
		}
		file, err := datafile.Open(path, &own, o)
		if isEmpty := errors.Is(err, table.ErrNoRows) || errors.Is(err, parquet.ErrNoRows); isEmpty && mode == Append && (len(j.parts) > 0 || i < len(paths)-1) {
			continue
		} else if err != nil {
			return nil, errors.Join(err, j.Close())
		}
		j.parts = append(j.parts, &part{Reader: file, next: file.Next, path: path, prefix: prefixes[i], collides: make(map[string]bool)})
		for _, name := range file.Variables() {
			files[name]++
		}
	}
	if mode == Append {
		return j, nil
	}
	for _, p := range j.parts {
		for _, name := range p.Variables() {
			p.collides[name] = files[name] > 1 || slices.ContainsFunc(prefixes, func(prefix string) bool { return prefix != p.prefix && strings.HasPrefix(name, prefix) })
		}
	}
	return j, nil
}

// prefixesOf returns "AAPL." for data/AAPL.csv.gz, with as many folders before
// it as it takes to tell the files apart.
func prefixesOf(paths []string) []string {
	prefixes := make([]string, len(paths))
	for depth := 1; ; depth++ {
		deeper := false
		for i, path := range paths {
			path = strings.TrimSuffix(strings.TrimSuffix(path, ".gz"), ".bz2")
			levels := strings.Split(filepath.ToSlash(strings.TrimSuffix(path, filepath.Ext(path))), "/")
			prefixes[i], deeper = strings.Join(levels[max(len(levels)-depth, 0):], "/")+".", deeper || len(levels) > depth
		}
		if len(slices.Compact(slices.Sorted(slices.Values(prefixes)))) == len(paths) {
			return prefixes
		}
		if !deeper { // they differ in their endings alone, if at all
			for i := range prefixes {
				prefixes[i] = fmt.Sprintf("%s%d.", prefixes[i], i+1)
			}
			return prefixes
		}
	}
}

// ownSettings returns the settings for the file with a prefix. An entry that starts with
// a file's prefix, as AAPL.Volume does, is for that file alone.
func ownSettings(in config.Input, prefixes []string, prefix string) config.Input {
	for _, list := range []*[]string{&in.Exclude, &in.Missing} {
		var own []string
		for _, entry := range *list {
			if rest, ok := strings.CutPrefix(entry, prefix); ok {
				own = append(own, rest)
			} else if !slices.ContainsFunc(prefixes, func(other string) bool { return strings.HasPrefix(entry, other) }) {
				own = append(own, entry)
			}
		}
		*list = own
	}
	return in
}

// nameOf returns the name that a variable of p has in the joined rows. One that first appears late
// in its file gets the prefix, since it may collide too.
func (j *joined) nameOf(p *part, name string) string {
	if collides, known := p.collides[name]; j.mode == Join && (collides || !known) {
		return p.prefix + name
	}
	return name
}

// fill reads p's next row, unless it holds one.
func (p *part) fill() (err error) {
	if p.held || p.done {
		return nil
	}
	err = p.next(&p.row)
	switch rejection := record.AsRejection(err); {
	case errors.Is(err, io.EOF):
		p.done = true
	case rejection != nil:
		return record.Reject(rejection.Reason, "in %s: %s", p.path, rejection.Detail)
	case err != nil:
		return err
	default:
		p.held = true
	}
	return nil
}

func (j *joined) Next(row *datafile.Row) error {
	var first *part
	for _, p := range j.parts {
		if err := p.fill(); err != nil {
			*row = datafile.Row{Line: p.row.Line}
			return err
		}
		switch {
		case !p.held:
		case !p.row.Timed && j.mode == Join:
			return &config.Error{Problems: []string{fmt.Sprintf("--join: %s has no time to join by; name its time field with input.time", p.path)}}
		case first != nil && p.row.Timed != first.row.Timed:
			return fmt.Errorf("only one of %s and %s has times, so they are not parts of one table", first.path, p.path)
		case first == nil || p.row.Timed && p.row.Time < first.row.Time:
			first = p
		}
	}
	if first == nil {
		return io.EOF
	}
	*row = first.row
	if j.rows++; j.mode == Append {
		if first.held = false; !row.Timed {
			row.Time = int64(j.rows-1) * int64(time.Second)
		}
		return nil
	}
	row.Names, row.Values = nil, nil
	for _, p := range j.parts {
		if !p.held || p.row.Time != row.Time || p.row.Key != row.Key {
			continue
		}
		p.held, row.Values = false, append(row.Values, p.row.Values...)
		for _, name := range p.row.Names {
			row.Names = append(row.Names, j.nameOf(p, name))
		}
		if math.IsNaN(row.Label) || row.Label == 0 && !math.IsNaN(p.row.Label) { // abnormal in one file is abnormal
			row.Label = p.row.Label
		}
	}
	if !slices.Equal(row.Names, j.names) {
		j.names = row.Names
	}
	row.Names = j.names
	return nil
}

// Describe merges the descriptions of the files. A note that does not hold for all of them names
// its files.
func (j *joined) Describe() decode.Description {
	var all decode.Description
	var formats, times, keys, notes []string
	files := make(map[string][]string) // the paths that have each note
	j.described = nil
	for _, p := range j.parts {
		r := p.Describe()
		j.described, all.Labels = append(j.described, r), append(all.Labels, r.Labels...)
		formats, times, keys = append(formats, r.Format), append(times, r.Time), append(keys, r.Key)
		for _, name := range r.Variables {
			all.Variables = append(all.Variables, j.nameOf(p, name))
		}
		for _, ignored := range r.Ignored {
			if !slices.Contains(all.Ignored, ignored) {
				all.Ignored = append(all.Ignored, ignored)
			}
		}
		for _, note := range r.Notes {
			if !strings.HasPrefix(note, decode.OneVariable) && note != datafile.SortedAsAsked {
				notes, files[note] = append(notes, note), append(files[note], p.path)
			}
		}
		all.Keys, all.Records, all.Skipped = append(all.Keys, r.Keys...), all.Records+r.Records, all.Skipped+r.Skipped
	}
	for _, note := range distinct(notes) {
		if len(files[note]) < len(j.parts) {
			note = "in " + advice.Names(files[note], 3) + ": " + note
		}
		all.Notes = append(all.Notes, note)
	}
	either := func(texts []string) string { return strings.Join(distinct(texts), "; or ") }
	all.Format, all.Time, all.Key, all.Keys = either(formats), either(times), either(keys), distinct(all.Keys)
	all.Variables, all.Labels = distinct(all.Variables), distinct(all.Labels)
	if j.mode == Append {
		all.Format += fmt.Sprintf(", from %s", advice.Plural(len(j.parts), "file"))
	}
	return all
}

func distinct(texts []string) []string {
	seen := make(map[string]bool)
	return slices.DeleteFunc(texts, func(text string) bool {
		defer func() { seen[text] = true }()
		return seen[text]
	})
}

func (j *joined) Again(change func(*config.Input)) func(*datafile.Row) error {
	again := &joined{mode: j.mode}
	for _, p := range j.parts {
		again.parts = append(again.parts, &part{path: p.path, prefix: p.prefix, collides: p.collides, next: p.Again(func(in *config.Input) {
			change(in)
			*in = ownSettings(*in, j.prefixes, p.prefix)
		})})
	}
	return again.Next
}

func (j *joined) Close() (err error) {
	for _, p := range j.parts {
		err = errors.Join(err, p.Close())
	}
	return err
}
