package estimator

import (
	"math"

	"github.com/signcorr/signcorr/estimator/internal/kernel"
	"github.com/signcorr/signcorr/estimator/internal/order"
	"github.com/signcorr/signcorr/estimator/internal/univariate"
)

// tracker follows one variable's median and MAD.
//
// Gradient steps are efficient, but their length is proportional to the scale, so the time to
// follow a jump grows with its size. So the tracker also keeps a small sample of recent values.
// When the sample's median and MAD clearly disagree with the tracked ones, they replace them.
type tracker struct {
	Count  int64 // values seen
	Still  int64 // consecutive values equal to the one before
	Absent int64 // rows since the last value
	Last   float64

	Median float64
	MAD    float64 // not scaled to a standard deviation; 0 while most values are tied
	MeanAD float64 // kept only while MAD is 0
	Coarse bool    // the sample has several values at its median

	Sample  [sampleSize]float64 // a ring buffer
	Samples int64               // values ever put in it
	Due     float64             // values to skip before the next is sampled

	// Above and Below hold the recent signs about the median, newest lowest.
	// The rest are running means of the sign, its square and its lagged products.
	Above, Below uint64
	Mean, Square float64
	Lagged       [trackedLags]float64
}

const (
	sampleSize  = 31
	sampleSpan  = 1.0 / 3 // the share of the effective window that the sample covers
	checkEvery  = 8       // samples
	trackedLags = 11      // the lags of the grid that fit in 64 bits

	// trackerGain is the ratio of the gradient steps' rate to the forgetting rate. A larger one
	// follows small changes sooner, but its noise weakens correlations near ±1.
	trackerGain = 1.2
	// maxRate keeps the steps short while there are few rows.
	maxRate = 0.05

	// forgottenAfter is the absence, in effective window sizes, after which a variable is erased.
	forgottenAfter = 20
)

// rates holds the parameters that follow from the effective window size, for the current row.
type rates struct {
	size   float64
	rate   float64 // of forgetting: the weights (1−rate)^age have an effective sample size of size
	stride float64 // values between samples
}

func newRates(size float64, rows int64) rates {
	// Until the stream has size rows, the sample covers a share of the rows so far. The stride is
	// jittered by the golden ratio, so that the sample does not alias with a periodic signal.
	_, jitter := math.Modf(float64(rows%(1<<32)) * math.Phi)
	stride := min(size, float64(rows)) * sampleSpan / sampleSize
	return rates{size: size, rate: 2 / (size + 1), stride: stride * (0.5 + jitter)}
}

func (t *tracker) scale() float64 {
	if t.MAD > 0 {
		return min(univariate.MADFactor*t.MAD, math.MaxFloat64)
	}
	return min(univariate.MeanDeviationFactor*t.MeanAD, math.MaxFloat64)
}

// smoothing returns the distance from a pair's centre within which signs shrink towards zero. For
// data on a grid the spatial median is often a row, whose sign is zero. A centre that moves by
// steps is never exactly there, and would give that row a random sign.
func (t *tracker) smoothing() float64 {
	if t.Coarse {
		return 0.25
	}
	return 0
}

func (t *tracker) note(size float64) Reason {
	switch {
	case float64(t.Absent) >= size:
		return ReasonTooFewRows
	case t.Still+1 >= t.Count || float64(t.Still+1) >= size:
		return ReasonConstant
	case t.MAD == 0:
		return ReasonTied
	}
	return ""
}

// add takes in a value, and reports whether it has found that the level jumped.
func (t *tracker) add(x float64, p *rates) (jumped bool) {
	if !present(x) {
		t.Absent++
		t.Above, t.Below = t.Above<<1, t.Below<<1
		return false
	}
	x += 0 // −0 would not survive saving
	if t.Still++; x != t.Last || t.Count == 0 {
		t.Still = 0
	}
	t.Count++
	t.Absent, t.Last = 0, x
	rate := p.rate
	if count := float64(t.Count); count < p.size {
		rate = max(rate, 1/count)
	}
	t.updateSigns(x, rate)
	t.gradientStep(x, rate, p.size)
	if t.Due--; t.Due <= 0 || t.Samples < sampleSize {
		t.Sample[t.Samples%sampleSize] = x
		t.Samples++
		t.Due = max(t.Due, -1) + p.stride
		if t.Samples <= sampleSize || t.Samples%checkEvery == 0 {
			return t.compareWithSample()
		}
	}
	return false
}

// gradientStep updates the median and the MAD. The factors are half the reciprocals of the normal
// densities at the median and at the MAD, in MADs.
func (t *tracker) gradientStep(x, rate, size float64) {
	deviation := min(math.Abs(x-t.Median), math.MaxFloat64)
	if t.MAD == 0 {
		if t.MeanAD > 0 { // so that a spike is soon forgotten
			deviation = min(deviation, size*t.MeanAD)
		}
		if t.MeanAD += rate * (deviation - t.MeanAD); float64(t.Still) >= size {
			t.MeanAD = 0
		}
		return
	}
	step := trackerGain * min(rate, maxRate) * t.MAD
	t.Median += math.Copysign(kernel.Smaller(1.86*step, deviation), x-t.Median)
	t.MAD = kernel.Smaller(t.MAD+math.Copysign(1.17*step, deviation-t.MAD), math.MaxFloat64)
}

// compareWithSample replaces the estimates by the sample's if they differ too much. The limits are
// over four of the sample's standard errors.
func (t *tracker) compareWithSample() (jumped bool) {
	sample := t.Sample
	deviations := sample[:min(t.Samples, sampleSize)]
	median, mad := order.MedianAndMAD(deviations)
	meanAD := 0.0
	for _, d := range deviations {
		meanAD += min(d, math.MaxFloat64) / float64(len(deviations))
	}
	t.Coarse = order.Count(deviations, 0) >= 3
	distance, young := math.Abs(median-t.Median), t.Samples <= sampleSize
	if !young && distance <= 1.5*max(mad, t.MAD) && mad <= 2.5*t.MAD && t.MAD <= 3.5*mad {
		return false
	}
	jumped = !young && t.MAD > 0 && distance > 1.5*t.MAD
	t.Median, t.MAD, t.MeanAD = median, min(mad, math.MaxFloat64), meanAD
	return jumped
}

// updateSigns updates the running means of the sign and its lagged products.
func (t *tracker) updateSigns(x, rate float64) {
	above, below := uint64(kernel.Bit(x > t.Median)), uint64(kernel.Bit(x < t.Median))
	t.Above, t.Below = t.Above<<1|above, t.Below<<1|below
	t.Mean += rate * (float64(int(above-below)) - t.Mean)
	t.Square += rate * (float64(int(above+below)) - t.Square)
	same, opposite := t.Above&-above|t.Below&-below, t.Above&-below|t.Below&-above
	for k, lag := range [trackedLags]uint{1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48} {
		product := int(same>>(lag&63)&1) - int(opposite>>(lag&63)&1)
		t.Lagged[k] += rate * (float64(product) - t.Lagged[k])
	}
}

// signAutocorrelations fills m from the running means.
func (t *tracker) signAutocorrelations(m *autocorrelations, size float64) {
	m.lags = 0
	for _, product := range t.Lagged {
		if !m.add((product-t.Mean*t.Mean)/(t.Square-t.Mean*t.Mean), min(float64(t.Count), size)) {
			return
		}
	}
}
