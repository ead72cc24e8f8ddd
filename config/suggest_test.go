package config_test

import (
	"testing"

	"github.com/signcorr/signcorr/config"
)

func TestSuggest(t *testing.T) {
	fields := []string{"time", "level", "Pressure", "x"}
	for name, want := range map[string]string{
		"tmie": "time", "tim": "time", "pressure": "Pressure", "presure": "Pressure", "prassure": "Pressure", "X": "x",
		// These are different words, not typos.
		"label": "", "tide": "", "y": "", "emit": "",
	} {
		if best, typo := config.Suggest(name, fields); typo != (want != "") || typo && best != want {
			t.Errorf("Suggest(%q) = %q, %v; want %q", name, best, typo, want)
		}
	}
	if best, typo := config.Suggest("time", nil); typo {
		t.Errorf("with no candidates, %q is suggested", best)
	}
}
