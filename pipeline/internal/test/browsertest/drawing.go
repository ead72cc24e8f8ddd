package browsertest

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
)

// Case runs a subtest in this tab, so that several can share a browser.
func (p *Page) Case(name string, test func(t *testing.T)) {
	parent := p.t
	defer func() { p.t = parent }()
	parent.Run(name, func(t *testing.T) {
		p.t = t
		test(t)
	})
}

// TapAt touches an element with a finger, at shares of its width and height.
func (p *Page) TapAt(selector string, across, down float64) {
	p.t.Helper()
	p.Do(chromedp.TapXY(p.PointIn(selector, across, down)))
}

// PointIn scrolls an element into view, and returns the point of the viewport that is at shares of its
// width and height.
func (p *Page) PointIn(selector string, across, down float64) (x, y float64) {
	p.t.Helper()
	p.WaitText(selector, "")
	// The browser aims input by the last frame that it has painted.
	at := Eval[[]float64](p, fmt.Sprintf(`(async () => {
		const element = () => document.querySelector(%q);
		element().scrollIntoView({block: "nearest"});
		for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
		const box = element().getBoundingClientRect();
		return [box.left + %g * box.width, box.top + %g * box.height];
	})()`, selector, across, down))
	return at[0], at[1]
}

// A MapLabel is the label of a heat map's row. Its lengths are in pixels of the map.
type MapLabel struct {
	Text        string  `json:"text"`
	Left        float64 `json:"left"`
	Right       float64 `json:"right"`
	Y           float64 `json:"y"`
	Size        float64 `json:"size"`        // of its font
	Highlighted bool    `json:"highlighted"` // in the colour of alarms
	MapWidth    float64 `json:"mapWidth"`
	MapHeight   float64 `json:"mapHeight"`
}

// MapLabels draws the heat maps again, and returns the labels of each one's rows. It fails unless the
// columns have the same.
func (p *Page) MapLabels() [][]MapLabel {
	p.t.Helper()
	return Eval[[][]MapLabel](p, `(() => {
		const [pen, drawn] = [CanvasRenderingContext2D.prototype, []];
		const {fillText} = pen;
		const alarm = getComputedStyle(document.body).getPropertyValue("--alarm");
		pen.fillText = function (text, x, y) {
			drawn.push({
				canvas: this.canvas, align: this.textAlign, text, y, left: x - this.measureText(text).width, right: x,
				size: parseFloat(/[\d.]+px/.exec(this.font)), highlighted: this.fillStyle === alarm,
				mapWidth: this.canvas.width / devicePixelRatio, mapHeight: this.canvas.height / devicePixelRatio,
			});
			fillText.call(this, text, x, y);
		};
		dispatchEvent(new Event("resize"));
		pen.fillText = fillText;
		return [...Map.groupBy(drawn, (text) => text.canvas).values()].map((texts) => {
			const [rows, columns] = ["right", "left"].map((align) => texts.filter((text) => text.align === align));
			if (rows.some((row, i) => row.text !== columns[i]?.text)) throw new Error("the columns' labels are not the rows'");
			return rows.map(({canvas, align, ...label}) => label).sort((a, b) => a.y - b.y);
		});
	})()`)
}

// DownloadedName returns the name of the file that [Page.Download] last returned.
func (p *Page) DownloadedName() string {
	p.t.Helper()
	return Eval[string](p, `offeredAs`)
}
