//go:build unix

package stage_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/kafkatest"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// market returns each second's ticks, keyed by symbol, and the same prices as
// the lines of a wide CSV file.
func market(symbols, seconds int) (ticks [][]record.Raw, lines []string) {
	rng := rand.New(rand.NewPCG(1, 2))
	prices, header := slices.Repeat([]float64{100}, symbols), "time"
	for s := range symbols {
		header += fmt.Sprintf(",S%02d", s)
	}
	lines = append(lines, header)
	for second := range seconds {
		now, common := epoch.Add(time.Duration(second)*time.Second), rng.NormFloat64()
		line := now.Format(time.RFC3339)
		var row []record.Raw
		for s := range prices {
			prices[s] *= math.Exp((common + rng.NormFloat64()) / 100)
			line += fmt.Sprintf(",%.4f", prices[s])
			row = append(row, tick(s, now.Add(time.Duration(rng.IntN(1000))*time.Millisecond), prices[s]))
		}
		ticks, lines = append(ticks, row), append(lines, line)
	}
	return ticks, lines
}

func TestMergedTicksMatchTheWideFileAcrossKills(t *testing.T) {
	skipIfShort(t, "kills processes, and waits for their sessions to time out")
	r := parallelRig(t, 6)
	r.mergeTicks(3 * time.Second)
	r.cfg.Input.Transform = []string{"log-return"}
	r.cfg.Kafka.SessionTimeout, r.cfg.Checkpoint.Interval = 6*time.Second, time.Hour
	ticks, lines := market(20, 1202) // the last second only closes the one before

	// A backfill, one partition after the other.
	backfill := slices.Concat(ticks[:800]...)
	home := func(raw record.Raw) int {
		return kafkago.Murmur2Balancer{}.Balance(kafkago.Message{Key: raw.Key}, 0, 1, 2, 3, 4, 5)
	}
	slices.SortStableFunc(backfill, func(a, b record.Raw) int { return home(a) - home(b) })
	r.produce(r.input, backfill...)
	active := r.spawn()
	kafkatest.Eventually(t, "results", func() bool { return r.published() > 0 })
	active.kill()
	active = r.spawnAndCatchUp() // which takes decisions about idle partitions
	standby := r.spawn()
	r.awaitMembers(2)
	before := r.published()
	r.produce(r.input, slices.Concat(ticks[800:]...)...)
	kafkatest.Eventually(t, "more results", func() bool { return r.published() > before })
	active.kill()
	r.catchUp()
	standby.terminate()

	analyze := exec.Command(testenv.Binary(t), "analyze", "-", "--window.size=40", "--window.step=10", "--input.transform=log-return", "--alerts.enabled=false")
	analyze.Stdin = strings.NewReader(strings.Join(lines[:len(lines)-1], "\n"))
	wide, err := analyze.Output()
	must(t, err)
	got := slices.DeleteFunc(r.outputs()[""], func(o output) bool { return o.Type != "correlation" })
	want := slices.Collect(bytes.Lines(wide))
	if rejected := len(r.all(r.cfg.Output.Rejected)); len(got) != len(want) || len(want) != 117 || rejected > 0 {
		t.Fatalf("got %d matrices and %d rejected ticks, want %d and none", len(got), rejected, len(want))
	}
	for i, line := range want {
		if o := parseOutput(t, line); got[i].Window != o.Window || !sameMatrix(byName(got[i]), byName(o)) {
			t.Fatalf("matrix %d is\n%s\nwant\n%s", i, got[i].text, o.text)
		}
	}
}

// byName returns o's matrix with the variables in alphabetical order.
func byName(o output) (matrix [][]float64) {
	order := make([]int, len(o.Variables))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return strings.Compare(o.Variables[a].(string), o.Variables[b].(string)) })
	for _, i := range order {
		var row []float64
		for _, j := range order {
			row = append(row, o.Correlation[i][j])
		}
		matrix = append(matrix, row)
	}
	return matrix
}
