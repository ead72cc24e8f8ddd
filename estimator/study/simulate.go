package study

import (
	"context"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"sync"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
)

// simulation holds the options with which one experiment is simulated.
type simulation struct {
	methods                           []estimator.Method // Pearson first
	repetitions, largeSample, workers int
	seed                              uint64
	progress                          func(done, total int)
}

// setting is one cell of a table, or one point along a figure's axis.
type setting struct {
	x     float64 // the position on the axis
	label string  // the column's heading
	rows  int
	rho   float64 // what is to be estimated
	draw  distribution
}

// trials holds each method's estimates for one setting, by repetition.
type trials [][]float64

// measure simulates each setting, and adds to each result its statistic of each method's estimates.
func (sim simulation) measure(ctx context.Context, settings []setting, results ...*result) ([]*result, error) {
	var first trials
	for k, s := range settings {
		t, err := sim.simulate(ctx, s, func(done int) { sim.progress(k*sim.repetitions+done, len(settings)*sim.repetitions) })
		if err != nil {
			return nil, err
		}
		if k == 0 {
			first = t
		}
		for _, r := range results {
			for m, method := range sim.methods {
				p := r.statistic(outcome{setting: s, estimates: t[m], pearson: t[0], atFirst: first[m]})
				p.x, p.label, p.published = s.x, s.label, math.NaN()
				r.add(string(method), p)
			}
		}
	}
	return results, nil
}

// simulate applies every method to the same samples. Repetition i has a random
// stream of its own, so it does not matter which worker takes it. It has that
// stream in every setting, which takes most of the noise out of comparisons.
func (sim simulation) simulate(ctx context.Context, s setting, progress func(done int)) (trials, error) {
	t := make(trials, len(sim.methods))
	for m := range t {
		t[m] = make([]float64, sim.repetitions)
	}
	var mu sync.Mutex
	var done int
	group, ctx := errgroup.WithContext(ctx)
	workers := min(sim.workers, sim.repetitions)
	for worker := range workers {
		group.Go(func() error {
			var r estimator.Result
			sample := mat.NewDense(s.rows, 2, nil)
			for i := worker; i < sim.repetitions && ctx.Err() == nil; i += workers {
				s.draw.fill(sample, stream(sim.seed, i))
				for m, method := range sim.methods {
					if err := estimator.Correlate(&r, sample, estimator.Options{Method: method}); err != nil {
						return err
					}
					t[m][i] = r.Correlation.At(0, 1)
				}
				mu.Lock()
				done++
				progress(done)
				mu.Unlock()
			}
			return ctx.Err()
		})
	}
	return t, group.Wait()
}

// stream returns the random numbers of one repetition. ChaCha8's streams are
// independent even for keys that differ in a single bit.
func stream(seed uint64, repetition int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(repetition))
	return rand.New(rand.NewChaCha8(key))
}
