// Package browsertest drives the dashboard in headless Chromium.
package browsertest

import (
	"context"
	"fmt"
	"iter"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

const timeout = time.Minute

// Hostile is a name that runs a script if it is ever taken as markup.
const Hostile = `<img src=x onerror=alert(1)>`

// Page is a browser tab. Its methods end the test when they fail.
type Page struct {
	t   *testing.T
	ctx context.Context

	mu       sync.Mutex
	problems []string
}

// Open starts a browser, and closes it when the test ends.
func Open(t *testing.T) *Page {
	t.Helper()
	// chromedp adds --no-sandbox itself, for root only.
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(findBrowser(t)), chromedp.WindowSize(1440, 1000), chromedp.StartTimeout(timeout),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	ctx, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	p := &Page{t: t, ctx: ctx}

	var listener sync.WaitGroup
	console := chromedp.Console(ctx)
	listener.Go(func() { p.listen(console) })
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		listener.Wait()
	})
	return p
}

// Go loads a page.
func (p *Page) Go(url string) {
	p.t.Helper()
	p.Do(chromedp.Navigate(url))
	p.waitLoaded()
}

// Reload loads the page again.
func (p *Page) Reload() {
	p.t.Helper()
	Eval[bool](p, `globalThis.reloading = true`)
	p.Do(chromedp.Reload())
	p.waitLoaded()
}

// waitLoaded waits for the new document. chromedp does not, if the old one changes its address as it is left.
func (p *Page) waitLoaded() {
	p.t.Helper()
	p.until("the page has loaded", func() bool {
		ctx, cancel := context.WithTimeout(p.ctx, timeout)
		defer cancel()
		loaded, err := chromedp.Run(ctx, chromedp.Evaluate[bool](`!globalThis.reloading && document.readyState === "complete"`))
		return err == nil && loaded // an evaluation fails if its document is replaced meanwhile
	})
}

func findBrowser(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome", "chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	testenv.Missing(t, "needs chromium or google-chrome on PATH")
	return ""
}

func (p *Page) listen(console iter.Seq2[chromedp.ConsoleMessage, error]) {
	for m, err := range console {
		if err != nil {
			return
		}
		if m.IsException() || m.Type == chromedp.ConsoleError {
			p.mu.Lock()
			p.problems = append(p.problems, fmt.Sprintf("%s (%s)", m, m.URL))
			p.mu.Unlock()
		}
	}
}

// errors returns the errors in the console so far. They include failed
// requests and whatever the content security policy refused.
func (p *Page) errors() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.problems)
}

// ExpectClean fails the test if the console holds an error, or if [Hostile] has
// become an element.
func (p *Page) ExpectClean() {
	p.t.Helper()
	if n := Eval[int](p, `document.images.length`); n > 0 {
		p.t.Errorf("the page has %d images: a name was taken as markup", n)
	}
	for _, problem := range p.errors() {
		p.t.Errorf("console: %s", problem)
	}
}

// Do runs the steps.
func (p *Page) Do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, timeout)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatalf("browser: %v; console: %q", err, p.errors())
	}
}

// Eval returns the value of a JavaScript expression, or of its promise.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, timeout)
	defer cancel()
	value, err := chromedp.Run(ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	if err != nil {
		p.t.Fatalf("evaluating %s: %v", expression, err)
	}
	return value
}

// Wait waits until a JavaScript expression is truthy.
func (p *Page) Wait(expression string) {
	p.t.Helper()
	p.until(expression, func() bool { return Eval[bool](p, "Boolean("+expression+")") })
}

// WaitProblem waits until an error in the console contains text.
func (p *Page) WaitProblem(text string) {
	p.t.Helper()
	p.until("the console says "+text, func() bool { return strings.Contains(strings.Join(p.errors(), "\n"), text) })
}

func (p *Page) until(what string, done func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(timeout); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("never true: %s\nconsole: %q\npage: %s", what, p.errors(), p.Text("body"))
		}
	}
}

// Text returns the rendered text of the first element that a selector matches.
func (p *Page) Text(selector string) string {
	p.t.Helper()
	return Eval[string](p, fmt.Sprintf(`document.querySelector(%q)?.innerText ?? ""`, selector))
}

