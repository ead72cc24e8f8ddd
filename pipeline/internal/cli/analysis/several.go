package analysis

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/signcorr/signcorr/pipeline/internal/input/datafile"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
)

// A Mode says how several files are read. It is the flag that asks for it.
type Mode string

// The modes.
const (
	Apart  Mode = ""         // each by itself; the files of a folder are appended
	Join   Mode = "--join"   // side by side, by time
	Append Mode = "--append" // as parts of one table
)

// filesIn returns the paths, with the files in and below each folder in its place. As Spark
// and Hive do, it leaves out empty files and names that start with _ or a dot.
func filesIn(paths []string) (files []string, _ error) {
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			files = append(files, path)
			continue
		}
		before := len(files)
		err := fs.WalkDir(os.DirFS(path), ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || name == "." {
				return err
			}
			isHidden := strings.IndexAny(entry.Name(), "_.") == 0
			if isHidden && entry.IsDir() {
				return fs.SkipDir
			}
			if info, err := os.Stat(filepath.Join(path, name)); !isHidden && (err != nil || info.Mode().IsRegular() && info.Size() > 0) {
				files = append(files, filepath.Join(path, name))
			}
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		} else if len(files) == before {
			return nil, fmt.Errorf("%s: the folder holds no data file", path)
		}
	}
	return files, nil
}

// fittingMode returns the mode that some files call for. Parts of one table have the same variables, and either
// cover different times or are named as parts. Other files are worth joining if they cover the same times.
func fittingMode(paths []string, files []decode.Description) Mode {
	first, overlap, same := files[0], true, true
	for _, f := range files[1:] {
		overlap = overlap && max(f.From, first.From) < min(f.To, first.To)
		same = same && slices.Equal(slices.Sorted(slices.Values(f.Variables)), slices.Sorted(slices.Values(first.Variables)))
	}
	switch {
	case same && len(first.Variables) > 1 && (!overlap || strings.HasPrefix(filepath.Base(paths[0]), "part")):
		return Append
	case overlap:
		return Join
	}
	return Apart
}

// AdviseMode says so if the files of all the runs so far call for another mode than they were read in, and
// reading their start that way finds nothing that settings cannot mend. The advice includes those settings.
func (j *Job) AdviseMode(ctx context.Context) error {
	isPipe := func(path string) bool { info, err := os.Stat(path); return err != nil || !info.Mode().IsRegular() }
	if len(j.described) < 2 || j.Label != "" || slices.ContainsFunc(j.paths, isPipe) {
		return nil
	}
	mode := fittingMode(j.paths, j.described)
	if mode == Apart || mode == j.Mode || mode == Append && j.Mode == Apart && j.runs == 1 {
		return nil
	}
	file, err := join(j.paths, mode, j.Config, datafile.Options{Interrupted: ctx.Err})
	if err != nil {
		return ctx.Err() // any other error only rules the mode out
	}
	defer func() { _ = file.Close() }() // it was only read
	var d decode.Description
	for _, f := range j.described {
		d.Labels = distinct(append(d.Labels, f.Labels...))
	}
	settings, ok := quality.Advise(j.Config.Input, mode == Join, trialsOf(file, d))
	if !ok {
		return nil
	}
	p := &printer{out: j.Stderr}
	if j.Format == Table {
		p = &printer{out: j.Out, style: j.Style}
	}
	note := "the files have the same variables; if they are parts of one table, append them"
	if mode == Join {
		note = "the files cover the same times; to correlate the variables of one with those of another, join them"
	}
	if j.Mode != Apart {
		note += ", and leave out " + string(j.Mode)
	}
	p.line("note", "%s", note)
	p.line("  try", "%s", strings.TrimSpace(fmt.Sprint(mode, " ", settings)))
	return j.flush()
}
