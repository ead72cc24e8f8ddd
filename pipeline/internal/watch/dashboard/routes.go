package dashboard

import (
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"mime"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/episode"
	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

//go:embed web
var web embed.FS

const defaultLimit = "100"

func (d *Dashboard) newRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", serveFile)
	mux.HandleFunc("GET /web/{file}", serveFile)
	mux.HandleFunc("GET /api/events", d.serveEvents)
	mux.HandleFunc("GET /api/overview", func(w http.ResponseWriter, _ *http.Request) { reply(w, d.liveOverview()) })
	mux.HandleFunc("GET /api/alerts", d.serveAlerts)
	mux.HandleFunc("GET /api/alerts/{stream}/{episode}", d.serveIncident)
	mux.HandleFunc("GET /api/commands", d.serveCommands)
	mux.HandleFunc("GET /api/fleet", d.serveFleet)
	mux.HandleFunc("GET /api/streams", d.serveStreams)
	mux.HandleFunc("GET /api/streams/{id}", d.withStream(d.serveStream))
	mux.HandleFunc("GET /api/streams/{id}/windows/{number}", d.withStream(serveWindow))
	mux.HandleFunc("GET /api/streams/{id}/pair", d.withStream(servePair))
	mux.HandleFunc("GET /api/streams/{id}/scores", d.withStream(serveScores))
	return mux
}

func serveFile(w http.ResponseWriter, r *http.Request) {
	name := cmp.Or(r.PathValue("file"), "index.html")
	content, err := fs.ReadFile(web, "web/"+name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	contentType := mime.TypeByExtension(path.Ext(name))
	if path.Ext(name) == ".js" {
		// Windows' registry may say text/plain, which browsers refuse for a module.
		contentType = "text/javascript; charset=utf-8"
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = w.Write(content) // an error means that the browser has gone
}

func (d *Dashboard) liveOverview() overview {
	c := d.check()
	o := d.overview(c.now)
	o.Revision += d.comparison.revision.Load()
	o.Caption, o.traffic = d.caption.Load(), d.meter.read(c.now)
	last, _ := d.liveness.state()
	o.Now, o.LastMessage = c.now.UnixMilli(), unixMilli(last)
	if c.blocked || d.stalled(c.now) {
		o.Outage = &outage{Cause: c.cause}
	}
	if c.problem != nil {
		o.Problem, o.Waiting = c.problem.Error(), errors.As(c.problem, new(observer.Waiting))
	}
	if all := d.options.Partitions; all != nil && o.Problem == "" && o.partitions < all() {
		o.Share = &share{Partitions: o.partitions, Of: all(), Link: d.options.Link}
	}
	if backlog := d.options.Backlog; backlog != nil {
		o.FromTopics, o.Lag, o.ReadingOlder = true, new(backlog()), d.readingOlder.Load()
		if cfg := d.options.Settings; cfg != nil && o.Outage != nil {
			o.Outage.Group = cfg.Kafka.Group
		}
	}
	return o
}

func (d *Dashboard) serveStreams(w http.ResponseWriter, r *http.Request) {
	streams := d.search(r.URL.Query().Get("q"), d.check().now)
	slices.SortFunc(streams, alertingFirst)
	replyPage(w, r, streams)
}

func (d *Dashboard) serveFleet(w http.ResponseWriter, r *http.Request) {
	limit, ok := limitOf(w, r)
	if !ok {
		return
	}
	query, now := r.URL.Query(), d.check().now
	streams, only := d.search(query.Get("q"), now), query.Get("health")
	if query.Get("count") == "shown" {
		streams = asShown(streams, only)
	} else {
		apart := query.Get("maintenance") == "apart" || only == healthNames[inMaintenance]
		for i, v := range streams {
			if apart && v.counts(inMaintenance) {
				streams[i].Health = inMaintenance
			}
		}
		streams = slices.DeleteFunc(streams, func(v streamView) bool { return only != "" && healthNames[v.Health] != only })
	}
	reply(w, struct {
		Groups []group `json:"groups"`
	}{d.fleet(streams, limit, now)})
}

func (d *Dashboard) serveIncident(w http.ResponseWriter, r *http.Request) {
	e := d.episodes.Find(r.PathValue("stream"), r.PathValue("episode"))
	if e == nil {
		refuse(w, http.StatusNotFound, "no such episode is kept here; the alerts topic has them all")
		return
	}
	view := d.incidentView(e, d.check().now)
	if s := d.withID(e.Stream); s != nil && e.Open() {
		view.Accept = acceptCommand(d.options.Settings, shownKey(s.name.Key))
	}
	reply(w, view)
}

// serveCommands lists one stream's commands, or else each command once, newest first.
func (d *Dashboard) serveCommands(w http.ResponseWriter, r *http.Request) {
	messages := d.commands.all()
	if stream := r.URL.Query().Get("stream"); stream != "" {
		replyPage(w, r, slices.DeleteFunc(messages, func(v *commandView) bool { return v.Stream != stream }))
		return
	}
	replyPage(w, r, byCommand(messages))
}

// serveAlerts lists the episodes that pass the filters.
func (d *Dashboard) serveAlerts(w http.ResponseWriter, r *http.Request) {
	query, now := r.URL.Query(), d.check().now
	order, ok := map[string]func(a, b *episode.Episode) int{"": openThenNewest, "worst": openThenWorst}[query.Get("order")]
	if !ok {
		refuse(w, http.StatusBadRequest, `order must be "worst", or be left out`)
		return
	}
	stream, kind, severity := query.Get("stream"), message.Kind(query.Get("kind")), message.Severity(query.Get("severity"))
	episodes, _ := d.episodes.Since(0)
	episodes = slices.DeleteFunc(episodes, func(e *episode.Episode) bool {
		return stream != "" && e.Stream != stream || kind != "" && e.Kind != kind || severity != "" && e.Severity != severity ||
			slices.ContainsFunc(query["q"], func(text string) bool { return !d.mentions(e, strings.ToLower(text)) })
	})
	slices.SortFunc(episodes, order)
	replyPageOf(w, r, episodes, func(e *episode.Episode) episodeView { return d.episodeView(e, now) })
}

// snapshot is a stream with its frames, and those of the comparison.
type snapshot struct {
	now                 time.Time
	stream              *stream
	history, comparison []*frame
}

func (d *Dashboard) withStream(serve func(http.ResponseWriter, *http.Request, snapshot)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, now := r.PathValue("id"), d.check().now
		s := d.watch(id, now)
		if s == nil {
			refuse(w, http.StatusNotFound, "this instance has no such stream: it expired or moved; api/streams lists the current ones")
			return
		}
		snap := snapshot{now: now, stream: s, history: s.history(), comparison: d.comparison.watch(id, now).history()}
		if n := len(snap.comparison); n > 0 {
			// Both methods must show the same window, so go no further than the slower engine.
			if i := slices.Index(snap.history, find(snap.history, snap.comparison[n-1].Number)); i >= 0 {
				snap.history = snap.history[:i+1]
			}
		}
		serve(w, r, snap)
	}
}

func (d *Dashboard) serveStream(w http.ResponseWriter, _ *http.Request, s snapshot) {
	reply(w, d.detail(s.stream, s.history, s.now))
}

// serveWindow gives the nearest window that is kept: on a fast stream, the one
// that a client saw listed a moment ago may have gone.
func serveWindow(w http.ResponseWriter, r *http.Request, s snapshot) {
	if len(s.history) == 0 {
		refuse(w, http.StatusNotFound, "no window of this stream is kept yet; ask again after its next one")
		return
	}
	f := s.history[len(s.history)-1]
	if text := r.PathValue("number"); text != "latest" {
		number, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			refuse(w, http.StatusBadRequest, `a window is a number or "latest"`)
			return
		}
		if i := slices.IndexFunc(s.history, func(f *frame) bool { return f.Number >= number }); i >= 0 {
			f = s.history[i]
		}
	}
	view := f.view()
	if other := find(s.comparison, f.Number); other != nil && slices.Equal(other.Variables, f.Variables) {
		view.Comparison = other.view()
	}
	reply(w, view)
}