// WaitText waits until a visible element that a selector matches contains text.
func (p *Page) WaitText(selector, text string) {
	p.t.Helper()
	p.Wait(matching(selector, text))
}

func matching(selector, text string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].find(e => e.checkVisibility() && e.textContent.includes(%q))`, selector, text)
}

// Click clicks, with the mouse, the middle of the first element that a selector
// matches and that contains text.
func (p *Page) Click(selector, text string) {
	p.t.Helper()
	p.clickAt(matching(selector, text), "(element, box) => [box.width / 2, box.height / 2]")
}

// ClickCorner clicks the heat map's bottom left cell, which pairs the last
// variable with the first, in a map of n variables.
func (p *Page) ClickCorner(n int) {
	p.t.Helper()
	// The cells are the one thing drawn on a line just inside the bottom edge,
	// where no label reaches.
	p.clickAt(matching("#map", ""), fmt.Sprintf(`(map, box) => {
		const line = map.getContext("2d").getImageData(0, map.height - 7, map.width, 1).data.filter((_, i) => i %% 4 === 3);
		const [first, last] = [line.findIndex(alpha => alpha > 0), line.findLastIndex(alpha => alpha > 0)];
		return [first + (last - first) / %d, box.height - 12];
	}`, 2*n))
}

// clickAt waits for an element, and clicks the point that a JavaScript function of the element and
// its box returns. A live page may move the element between measuring and clicking; such a click is
// cancelled and tried again.
func (p *Page) clickAt(element, point string) {
	p.t.Helper()
	p.until("a click lands on "+element, func() bool {
		at := Eval[[]float64](p, fmt.Sprintf(`((element, point) => {
			if (!element) return [];
			element.scrollIntoView({block: "nearest"});
			const box = element.getBoundingClientRect();
			const aim = globalThis.aim = {landed: false, guard: new AbortController()};
			addEventListener("click", (event) => {
				aim.guard.abort();
				aim.landed = element.contains(event.target) && JSON.stringify(element.getBoundingClientRect()) === JSON.stringify(box);
				if (aim.landed) return;
				event.preventDefault();
				event.stopPropagation();
			}, {capture: true, signal: aim.guard.signal});
			const [x, y] = point(element, box);
			return [box.left + x, box.top + y];
		})(%s, %s)`, element, point))
		if len(at) == 0 {
			return false
		}
		p.Do(chromedp.MouseClickXY(at[0], at[1]))
		return Eval[bool](p, `aim.guard.abort(), aim.landed`)
	})
}

// Download clicks an element, and returns the file that the page then offers.
func (p *Page) Download(selector string) string {
	p.t.Helper()
	Eval[bool](p, `{
		globalThis.offered = null;
		globalThis.createURL ??= URL.createObjectURL;
		URL.createObjectURL = (blob) => createURL(globalThis.offered = blob);
		true;
	}`)
	// The file is read inside the page, and not saved to disk.
	Eval[bool](p, `(HTMLAnchorElement.prototype.click = function () { globalThis.offeredAs = this.download; }, true)`)
	p.Click(selector, "")
	p.Wait(`globalThis.offered && offeredAs.endsWith(".csv")`)
	return Eval[string](p, `offered.text()`)
}

// WaitInView waits until the first visible element that a selector matches and that
// contains text lies wholly within the viewport.
func (p *Page) WaitInView(selector, text string) {
	p.t.Helper()
	p.Wait(fmt.Sprintf(`((box) => box && box.top >= 0 && box.left >= 0 && box.bottom <= innerHeight && box.right <= innerWidth)(
		%s?.getBoundingClientRect())`, matching(selector, text)))
}

// picture is an expression for the heat map's pixels, as a string.
const picture = `document.querySelector("#map").toDataURL()`

// ExpectRedraw runs act, and waits until the heat map looks different.
func (p *Page) ExpectRedraw(act func()) {
	p.t.Helper()
	Eval[bool](p, "Boolean(globalThis.before = "+picture+")")
	act()
	p.Wait(picture + " !== globalThis.before")
}
