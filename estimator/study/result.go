package study

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// result is one table or plot.
type result struct {
	name, title string
	statistic   func(outcome) point // nil for pure theory
	series      []series

	table *tolerance // nil for a plot

	xLabel, yLabel string
	logX, logY     bool
}

// series is a row of a table or a line of a plot.
type series struct {
	name   string
	points []point
}

type point struct {
	x                    float64
	label                string // in a table, in place of x
	value, standardError float64
	samples              int     // with a defined estimate; 0 for theory
	published            float64 // NaN if the paper has no figure
}

// tolerance says how close to the paper counts as agreement: within either bound.
type tolerance struct{ relative, absolute float64 }

func (t tolerance) allowance(p point) float64 { return max(t.relative*p.published, t.absolute) }

func (r *result) find(name string) int {
	return slices.IndexFunc(r.series, func(s series) bool { return s.name == name })
}

func (r *result) add(name string, p point) {
	i := r.find(name)
	if i < 0 {
		i, r.series = len(r.series), append(r.series, series{name: name})
	}
	r.series[i].points = append(r.series[i].points, p)
}

func (r *result) addCurve(name string, from, to float64, f func(x float64) float64) {
	const steps = 200
	for i := range steps + 1 {
		x := from + (to-from)*float64(i)/steps
		r.add(name, point{x: x, value: f(x), standardError: math.NaN(), published: math.NaN()})
	}
}

// compare puts the paper's figures beside the measured ones.
func (r *result) compare(figures func(published) []float64) {
	for _, p := range publishedResults() {
		if i := r.find(string(p.method)); i >= 0 && len(r.series[i].points) == len(figures(p)) {
			for k, v := range figures(p) {
				r.series[i].points[k].published = v
			}
		}
	}
}

// save writes the result's files, whose paths start with stem. It also prints a table.
func (r *result) save(stem string, out io.Writer) error {
	if err := writeFile(stem+".csv", r.writeCSV); err != nil {
		return err
	}
	if r.table == nil {
		return writeFile(stem+".png", r.writePlot)
	}
	return writeFile(stem+".md", func(w io.Writer) error { return r.writeTable(io.MultiWriter(w, out)) })
}

func writeFile(path string, write func(io.Writer) error) error {
	var b bytes.Buffer
	if err := write(&b); err != nil {
		return err
	}
	return os.WriteFile(path, b.Bytes(), 0o666)
}

func (r *result) writeCSV(w io.Writer) error {
	number := func(v float64) string {
		if math.IsNaN(v) {
			return ""
		}
		return strconv.FormatFloat(v, 'g', 6, 64)
	}
	rows := [][]string{{"series", "setting", "value", "standard_error", "samples", "paper"}}
	for _, s := range r.series {
		for _, p := range s.points {
			rows = append(rows, []string{
				s.name, cmp.Or(p.label, number(p.x)), number(p.value), number(p.standardError), strconv.Itoa(p.samples), number(p.published),
			})
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// writeTable writes Markdown that is aligned for a terminal too.
func (r *result) writeTable(w io.Writer) error {
	columns := r.series[0].points
	var b bytes.Buffer
	fmt.Fprintf(&b, "%s, %d samples\n\n", r.title, columns[0].samples)
	t := tabwriter.NewWriter(&b, 0, 0, 1, ' ', 0)
	fmt.Fprint(t, "| method\t")
	for _, p := range columns {
		fmt.Fprintf(t, "| %s\t", p.label)
	}
	fmt.Fprintf(t, "|\n%s|\n", strings.Repeat("| ---\t", len(columns)+1))
	for _, s := range r.series {
		fmt.Fprintf(t, "| %s\t", s.name)
		for _, p := range s.points {
			fmt.Fprintf(t, "| %s\t", r.table.cell(p))
		}
		fmt.Fprint(t, "|\n")
	}
	if err := t.Flush(); err != nil {
		return err
	}
	fmt.Fprintf(&b, "\nThe paper's figures are in brackets. A cell that differs by more than %s is marked:\n", r.table)
	fmt.Fprint(&b, "? if two standard errors would close the gap, and ! if not.\n\n")
	_, err := b.WriteTo(w)
	return err
}

func (t tolerance) cell(p point) string {
	if math.IsNaN(p.published) {
		return fmt.Sprintf("%.4f", p.value)
	}
	text := fmt.Sprintf("%.4f (%.3f)", p.value, p.published)
	switch excess := math.Abs(p.value-p.published) - t.allowance(p); {
	case excess <= 0:
		return text
	case excess <= 2*p.standardError:
		return text + "?"
	default:
		return text + "!"
	}
}

func (t tolerance) String() string {
	if t.absolute == 0 {
		return fmt.Sprintf("%v%%", 100*t.relative)
	}
	return fmt.Sprintf("both %v%% and %v", 100*t.relative, t.absolute)
}
