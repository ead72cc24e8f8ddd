package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

const (
	plantKey    = "pump-7"
	decoupling  = "pressure"
	overheating = "bearing"
	// phi is the lag-one autocorrelation of the load and the heat.
	phi = 0.3
)

// sensor reads mean + spread·(load·L + heat·H + noise), which has variance
// spread². So two sensors correlate by the dot product of their (load, heat).
type sensor struct {
	name         string
	mean, spread float64
	load, heat   float64
}

var sensors = []sensor{
	{"speed", 1480, 12, 0.94, 0},
	{"flow", 120, 2.5, 0.92, -0.1},
	{decoupling, 4.2, 0.08, 0.88, 0},
	{"current", 31, 0.6, 0.82, 0.35},
	{"suction", 1.1, 0.02, -0.8, 0.05},
	{"noise", 78, 0.9, 0.5, 0.45},
	{overheating, 64, 0.7, 0.2, 0.9},
	{"coolant", 18, 0.3, -0.05, -0.85},
}

// Plant simulates the sensors of a pump during a [Story]. Its
// readings are the same on every run.
type Plant struct {
	story  *Story
	random *rand.Rand
	row    int
	spikes int
	// Standard normal AR(1) processes. A decoupled sensor follows independent.
	load, heat, independent float64
}

// NewPlant returns a plant at the start of its story.
func NewPlant(story *Story) *Plant {
	return &Plant{story: story, random: rand.New(rand.NewPCG(1, 2))}
}

// Next returns the next record, as flat JSON. It never fails.
func (p *Plant) Next() (record.Raw, error) {
	at := p.story.origin.Add(time.Duration(p.row) * p.story.interval)
	value := fmt.Appendf(nil, `{"time":%q`, at.UTC().Format(time.RFC3339Nano))
	for i, z := range p.step() {
		s := sensors[i]
		value = fmt.Appendf(value, `,%q:%.6g`, s.name, s.mean+s.spread*z)
	}
	return record.Raw{Key: []byte(plantKey), Value: append(value, '}'), Time: at}, nil
}

// step returns the next readings, in units of each sensor's spread.
func (p *Plant) step() []float64 {
	index, offset := p.story.at(p.row)
	now := chapters[index]
	p.row++
	for _, x := range []*float64{&p.load, &p.heat, &p.independent} {
		*x = phi**x + math.Sqrt(1-phi*phi)*p.random.NormFloat64()
	}
	z := make([]float64, len(sensors))
	for i, s := range sensors {
		z[i] = s.load*p.load + s.heat*p.heat + math.Sqrt(1-s.load*s.load-s.heat*s.heat)*p.random.NormFloat64()
		if now.decoupled && s.name == decoupling {
			z[i] = p.independent
		}
		if now.overheats && s.name == overheating && offset < p.story.window {
			z[i] += 40 * math.Pow(math.Sin(math.Pi*float64(offset)/float64(p.story.window)), 2)
		}
	}
	if every := int(now.spikeEvery * float64(p.story.window)); every > 0 && offset%every == 0 {
		p.spike(z)
	}
	return z
}

// spike moves two sensors by 30 to 50 standard deviations in opposite directions, as
// interference on a shared cable would. The sensors take turns.
func (p *Plant) spike(z []float64) {
	cables := [][2]int{{1, 2}, {0, 3}, {5, 6}, {4, 7}}
	cable := cables[p.spikes%len(cables)]
	p.spikes++
	z[cable[0]] += 30 + 20*p.random.Float64()
	z[cable[1]] -= 30 + 20*p.random.Float64()
}
