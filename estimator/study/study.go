// Package study repeats the simulation study of Dürre, Vogel and Fried,
// "Spatial sign correlation" (2015), with the estimators of package estimator:
// its two tables and the experiments behind its seven figures.
package study

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/signcorr/signcorr/estimator"
)

// Options say what to run. The zero value is the whole study at a size that
// takes about a minute on two cores.
type Options struct {
	// Experiments are names from [Experiments]. None means all.
	Experiments []string

	// Methods are the estimators to compare. None means the paper's thirteen.
	// Pearson, the reference, is always among them.
	Methods []estimator.Method

	// Paper asks for the paper's 50,000 or 100,000 samples for each setting.
	Paper bool

	// Repetitions, unless zero, is the number of samples for each setting.
	Repetitions int

	// LargeSample is the number of rows that stands for infinity in Table 1.
	// Zero means 1,000.
	LargeSample int

	// Seed selects the samples. Results do not depend on Workers.
	Seed uint64

	// Workers is the number of goroutines. Zero means one for each core.
	Workers int

	// Progress, unless nil, is told how many of an experiment's samples are
	// done. Calls do not overlap.
	Progress func(experiment string, done, total int)
}

// Experiments lists the experiments in the order in which they run.
func Experiments() []string {
	var names []string
	for _, e := range experiments() {
		names = append(names, e.name)
	}
	return names
}

// Validate reports everything that is wrong with the options.
func (o Options) Validate() error {
	var errs []error
	for _, name := range o.Experiments {
		if !slices.Contains(Experiments(), name) {
			errs = append(errs, fmt.Errorf("unknown experiment %q: use one of %v", name, Experiments()))
		}
	}
	usable := slices.DeleteFunc(estimator.Methods(), func(m estimator.Method) bool { return m == estimator.SpatialSignRecursive })
	for _, m := range o.Methods {
		if !slices.Contains(usable, m) {
			errs = append(errs, fmt.Errorf("cannot study the method %q: use one of %v", m, usable))
		}
	}
	if o.Paper && o.Repetitions != 0 {
		errs = append(errs, errors.New("ask for the paper's repetitions or for a number of them, not both"))
	}
	for _, limit := range []struct {
		what               string
		value, least, most int
	}{
		{"repetitions", o.Repetitions, 2, 10_000_000},
		{"rows in a large sample", o.LargeSample, 10, 10_000_000},
		{"workers", o.Workers, 1, 4096},
	} {
		if limit.value != 0 && (limit.value < limit.least || limit.value > limit.most) {
			errs = append(errs, fmt.Errorf("%d %s: use from %d to %d", limit.value, limit.what, limit.least, limit.most))
		}
	}
	return errors.Join(errs...)
}

// Run carries out the experiments. As each ends, its results go to dir, which
// is created if need be: NAME.csv, and NAME.md for a table or NAME.png for a
// figure. Tables are written to out as well.
func Run(ctx context.Context, dir string, out io.Writer, o Options) error {
	if err := o.Validate(); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("making the folder for the results: %w", err)
	}
	for _, e := range experiments() {
		if len(o.Experiments) > 0 && !slices.Contains(o.Experiments, e.name) {
			continue
		}
		results, err := e.run(ctx, o.simulation(e))
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		for _, r := range results {
			if err := r.save(filepath.Join(dir, r.name), out); err != nil {
				return fmt.Errorf("saving %s: %w", r.name, err)
			}
		}
	}
	return nil
}

// simulation fills in the defaults for one experiment.
func (o Options) simulation(e experiment) simulation {
	sim := simulation{
		methods:     []estimator.Method{estimator.Pearson},
		repetitions: cmp.Or(o.Repetitions, e.quick),
		largeSample: cmp.Or(o.LargeSample, 1000),
		seed:        o.Seed,
		workers:     cmp.Or(o.Workers, runtime.GOMAXPROCS(0)),
		progress:    func(int, int) {},
	}
	if o.Paper {
		sim.repetitions = e.paper
	}
	if o.Progress != nil {
		sim.progress = func(done, total int) { o.Progress(e.name, done, total) }
	}
	methods := o.Methods
	if len(methods) == 0 {
		for _, p := range publishedResults() {
			methods = append(methods, p.method)
		}
	}
	for _, m := range methods {
		if !slices.Contains(sim.methods, m) {
			sim.methods = append(sim.methods, m)
		}
	}
	return sim
}
