package engine

import (
	"bytes"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/driver"
)

// A restored stream has no screen, so it reads its whole window.
func TestScreeningOnlyNewRowsGivesTheSameNotes(t *testing.T) {
	for name, args := range map[string][]string{
		"rows":           {"--window.size=300", "--window.step=30"},
		"time, and late": {"--window.size=300s", "--window.step=30s", "--window.lateness=20s"},
	} {
		e := newEngine(t, append(args, "--alerts.enabled=false")...)
		kept, fresh, f, noted := rig{e.newPartition(driver.Source{})}, rig{e.newPartition(driver.Source{})}, newTopic(1), 0
		for second := range 6000 {
			values, late := f.draw(3+second/2000), 0
			if f.rng.IntN(150) == 0 {
				values[f.rng.IntN(len(values))], late = -999, f.rng.IntN(60)
			}
			if f.add("a", second-late, values...); second%20 != 0 {
				continue
			}
			inputs := f.take()
			fresh = restart(t, fresh, e)
			got, want := kept.Process(inputs), fresh.Process(inputs)
			for i := range want {
				if !bytes.Equal(got[i].Value, want[i].Value) {
					t.Fatalf("%s: got %s, want %s", name, got[i].Value, want[i].Value)
				}
				noted += bytes.Count(want[i].Value, []byte(`"sentinel"`))
			}
		}
		if noted < 50 {
			t.Errorf("%s: only %d sentinels were noted, which proves little", name, noted)
		}
	}
}
