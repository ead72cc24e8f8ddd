package dashboard

import (
	"cmp"
	"slices"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
)

const (
	// maxRecent is how many windows back an episode's peak may lie when a message first reports it.
	maxRecent     = 100
	maxPeakFrames = 40
)

// peakFrames keeps the windows in which a stream's worst episodes peaked, which the thinning of a
// report would drop. Each of its two lists takes at most a quarter of the stream's allowance again.
type peakFrames struct {
	recent []*frame // the last full windows, unthinned
	peaks  []peakFrame
}

type peakFrame struct {
	episode *episode.Episode
	frame   *frame // the first that has the peak's row; nil until that has come
}

// room returns how many frames like the latest fit in each list.
func (p *peakFrames) room(a allowance) int {
	if len(p.recent) == 0 {
		return 1
	}
	return max(1, a.frames/4/p.recent[len(p.recent)-1].bytes())
}

// addFrame takes a full window.
func (p *peakFrames) addFrame(f *frame, a allowance) {
	p.recent = append(p.recent, f)
	p.recent = slices.Delete(p.recent, 0, max(0, len(p.recent)-min(maxRecent, p.room(a))))
	for i, peak := range p.peaks {
		if peak.frame == nil && f.covers(peakTime(peak.episode)) {
			p.peaks[i].frame = f
		}
	}
}

// addEpisode takes an episode whose peak may have moved. e may be nil.
func (p *peakFrames) addEpisode(e *episode.Episode, a allowance) {
	if e == nil {
		return
	}
	peak, at := peakFrame{episode: e}, peakTime(e)
	if i := slices.IndexFunc(p.peaks, func(old peakFrame) bool { return old.episode.Episode == e.Episode }); i >= 0 {
		if peakTime(p.peaks[i].episode) == at {
			peak.frame = p.peaks[i].frame
		}
		p.peaks = slices.Delete(p.peaks, i, i+1)
	}
	if i := slices.IndexFunc(p.recent, func(f *frame) bool { return f.covers(at) }); i >= 0 && peak.frame == nil {
		peak.frame = p.recent[i]
	}
	p.peaks = append(p.peaks, peak)
	slices.SortFunc(p.peaks, func(a, b peakFrame) int { return episode.WorstFirst(a.episode, b.episode) })
	p.peaks = slices.Delete(p.peaks, min(len(p.peaks), maxPeakFrames, p.room(a)), len(p.peaks))
}

// with returns a history with the peaks' frames added.
func (p *peakFrames) with(history []*frame) []*frame {
	for _, peak := range p.peaks {
		if peak.frame != nil && find(history, peak.frame.Number) == nil {
			i, _ := slices.BinarySearchFunc(history, peak.frame, func(a, b *frame) int { return cmp.Compare(a.Number, b.Number) })
			history = slices.Insert(history, i, peak.frame)
		}
	}
	return history
}

func (f *frame) covers(time int64) bool { return f.Start <= time && time <= f.End }

// peakTime returns the time of an episode's peak, or of its start if no message has given one.
func peakTime(e *episode.Episode) int64 {
	if e.Peak == nil {
		return e.Time.UnixMilli()
	}
	return e.Peak.Time.UnixMilli()
}
