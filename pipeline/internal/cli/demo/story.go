package demo

import (
	"time"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/watch/dashboard"
)

// chapter is one phase of the simulation.
type chapter struct {
	title, text string
	// first and later are its length in windows, in the first cycle and in later ones. The
	// first is shorter, but leaves the time to open the page.
	first, later float64
	spikeEvery   float64 // windows; 0 for no spikes
	decoupled    bool
	overheats    bool // for the first window
}

var chapters = []chapter{
	{
		title: "A healthy pump", first: 3, later: 3,
		text: "Eight sensors follow the pump's load and its heat. On clean data, spatial sign and Pearson agree.",
	},
	{
		title: "Spikes", first: 4, later: 6, spikeEvery: 0.25,
		text: "Interference puts a few wild readings in each window. They wreck Pearson's matrix. Spatial sign barely moves, and they raise outlier alerts.",
	},
	{
		title: "A sensor decouples", first: 4, later: 6, spikeEvery: 0.25, decoupled: true,
		text: "The pressure line clogs. Its readings stay in range but stop following the pump. Through the spikes, spatial sign sees it, and the alert names the sensor.",
	},
	{
		title: "Repaired", first: 3, later: 4,
		text: "The line is cleared and the spikes stop. As the window moves on, both matrices recover and the alert resolves.",
	},
	{
		title: "A bearing overheats", first: 3, later: 5, overheats: true,
		text: "A bearing runs hot, and cools again. The alert begins as a warning and turns critical. Click it on the dashboard to see the readings against what was expected. Then the story begins again.",
	},
}

// maxWindowRows bounds the head start and the chapters under a long window.
const maxWindowRows = 50_000

// Story says which chapter each record of the plant is in. The chapters repeat for ever.
type Story struct {
	window    int // rows
	headStart int
	origin    time.Time // of row 0
	interval  time.Duration
}

// NewStory fits the story to the settings. Rows come at the given rate, and the
// first one after the head start comes now.
func NewStory(cfg *config.Config, rate float64, now time.Time) *Story {
	s := &Story{
		window:    max(windowRows(cfg, rate), 500),
		headStart: HeadStart(cfg, rate),
		interval:  time.Duration(float64(time.Second) / rate),
	}
	s.origin = now.Truncate(time.Second).Add(-time.Duration(s.headStart) * s.interval)
	return s
}

func windowRows(cfg *config.Config, rate float64) int {
	size := cfg.Window.Size
	return int(min(float64(size.Records)+size.Duration.Seconds()*rate, maxWindowRows))
}

// HeadStart returns how many records fill the baseline and a window after it.
func HeadStart(cfg *config.Config, rate float64) int {
	return min(cfg.Alerts.Baseline.Size, maxWindowRows) + windowRows(cfg, rate)
}

// at returns the chapter that a row lies in, and how many rows into it.
func (s *Story) at(row int) (index, offset int) {
	rows := func(windows float64) int { return int(windows * float64(s.window)) }
	offset = max(row-s.headStart, 0)
	period := 0
	for i, c := range chapters {
		if offset < rows(c.first) {
			return i, offset
		}
		offset -= rows(c.first)
		period += rows(c.later)
	}
	for offset %= period; offset >= rows(chapters[index].later); index++ {
		offset -= rows(chapters[index].later)
	}
	return index, offset
}

// Caption returns the chapter that the plant was in at an event time.
func (s *Story) Caption(t time.Time) dashboard.Caption {
	row := int(t.Sub(s.origin) / s.interval)
	index, offset := s.at(row)
	caption := dashboard.Caption{Chapter: index, Text: chapters[index].text, Pair: [2]string{decoupling, "flow"}, Ends: make([]int64, len(chapters))}
	for _, c := range chapters {
		caption.Chapters, caption.Texts = append(caption.Chapters, c.title), append(caption.Texts, c.text)
	}
	for range len(chapters) - 1 {
		if row -= offset + 1; row < s.headStart {
			break
		}
		index, offset = s.at(row)
		caption.Ends[index] = s.origin.Add(time.Duration(row) * s.interval).UnixMilli()
	}
	return caption
}
