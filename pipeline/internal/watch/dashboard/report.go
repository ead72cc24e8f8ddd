package dashboard

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

// Report is an [observer.Observer] that summarises a whole run in one HTML file.
type Report struct {
	*store
	title    string
	rejected map[string]int64
}

// NewReport returns an empty Report.
func NewReport(title string) *Report {
	return &Report{store: newStore(reportPolicy()), title: title, rejected: map[string]int64{}}
}

type reportData struct {
	Title    string         `json:"title"`
	Overview overview       `json:"overview"`
	Fleet    []group        `json:"fleet"`
	Streams  []reportStream `json:"streams"`
	Alerts   []incidentView `json:"alerts"` // worst first
	// Commands has each stream's commands by its id, and under "" each command once.
	Commands map[string][]*commandView `json:"commands"`
}

type reportStream struct {
	Detail  streamDetail `json:"detail"`
	Windows []*frame     `json:"windows"`
	Scores  []peak       `json:"scores"`
}

// Reject counts input that the engine could not use, for the report's header.
// It must not be called concurrently with itself or with WriteTo.
func (r *Report) Reject(reason string, count int) {
	r.rejected[reason] += int64(count)
}

// Unfinished takes the peaks and the evidence of the episodes that are open at the end of the input.
func (r *Report) Unfinished(name observer.Stream, open []message.Ongoing) {
	r.addOngoing(r.stream(name), open)
}

// WriteTo writes the page. Call it once the engine is done. The page needs no other
// file, and its content security policy lets it load none.
func (r *Report) WriteTo(w io.Writer) (int64, error) {
	// Marshal escapes "<", so no name can close the element that holds the data.
	data, err := json.Marshal(r.data())
	if err != nil {
		return 0, fmt.Errorf("encoding the report: %w", err)
	}
	page, err := inlinePage(data)
	if err != nil {
		return 0, fmt.Errorf("assembling the report: %w", err)
	}
	n, err := io.WriteString(w, page)
	return int64(n), err
}

func (r *Report) data() reportData {
	r.episodes.Trim()
	var noClock time.Time // a report does not depend on the present time
	streams := asShown(r.search("", noClock), "")
	data := reportData{
		Title: r.title, Overview: r.overview(noClock), Fleet: r.fleet(streams, len(streams), noClock),
		Streams: []reportStream{}, Alerts: []incidentView{},
	}
	var rows int64
	for _, v := range streams {
		s := r.byID[v.ID]
		history := s.history()
		data.Streams = append(data.Streams, reportStream{r.detail(s, history, noClock), append([]*frame{}, history...), s.peaks()})
		rows += v.Rows
	}
	data.Overview.Revision = 0 // it depends on the batch sizes
	data.Overview.traffic = traffic{Records: &rows, Rejected: r.rejected}

	episodes, _ := r.episodes.Since(0)
	slices.SortFunc(episodes, episode.WorstFirst)
	for _, e := range episodes {
		data.Alerts = append(data.Alerts, r.incidentView(e, noClock))
	}
	messages := r.commands.all()
	data.Commands = map[string][]*commandView{"": byCommand(messages)}
	for _, v := range messages {
		data.Commands[v.Stream] = append(data.Commands[v.Stream], v)
	}
	return data
}

var (
	linkedFiles = regexp.MustCompile(`(?s)<!-- files -->.*<!-- /files -->`)
	importLine  = regexp.MustCompile(`(?m)^import .* from "\./(.+)";\n`)
	exportWord  = regexp.MustCompile(`(?m)^export `)
)

// inlinePage returns the dashboard's page with its files and data inside it,
// under a content security policy that allows only those.
func inlinePage(data []byte) (string, error) {
	page, err1 := readText("index.html")
	style, err2 := readText("style.css")
	icon, err3 := readText("icon.svg")
	script, err4 := bundle("main.js", map[string]bool{})
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return "", err
	}
	head := fmt.Sprintf(`<meta http-equiv="Content-Security-Policy" content="default-src 'none'; base-uri 'none'; img-src data:; style-src '%s'; script-src '%s'">
<link rel="icon" href="data:image/svg+xml;base64,%s">
<style>%s</style>
<script type="application/json" id="report">%s</script>
<script type="module">%s</script>`,
		digest(style), digest(script), base64.StdEncoding.EncodeToString([]byte(icon)), style, data, script)
	return linkedFiles.ReplaceAllLiteralString(page, head), nil
}

// bundle joins a module and those that it imports into one. That works because
// each import is one line and renames nothing, and top-level names are unique.
func bundle(name string, done map[string]bool) (string, error) {
	if done[name] {
		return "", nil
	}
	done[name] = true
	source, err := readText(name)
	if err != nil {
		return "", err
	}
	var joined strings.Builder
	for _, match := range importLine.FindAllStringSubmatch(source, -1) {
		imported, err := bundle(match[1], done)
		if err != nil {
			return "", err
		}
		joined.WriteString(imported)
	}
	joined.WriteString(exportWord.ReplaceAllString(importLine.ReplaceAllString(source, ""), ""))
	return joined.String(), nil
}

// readText returns a file of the page with LF line ends, even if Git checked it out with
// CRLF. A browser converts them likewise before it checks the hash.
func readText(name string) (string, error) {
	content, err := fs.ReadFile(web, path.Join("web", name))
	return strings.ReplaceAll(string(content), "\r\n", "\n"), err
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}
