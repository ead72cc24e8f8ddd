package pipeline

import (
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/quality"
)

func TestCheckAdvisesLongFormForOneVariable(t *testing.T) {
	var report strings.Builder
	(&checker{w: &report}).judge(decode.Description{Records: 1, Variables: []string{"price"}}, quality.Report{}, 1)
	if !strings.Contains(report.String(), "if each record holds one reading, see input.name and input.value") {
		t.Errorf("got %q", &report)
	}
}
