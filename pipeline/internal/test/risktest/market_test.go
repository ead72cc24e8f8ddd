package risktest

import (
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/signcorr/signcorr/pipeline"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

var effort = flag.Int("effort", 1, "multiplies the length of the simulations")

// A market has one factor for all its assets, and one for each of ten sectors.
type market struct {
	betas, own []float64 // each asset's daily volatility from the first factor, and its own
	// together gives all assets their extreme returns on the same days, as in the multivariate t.
	// Otherwise the tails of the factors and assets are independent.
	together bool
	rng      *rand.Rand
}

const sectors, sectorVolatility = 10, 0.007

func newMarket(assets int, together bool) *market {
	m := &market{together: together, rng: rand.New(rand.NewPCG(uint64(assets), 1))}
	for range assets {
		m.betas, m.own = append(m.betas, 0.006+0.008*m.rng.Float64()), append(m.own, 0.01+0.015*m.rng.Float64())
	}
	return m
}

func (m *market) covariance() *mat.SymDense {
	p := len(m.betas)
	c := mat.NewSymDense(p, nil)
	for i := range p {
		for j := i; j < p; j += sectors {
			c.SetSym(i, j, sectorVolatility*sectorVolatility)
		}
		c.SetSym(i, i, c.At(i, i)+m.own[i]*m.own[i])
	}
	c.SymRankOne(c, 1, mat.NewVecDense(p, m.betas))
	return c
}

// prices draws that many days of returns, from Student's t with 4 degrees of freedom.
func (m *market) prices(days int) *mat.Dense {
	// χ² with 4 degrees of freedom is twice the sum of two exponentials. This keeps the variance at 1.
	tailScale := func() float64 { return 1 / math.Sqrt(m.rng.ExpFloat64()+m.rng.ExpFloat64()) }
	prices := mat.NewDense(days+1, len(m.betas), nil)
	for day := range days {
		today := tailScale()
		draw := func() float64 {
			if m.together {
				return today * m.rng.NormFloat64()
			}
			return tailScale() * m.rng.NormFloat64()
		}
		all, sector := draw(), [sectors]float64{}
		for k := range sector {
			sector[k] = sectorVolatility * draw()
		}
		for j, beta := range m.betas {
			prices.Set(day+1, j, prices.At(day, j)+beta*all+sector[j%sectors]+m.own[j]*draw())
		}
	}
	prices.Apply(func(_, _ int, logarithm float64) float64 { return 100 * math.Exp(logarithm) }, prices)
	return prices
}

// expect scores the portfolios by the market's true covariance. Unlike backtest, it has no sampling
// noise from the months in which they are held.
func (m *market) expect(t *testing.T, covariances []*mat.SymDense) score {
	truth, equal := m.covariance(), equalWeights(len(m.betas))
	var variances, ratios, equalRatios []float64
	for _, c := range covariances {
		w := minVariance(t, c)
		variances = append(variances, mat.Inner(w, truth, w))
		ratios = append(ratios, mat.Inner(w, truth, w)/mat.Inner(w, c, w))
		equalRatios = append(equalRatios, mat.Inner(equal, truth, equal)/mat.Inner(equal, c, equal))
	}
	root := func(x []float64) float64 { return math.Sqrt(stat.Mean(x, nil)) }
	return score{volatility: root(variances) * math.Sqrt(year), bias: root(ratios), equalBias: root(equalRatios)}
}

func TestSimulatedMarkets(t *testing.T) {
	for _, c := range []struct{ assets, years int }{{64, 20}, {250, 4}, {500, 2}} {
		for _, together := range []bool{true, false} {
			t.Run(fmt.Sprintf("%d/together=%v", c.assets, together), func(t *testing.T) {
				if testing.Short() && c.assets > 64 {
					t.Skip("hundreds of assets")
				}
				m := newMarket(c.assets, together)
				prices := m.prices(*effort * c.years * year)
				scores := func(s source) [2]score {
					return [2]score{m.expect(t, s(t, prices, year)), m.expect(t, s(t, withBadPrices(prices), year))}
				}
				theirs := scores(byLedoitWolf)
				t.Logf("Ledoit–Wolf %v", theirs)
				requireBetter(t, "covariance", scores(published()), theirs, 1.3)
				requireBetter(t, "recursive", scores(published(recursive)), theirs, 1.3)
			})
		}
	}
}

// BenchmarkRatioPublishedCovariance compares all of analyze on 100 assets with and without
// output.covariance. It leaves out the alerts, which would cost the same in both.
func BenchmarkRatioPublishedCovariance(b *testing.B) {
	files := []string{writeTable(b, newMarket(100, true).prices(10*year))}
	for _, size := range []int{year, 500} {
		b.Run(fmt.Sprint("rows=", size), func(b *testing.B) {
			timed := func(covariance bool) float64 {
				cfg := testenv.Settings(b, "--input.transform=log-return", "--alerts.enabled=false", "--workers=1", fmt.Sprint("--window.size=", size))
				cfg.Output.Covariance = covariance
				began := time.Now()
				must(b, pipeline.Analyze(b.Context(), cfg, files, pipeline.AnalyzeOptions{Stdout: io.Discard}))
				return float64(time.Since(began))
			}
			var ratios []float64
			for b.Loop() {
				ratios = append(ratios, timed(true)/timed(false))
			}
			b.ReportMetric(stat.GeometricMean(ratios, nil), "x-default")
		})
	}
}
