package engine

import (
	"bytes"
	"encoding/json"
	"math"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

func TestAHorizonAndACovarianceCountTowardsTheMemory(t *testing.T) {
	base := []string{"--input.transform=diff", "--alerts.enabled=false", "--estimator.method=spatial-sign-recursive", "--limits.memory=500kB"}
	for setting, refused := range map[string]bool{
		"--input.horizon=10": false, "--input.horizon=1000": true, "--input.horizon=1m": true, "--output.covariance": true,
	} {
		outputs := newPartition(t, append(base, setting)...).Process(newTopic(1).fill("fund", 0, 1, 100).take())
		if got := reasons(outputs)[record.Limit] > 0; got != refused {
			t.Errorf("%s: refused is %v, want %v", setting, got, refused)
		}
	}
}

func TestACovarianceCanBeTurnedOnAndOffAtARestart(t *testing.T) {
	for _, method := range []string{"--estimator.method=spatial-sign", "--estimator.method=spatial-sign-recursive"} {
		f, p := newTopic(1), newPartition(t, method)
		p.Process(f.fill("fund", 0, 500, 3).take())
		for i, setting := range []string{"--output.covariance=true", "--output.covariance=false", "--output.covariance=true"} {
			p = restart(t, p, newEngine(t, method, "--alerts.enabled=false", setting))
			outputs := p.Process(f.fill("fund", 500+50*i, 550+50*i, 3).take())
			if len(outputs) != 1 || bytes.Contains(outputs[0].Value, []byte("covariance")) != (i != 1) {
				t.Fatalf("%s %s gives %s, want the next result", method, setting, texts(outputs))
			}
			var r struct{ Covariance [][]float64 }
			must(t, json.Unmarshal(outputs[0].Value, &r))
			if i != 1 && math.Abs(r.Covariance[0][1]-0.8) > 0.4 {
				t.Errorf("%s: the covariance is %v, want about 0.8 off the diagonal", method, r.Covariance)
			}
		}
	}
}
