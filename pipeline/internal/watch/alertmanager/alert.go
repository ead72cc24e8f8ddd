package alertmanager

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
	"github.com/signcorr/signcorr/pipeline/message"
)

const (
	maxListed       = 10 // variables or pairs in an annotation
	maxSummaryBytes = 1024
)

// content is what an episode's alert says. Alertmanager tells alerts apart by their labels.
type content struct {
	Labels       map[string]string `json:"labels"`
	Annotations  map[string]string `json:"annotations"`
	GeneratorURL string            `json:"generatorURL,omitempty"` // the link that receivers show as its source
}

// alert is an element of the body of POST /api/v2/alerts. Its times are by the
// wall clock, against which Alertmanager reads them.
type alert struct {
	content
	StartsAt time.Time `json:"startsAt"`
	EndsAt   time.Time `json:"endsAt"`

	delivery *delivery
	closing  bool
}

// describe returns the content for a firing message or an update.
func describe(s observer.Stream, a *message.Alert, extra map[string]string) content {
	c := content{
		Labels: map[string]string{
			"alertname": alertName(a.Kind),
			"kind":      string(a.Kind),
			"severity":  string(a.Severity),
			"episode":   a.Episode,
			"topic":     s.Topic,
			"key":       observer.Label(s.Key),
		},
		Annotations: map[string]string{
			"summary":    strings.ToValidUTF8(a.Summary[:min(len(a.Summary), maxSummaryBytes)], "\uFFFD"),
			"event_time": a.Time.UTC().Format(time.RFC3339Nano),
			"record":     strconv.FormatInt(a.Record, 10),
			"variables":  list(a.Variables, func(v message.Variable) string { return observer.Label(v.Name) }),
			"pairs": list(a.Pairs, func(p message.Pair) string {
				return fmt.Sprintf("%s ~ %s: %.2f to %.2f", observer.Label(p.A), observer.Label(p.B), p.Before, p.After)
			}),
		},
	}
	if len(a.Variables) > 0 {
		c.Labels["variable"] = observer.Label(a.Variables[0].Name)
	}
	if a.Score != nil && a.Threshold != nil {
		c.Annotations["score"] = fmt.Sprintf("%.4g", *a.Score)
		c.Annotations["threshold"] = fmt.Sprintf("%.4g", *a.Threshold)
	}
	if a.Recurrence > 0 {
		c.Annotations["recurrence"] = strconv.Itoa(a.Recurrence)
	}
	maps.Copy(c.Labels, extra)
	empty := func(_, value string) bool { return value == "" }
	maps.DeleteFunc(c.Labels, empty)
	maps.DeleteFunc(c.Annotations, empty)
	return c
}

// noteEnd says how the episode ended, unless it recovered or is open, since a receiver would
// take any end for a recovery. It leaves the old annotations, which are shared, as they are.
func (c *content) noteEnd(how message.Resolution) {
	annotations := make(map[string]string)
	maps.Copy(annotations, c.Annotations)
	if delete(annotations, "resolution"); how != "" && how != message.Recovered {
		annotations["resolution"] = string(how)
	}
	c.Annotations = annotations
}

// alertName turns correlation_change into SigncorrCorrelationChange.
func alertName(kind message.Kind) string {
	var name strings.Builder
	for word := range strings.FieldsFuncSeq("signcorr_"+string(kind), func(r rune) bool { return r == '_' }) {
		name.WriteString(strings.ToUpper(word[:1]) + word[1:])
	}
	return name.String()
}

func list[T any](items []T, text func(T) string) string {
	var texts []string
	for _, item := range items[:min(len(items), maxListed)] {
		texts = append(texts, text(item))
	}
	if more := len(items) - len(texts); more > 0 {
		texts = append(texts, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(texts, ", ")
}