func servePair(w http.ResponseWriter, r *http.Request, s snapshot) {
	query := r.URL.Query()
	if !query.Has("a") || !query.Has("b") {
		refuse(w, http.StatusBadRequest, "name two variables, as in ?a=flow&b=pressure")
		return
	}
	a, b := query.Get("a"), query.Get("b")
	reply(w, struct {
		Points     []pairPoint `json:"points"`
		Comparison []pairPoint `json:"comparison,omitempty"`
	}{pairHistory(s.history, a, b), pairHistory(s.comparison, a, b)})
}

func serveScores(w http.ResponseWriter, _ *http.Request, s snapshot) {
	reply(w, struct {
		Points []peak `json:"points"`
	}{s.stream.peaks()})
}

// replyPage sends the first ?limit= items, and how many there are in all.
func replyPage[T any](w http.ResponseWriter, r *http.Request, items []T) {
	replyPageOf(w, r, items, func(item T) T { return item })
}

// replyPageOf is like replyPage, and sends a view of each item.
func replyPageOf[T, V any](w http.ResponseWriter, r *http.Request, items []T, view func(T) V) {
	limit, ok := limitOf(w, r)
	if !ok {
		return
	}
	views := make([]V, min(limit, len(items)))
	for i := range views {
		views[i] = view(items[i])
	}
	reply(w, struct {
		Total int `json:"total"`
		Items []V `json:"items"`
	}{len(items), views})
}

// limitOf returns a request's ?limit=, or else refuses the request.
func limitOf(w http.ResponseWriter, r *http.Request) (limit int, ok bool) {
	limit, err := strconv.Atoi(cmp.Or(r.URL.Query().Get("limit"), defaultLimit))
	if ok = err == nil && limit >= 0; !ok {
		refuse(w, http.StatusBadRequest, "limit must be a whole number, 0 or more")
	}
	return limit, ok
}

func reply(w http.ResponseWriter, body any) { send(w, http.StatusOK, body) }

func refuse(w http.ResponseWriter, status int, why string) {
	send(w, status, map[string]string{"error": why})
}

func send(w http.ResponseWriter, status int, body any) {
	content, err := json.Marshal(body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(append(content, '\n')) // an error means that the browser has gone
}
