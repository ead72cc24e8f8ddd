package analysis

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/cli/advice"
	"github.com/signcorr/signcorr/pipeline/internal/cli/backtest"
	"github.com/signcorr/signcorr/pipeline/internal/cli/terminal"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

const (
	week = 7 * 24 * time.Hour
	// leastSpan is how long the average stream must have been judged for a weekly rate. Less
	// would miss a part of the daily cycle.
	leastSpan = 24 * time.Hour
	// maxNoisiest is how many streams are named for a level.
	maxNoisiest = 3
)

// highestLevels holds the level that each episode had when it last passed one of backtest.Levels, by its id.
type highestLevels map[string]streamLevel

type streamLevel struct {
	key   string
	level float64
}

// noteLevel takes a level that an episode has reached. It is higher than its earlier ones.
func (f *fileRun) noteLevel(key string, l driver.Level) {
	f.stats.levels[l.Episode] = streamLevel{key, l.Level}
	if f.labels != nil {
		entry(f.labels.streams, key).NoteLevel(l)
	}
}

// criticalAt counts the episodes that would be critical at a level, in all and by stream.
func (h highestLevels) criticalAt(level float64) (total int, byKey map[string]int) {
	byKey = make(map[string]int)
	for _, e := range h {
		if e.level >= level {
			total++
			byKey[e.key]++
		}
	}
	return total, byKey
}

// exposure returns how much was judged, as the divisor of a rate, and that rate's name.
func (f *fileRun) exposure() (amount float64, name string) {
	var weeks, streams float64
	for _, key := range slices.Sorted(maps.Keys(f.stats.streams)) { // in one order, for the same rounding
		if s := f.stats.streams[key]; s.judged {
			weeks, streams = weeks+max(float64(s.lastJudged)-float64(s.firstJudged), 0)/float64(week), streams+1
		}
	}
	if f.timed && weeks/streams >= float64(leastSpan)/float64(week) {
		return weeks, "per stream per week"
	}
	return float64(f.stats.scored) / 1000, "per 1,000 rows"
}

// writeLevels says how many episodes would be critical at a few values of
// alerts.critical.level, unless none would be at any.
func (f *fileRun) writeLevels(p *printer) {
	set := f.Config.Alerts.Critical.Level
	levels := backtest.Levels(set)
	if total, _ := f.stats.levels.criticalAt(levels[0]); total == 0 {
		return
	}
	exposure, rateName := f.exposure()
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "level\tcritical\t%s\t\n", rateName)
	counts := make([]map[string]int, len(levels))
	for i, level := range levels {
		var total int
		total, counts[i] = f.stats.levels.criticalAt(level)
		fmt.Fprintf(table, "%s\t%d\t%s\t\n", backtest.LevelName(level, set), total, formatRate(total, exposure))
	}
	_ = table.Flush() // a Builder does not fail

	p.line("levels", "what --alerts.critical.level would make critical")
	for i, line := range slices.Collect(strings.Lines(text.String())) {
		line = strings.Repeat(" ", labelWidth) + strings.TrimSuffix(line, "\n")
		switch {
		case len(f.stats.streams) == 1:
		case i == 0:
			line += "most in"
		default:
			line += noisiest(counts[i-1], cmp.Or(p.style.Width, math.MaxInt)-len(line))
		}
		fmt.Fprintln(p.out, strings.TrimRight(line, " "))
	}
	if slices.ContainsFunc(f.Config.Streams, func(entry config.Stream) bool { return entry.Settings["alerts.critical.level"] != "" }) {
		p.line("", "each line has all streams at that level, though an entry of streams sets another")
	}
	if f.Config.Alerts.AcceptAfter.Never {
		p.line("", "with alerts.accept_after never, a level below 1 changes what is learnt, so a run at another level may differ a little")
	}
}

// formatRate writes count/exposure with two significant digits, or more before the point.
func formatRate(count int, exposure float64) string {
	switch {
	case count == 0:
		return "0"
	case exposure == 0:
		return "-"
	}
	rate := float64(count) / exposure
	return strconv.FormatFloat(rate, 'f', max(1-int(math.Floor(math.Log10(rate))), 0), 64)
}

// noisiest names the streams with the highest counts: the first, and more if they fit in width.
func noisiest(counts map[string]int, width int) (text string) {
	keys := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	for i, key := range keys[:min(len(keys), maxNoisiest)] {
		item := fmt.Sprintf("%s (%d)", terminal.Shorten(advice.Printable(key), nameWidth), counts[key])
		if i > 0 {
			if item = ", " + item; utf8.RuneCountInString(text+item) > width {
				break
			}
		}
		text += item
	}
	return text
}
