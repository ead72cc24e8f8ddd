package backtest

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"

	"github.com/signcorr/signcorr/pipeline/message"
)

// A Report is the outcome of a backtest. Its JSON is a public contract.
type Report struct {
	Schema int    `json:"schema"`
	Type   string `json:"type"`
	Files  []File `json:"files"`
	// Pooled takes the rows of all files together.
	Pooled File `json:"pooled"`
	// Mean averages each figure over the files in which it is defined.
	Mean Figures `json:"mean"`

	level float64 // that of the runs
}

// A File holds the outcome of one run, or of all runs pooled.
type File struct {
	Name string `json:"name,omitempty"`
	Counts
	Figures
	// Episodes has an element for each kind and severity, and for all together.
	Episodes []EpisodeFigures `json:"episodes"`
	// Levels has an element for each of [Levels], if the runs have a Level.
	Levels []LevelFigures `json:"levels,omitempty"`
}

// Figures measure a detector. One that is undefined, such as the recall of a
// file with no labelled row, is nil.
type Figures struct {
	Precision        *float64 `json:"precision"`
	Recall           *float64 `json:"recall"`
	F1               *float64 `json:"f1"`
	FalseAlarmRate   *float64 `json:"false_alarm_rate"`
	AveragePrecision *float64 `json:"average_precision"`
	// DetectionDelay is the mean number of rows by which the first flag
	// followed the start of an incident, over those that were detected.
	DetectionDelay *float64 `json:"detection_delay"`
}

func (f *Figures) all() []**float64 {
	return []**float64{&f.Precision, &f.Recall, &f.F1, &f.FalseAlarmRate, &f.AveragePrecision, &f.DetectionDelay}
}

// ratio returns sum/count to six decimals, or nil if count is zero.
func ratio(sum float64, count int) *float64 {
	if count == 0 {
		return nil
	}
	return new(math.Round(sum/float64(count)*1e6) / 1e6)
}

// Summarise reports on the runs.
func Summarise(runs []*Run) Report {
	report := Report{Schema: message.Schema, Type: "backtest", Files: []File{}}
	var pooled []Stream
	for _, r := range runs {
		report.Files, report.level = append(report.Files, evaluate(r.Name, r.streams, r.Level)), r.Level
		pooled = append(pooled, r.streams...)
	}
	if len(runs) == 1 { // spares sorting the rows again
		report.Pooled = report.Files[0]
		report.Pooled.Name = ""
	} else {
		report.Pooled = evaluate("", pooled, report.level)
	}
	for i, mean := range report.Mean.all() {
		sum, count := 0.0, 0
		for _, file := range report.Files {
			if figure := *file.all()[i]; figure != nil {
				sum, count = sum+*figure, count+1
			}
		}
		*mean = ratio(sum, count)
	}
	return report
}

// WriteText writes the report as a table.
func (r Report) WriteText(w io.Writer) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "file\trecords\tdetected\tprecision\trecall\tF1\tfalse alarms\tavg precision\tdelay")
	line := func(name string, f File) {
		fmt.Fprintf(table, "%s\t%d\t%d of %d\t%s\n", name, f.Records, f.Detected, f.Incidents, f.cells())
	}
	for _, f := range r.Files {
		line(f.Name, f)
	}
	if len(r.Files) > 1 {
		line("pooled", r.Pooled)
		fmt.Fprintf(table, "mean\t\t\t%s\n", r.Mean.cells())
	}
	_ = table.Flush() // only a failure to write the JSON is reported

	fmt.Fprintln(table, "\nepisodes\tseverity\tcaught\tfalse per 1,000 rows\tfiring")
	for _, e := range r.Pooled.Episodes {
		if e.Opened > 0 || e.Kind == anything {
			fmt.Fprintf(table, "%s\t%s\t%d of %d\t%s\t%s\n", e.Kind, e.Severity, e.Caught, r.Pooled.Incidents,
				cell("%.2f", e.False, 1), cell("%.2f%%", e.Firing, 100))
		}
	}
	r.writeLevels(table)
	_ = table.Flush()
	for _, f := range r.Files {
		if f.Records == 0 {
			fmt.Fprintf(w, "%s: no labelled record came after the warm-up; lower alerts.warmup, or the size of a frozen baseline\n", f.Name)
		}
	}
}

func cell(format string, figure *float64, factor float64) string {
	if figure == nil {
		return "-"
	}
	return fmt.Sprintf(format, *figure*factor)
}

func (f Figures) cells() string {
	return strings.Join([]string{
		cell("%.3f", f.Precision, 1), cell("%.3f", f.Recall, 1), cell("%.3f", f.F1, 1),
		cell("%.2f%%", f.FalseAlarmRate, 100), cell("%.3f", f.AveragePrecision, 1), cell("%.1f", f.DetectionDelay, 1),
	}, "\t")
}
