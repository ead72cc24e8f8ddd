package engine

import (
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func entry(key string, settings ...string) config.Stream {
	e := config.Stream{Keys: []string{key}, Settings: map[string]string{}}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		e.Settings[name] = value
	}
	return e
}

func engineWithEntries(t *testing.T, log *strings.Builder, entries ...config.Stream) *shared {
	cfg := testenv.Settings(t, "--output.scores", "--alerts.sensor.after=0")
	cfg.Streams = entries
	must(t, cfg.Validate())
	e, err := Setup(cfg, driver.Options{}, slog.New(slog.NewTextHandler(log, nil)))
	must(t, err)
	return e.(*shared)
}

func TestAStreamGetsTheFirstEntryThatMatches(t *testing.T) {
	e := engineWithEntries(t, new(strings.Builder), entry("a", "window.size=40s"), entry("?", "window.size=30", "alerts.enabled=false"),
		config.Stream{Keys: []string{"test-*"}, Ignore: true})
	p, f := rig{e.newPartition(driver.Source{})}, newTopic(1)
	var inputs []driver.Input
	var want []string
	for key, args := range map[string][]string{"a": {"--window.size=40s", "--output.scores"}, "b": {"--window.size=30", "--alerts.enabled=false"}, "common": {"--output.scores"}} {
		own := f.fill(key, 0, 600, 3).take()
		inputs, want = append(inputs, own...), append(want, texts(newPartition(t, append(args, "--alerts.sensor.after=0")...).Process(own))...)
	}
	got := texts(p.Process(append(inputs, f.fill("test-1", 0, 600, 3).take()...)))
	if stats := p.Stats(); len(got) < 600 || !slices.Equal(got, want) || stats.Ignored != 600 || stats.Streams != 3 {
		t.Errorf("together the streams give %d messages, apart %d, or they differ; %+v", len(got), len(want), stats)
	}
}

func TestChangingAnEntryTouchesOnlyItsStreams(t *testing.T) {
	log, f := new(strings.Builder), newTopic(1)
	kendall := entry("b", "estimator.method=kendall", "window.size=50")
	p := rig{engineWithEntries(t, log, entry("a", "window.size=100"), kendall).newPartition(driver.Source{})}
	for _, key := range []string{"a", "b", "c", "d"} {
		p.Process(f.fill(key, 0, 400, 3).faulty(key, 400, 405, 40).take())
	}
	changed := restart(t, p, engineWithEntries(t, log, kendall, config.Stream{Keys: []string{"d"}, Ignore: true}, entry("a", "estimator.method=spatial-sign-recursive")))
	wantStory(t, changed.Process(nil), "d 404 outlier resolved reset")
	for key, same := range map[string]bool{"a": false, "b": true, "c": true} {
		inputs := f.fill(key, 405, 1000, 3).take()
		got := changed.Process(inputs)
		if slices.Equal(texts(got), texts(p.Process(inputs))) != same || len(messages(t, got, "score")) != len(inputs) {
			t.Errorf("stream %s: its outputs should be the same: %v; it should keep its baseline", key, same)
		}
	}
	if text := log.String(); strings.Count(text, "\n") != 2 || !strings.Contains(text, "changed=estimator.method,window.size streams=1 example=a") || !strings.Contains(text, "now ignored") {
		t.Errorf("the log says:\n%s", text)
	}
}
