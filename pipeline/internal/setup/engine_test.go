package setup

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/engine"
)

func TestTheLibraryHasTheDefaultsOfTheCommand(t *testing.T) {
	if diff := cmp.Diff(engineOptions(config.Default()), engine.DefaultOptions()); diff != "" {
		t.Errorf("(-command +library):\n%s", diff)
	}
}
