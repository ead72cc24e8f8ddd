package pipeline_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/pipeline"
)

func TestACollectorsMishapsRaiseNoAlert(t *testing.T) {
	for _, file := range []string{"otlp_collector_restart.jsonl.gz", "otlp_missed_collection.jsonl.gz", "otlp_resent_record.jsonl.gz"} {
		analyze(t, pipeline.AnalyzeOptions{}, []string{export(file)}, "--file.order=file").require(t, "; 0 outliers\n", "alerts     none\n")
	}
}

func TestSeriesAreKeptApart(t *testing.T) {
	two := analyzeWhole(t, export("otlp_two_resources.jsonl.gz"))
	two.require(t, "(seen: db1)", "4: postgresql.commits.big, postgresql.rollbacks.big, postgresql.commits.small, postgresql.rollbacks.small\n")
	if r := two.last(t).Pairs["postgresql.commits.big postgresql.rollbacks.big"]; !(math.Abs(r) < 0.2) {
		t.Errorf("independent counters correlate at %v", r)
	}
	analyzeWhole(t, export("otlp_two_resources.jsonl.gz"), "--input.key=host.name,postgresql.database.name").
		require(t, "(seen: db1/big, db1/small)", "2: postgresql.commits, postgresql.rollbacks\n")
	// A series that was alone at first keeps its name.
	alone := `[{"bn":"tank-4","bt":1767599940,"u":"Cel","v":20}]` + "\n"
	analyzeWhole(t, tempFile(t, "input", alone+readFile(t, export("senml_units.jsonl")))).require(t, "3: tank-4, tank-4.%RH, tank-4.V\n")
	analyzeWhole(t, export("senml_units.jsonl")).require(t, "3: tank-4.Cel, tank-4.%RH, tank-4.V\n", "rows       30 in 1 stream")
	if r := analyzeWhole(t, export("senml_falling_sum.jsonl")).last(t).Pairs["net power"]; !(r > 0.9999) {
		t.Errorf("a net meter and its power correlate at %v", r)
	}
}

// counters returns OTLP records of healthy counters, as a collector sends them that has restarts, misses
// collections and sends some again. It also returns each variable's mean change, by its stream and name.
func counters(r *rand.Rand) (lines []string, means map[string]float64) {
	type object = map[string]any
	type source struct {
		host, database, scope string
		rate                  float64
		start                 int64
		sums                  [2]float64
	}
	const t0, interval, collections = 1767607200e9, 10e9, 450
	var sources []*source
	hosts, databases, scopes := 1+r.IntN(2), 1+r.IntN(2), 1+r.IntN(2)
	for i := range hosts * databases * scopes {
		sources = append(sources, &source{
			host: fmt.Sprint("h", i%hosts), database: fmt.Sprint("d", i/hosts%databases), scope: fmt.Sprint("s", i/hosts/databases),
			rate: 1000 * math.Pow(3, float64(i)), start: t0 - 1, sums: [2]float64{1e9 * r.Float64(), 1e6},
		})
	}
	attribute := func(key, value string) object { return object{"key": key, "value": object{"stringValue": value}} }
	together, hasStarts, version, restarted := r.IntN(2) == 0, r.IntN(4) > 0, 1, int64(0)
	for i := range int64(collections) {
		now, mishap := t0+i*interval+r.Int64N(interval/100), r.IntN(40)
		// The interval must show first. Without start times, nothing shows a restart soon after another.
		if i < 3 || mishap == 1 && !hasStarts && i-restarted < 5 {
			mishap = -1
		} else if mishap == 1 {
			restarted = i
		}
		if mishap == 0 && hasStarts {
			version++ // an upgrade gives every resource a new identity
		}
		var resources []object
		for _, s := range sources {
			if mishap <= 2 && mishap >= 0 {
				s.start = now - 1 - r.Int64N(interval/2)
			}
			var metrics []object
			common := r.NormFloat64()
			for j, name := range []string{"reads", "writes"} {
				change := s.rate * (1 + 0.02*common + 0.01*r.NormFloat64())
				if s.sums[j] += change; mishap == 1 { // the server has restarted, and not only the collector
					s.sums[j] = change * float64(now-s.start) / interval
				}
				point := object{"timeUnixNano": fmt.Sprint(now), "asDouble": s.sums[j]}
				if hasStarts {
					point["startTimeUnixNano"] = fmt.Sprint(s.start)
				} else if mishap == 1 {
					point["asDouble"], s.sums[j] = 0, 0 // only a fall can show it
				}
				metrics = append(metrics, object{"name": name, "sum": object{"isMonotonic": true, "aggregationTemporality": 2, "dataPoints": []object{point}}})
			}
			resources = append(resources, object{
				"resource":     object{"attributes": []object{attribute("host.name", s.host), attribute("db", s.database), attribute("service.version", fmt.Sprint(version))}},
				"scopeMetrics": []object{{"scope": object{"name": s.scope}, "metrics": metrics}},
			})
		}
		if mishap == 3 || mishap == 4 { // the collection is lost
			continue
		}
		before := len(lines)
		for batch := range slices.Chunk(resources, map[bool]int{true: len(resources), false: 1}[together]) {
			line, _ := json.Marshal(object{"resourceMetrics": batch})
			lines = append(lines, string(line))
		}
		if each := len(lines) - before; mishap == 5 {
			lines = append(lines, lines[before:]...)
		} else if from := before - each*(1+r.IntN(3)); mishap == 6 {
			lines = append(lines, lines[from:from+each]...)
		}
	}
	means = make(map[string]float64)
	for _, s := range sources {
		means[s.host+" "+s.database+" "+s.scope] = s.rate
	}
	return lines, means
}

func TestHealthyCountersRaiseNoCriticalAlertInATopicOrAFile(t *testing.T) {
	flags := []string{"--window.size=100", "--window.step=10", "--output.scales", "--alerts.warmup=100"}
	for seed := range uint64(12) {
		lines, rates := counters(rand.New(rand.NewPCG(seed, 26)))
		text := strings.Join(lines, "\n")
		file, topic := analyze(t, pipeline.AnalyzeOptions{Stdin: strings.NewReader(text)}, []string{"-"}, flags...), throughDecoder(t, recordsOf(text), flags...)
		if bytes.Contains(file.messages, []byte(`"critical"`)) || !strings.Contains(file.summary, "judged") {
			t.Errorf("seed %d:\n%s", seed, file.summary)
		}
		// A file's end may add a message.
		if diff := cmp.Diff(string(topic.messages), string(file.messages[:min(len(file.messages), len(topic.messages))])); diff != "" || len(topic.messages) == 0 {
			t.Errorf("seed %d: %s-topic +file:\n%.2000s", seed, topic.summary, diff)
		}
		// Each source has a rate of its own, so a variable's location tells whose changes it holds.
		found := make(map[string]string)
		for line := range bytes.Lines(file.messages) {
			var m struct {
				Key       string
				Variables []string
				Location  []float64
			}
			_ = json.Unmarshal(line, &m) // an alert has no location
			for i, x := range m.Location {
				variable := m.Key + " " + m.Variables[i]
				for source, rate := range rates {
					if math.Abs(x/rate-1) < 0.05 && strings.HasPrefix(source, m.Key) {
						if was := found[variable]; was != "" && was != source {
							t.Fatalf("seed %d: %s held %s, and then %s", seed, variable, was, source)
						}
						found[variable] = source
					}
				}
			}
		}
		if len(found) != 2*len(rates) {
			t.Errorf("seed %d: %d sources have the variables %v", seed, len(rates), found)
		}
	}
}
