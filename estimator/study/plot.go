package study

import (
	"image/color"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/signcorr/signcorr/estimator"
)

// panel is a part of a plot, with some of its lines.
type panel struct {
	title  string
	series []series
}

// panels groups the methods by family, since thirteen lines are too many to
// tell apart. The spatial sign is in every panel, for comparison.
func (r *result) panels() []panel {
	const mostLines = 6
	if len(r.series) <= mostLines {
		return []panel{{series: r.series}}
	}
	panels := []panel{{title: "Ranks and signs"}, {title: "Moments and scales"}, {title: "Fitted ellipses"}}
	for _, s := range r.series {
		switch estimator.Method(s.name) {
		case estimator.SpatialSign:
			for i := range panels {
				panels[i].series = slices.Insert(panels[i].series, 0, s)
			}
		case estimator.Pearson, estimator.GKQn, estimator.GKTau:
			panels[1].series = append(panels[1].series, s)
		case estimator.Tyler, estimator.MCDRaw, estimator.MCD, estimator.SEstimator, estimator.StahelDonoho:
			panels[2].series = append(panels[2].series, s)
		default:
			panels[0].series = append(panels[0].series, s)
		}
	}
	return slices.DeleteFunc(panels, func(p panel) bool { return len(p.series) == 0 })
}

// writePlot writes a PNG image: a title, panels with the same axes side by
// side, and a legend under each.
func (r *result) writePlot(w io.Writer) error {
	const plotHeight, titleHeight, legendLine, pad = 250, 36, 13, 10
	panels := r.panels()
	var legendHeight vg.Length
	for _, p := range panels {
		legendHeight = max(legendHeight, vg.Length(pad+legendLine*len(p.series)))
	}
	width := vg.Length(max(520, 250*len(panels)))
	image := vgimg.NewWith(vgimg.UseWH(width, titleHeight+plotHeight+legendHeight), vgimg.UseDPI(120))
	page := draw.New(image)
	heading := text.Style{Color: color.Black, Font: sans(13), XAlign: text.XCenter, YAlign: text.YTop, Handler: plot.DefaultTextHandler}
	page.FillText(heading, vg.Point{X: width / 2, Y: page.Max.Y - pad}, r.title)

	tiles := draw.Tiles{Rows: 1, Cols: len(panels), PadTop: titleHeight, PadLeft: pad, PadRight: pad, PadX: pad}
	for i, panel := range panels {
		p := r.axes(panel.title)
		legend := plot.NewLegend()
		legend.TextStyle.Font = sans(10)
		legend.Top, legend.Left, legend.ThumbnailWidth, legend.Padding = true, true, 30, 3
		for k, s := range panel.series {
			line := &plotter.Line{XYs: r.drawable(s), LineStyle: lineStyle(s.name, k)}
			p.Add(line)
			legend.Add(s.name, line)
		}
		tile := tiles.At(page, i, 0)
		p.Draw(draw.Crop(tile, 0, 0, legendHeight, 0))
		legend.Draw(draw.Crop(tile, 5*pad, 0, 0, -plotHeight-pad))
	}
	_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
	return err
}

// axes returns an empty plot with room for all of the result's lines.
func (r *result) axes(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, r.xLabel, r.yLabel
	p.Title.TextStyle.Font = sans(11)
	for _, s := range r.series {
		for _, xy := range r.drawable(s) {
			p.X.Min, p.X.Max = min(p.X.Min, xy.X), max(p.X.Max, xy.X)
			p.Y.Min, p.Y.Max = min(p.Y.Min, xy.Y), max(p.Y.Max, xy.Y)
		}
	}
	if !r.logY {
		p.Y.Min, p.Y.Max = min(p.Y.Min, 0), max(p.Y.Max, 0)
	}
	styleAxis(&p.X, r.logX)
	styleAxis(&p.Y, r.logY)
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{Y: 225}, color.Gray{Y: 225}
	p.Add(grid)
	return p
}

// drawable returns the points that the axes can show.
func (r *result) drawable(s series) plotter.XYs {
	var xys plotter.XYs
	for _, p := range s.points {
		if !math.IsNaN(p.value) && (!r.logY || p.value > 0) {
			xys = append(xys, plotter.XY{X: p.x, Y: p.value})
		}
	}
	return xys
}

func styleAxis(a *plot.Axis, logarithmic bool) {
	a.Label.TextStyle.Font, a.Tick.Label.Font = sans(10), sans(9)
	a.Tick.Marker = plot.TickerFunc(linearTicks)
	if logarithmic {
		a.Scale, a.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
}

// roundNumbers lists those from low to high that are 1, 2 or 5 times a power of ten.
func roundNumbers(low, high float64) []float64 {
	var numbers []float64
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power++ {
		for _, digit := range []float64{1, 2, 5} {
			if v := digit * math.Pow(10, power); v >= low && v <= high {
				numbers = append(numbers, v)
			}
		}
	}
	return numbers
}

func tick(v float64) plot.Tick { return plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 6, 64)} }

func logTicks(low, high float64) (ticks []plot.Tick) {
	for _, v := range roundNumbers(low, high) {
		ticks = append(ticks, tick(v))
	}
	return ticks
}

func linearTicks(low, high float64) (ticks []plot.Tick) {
	step := roundNumbers((high-low)/8, high-low)[0]
	for i := int(math.Ceil(low / step)); float64(i)*step <= high; i++ {
		ticks = append(ticks, tick(float64(i)*step))
	}
	return ticks
}

// lineStyle draws the spatial sign in black, and the k-th other line in a
// colour and a dash pattern of its own. The colours are Okabe and Ito's, which
// colour-blind readers can tell apart.
func lineStyle(name string, k int) draw.LineStyle {
	if name == string(estimator.SpatialSign) {
		return draw.LineStyle{Color: color.Black, Width: 2}
	}
	colours := []color.RGBA{{86, 180, 233, 255}, {213, 94, 0, 255}, {0, 114, 178, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}}
	dashes := [][]vg.Length{nil, nil, {6, 2}, {2, 2}, {6, 2, 2, 2}, {10, 3}}
	return draw.LineStyle{Color: colours[k%len(colours)], Dashes: dashes[k%len(dashes)], Width: 1.4}
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}
