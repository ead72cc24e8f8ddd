package engine

// batchBytes is how much output Fit aims at.
const batchBytes = 8 << 20

// Fit returns how many of the inputs, at least one, Process can take at once
// and keep its outputs to a few megabytes. It is an estimate: with a short step
// a wide stream's results are thousands of times the size of its records.
func (p *Partition) Fit(in []Input) int {
	e := p.engine
	var (
		bytes  float64
		latest map[string]int64 // for time windows, each stream's last time
	)
	if e.window.Duration > 0 {
		latest = make(map[string]int64)
	}
	for i := range in {
		for j := range in[i].Records {
			r := &in[i].Records[j]
			variables := len(r.Names)
			if s := p.streams[r.Key]; s != nil {
				variables = max(variables, s.size.variables)
			}
			windows := 0.0
			if e.window.Step > 0 {
				windows = 1 / float64(e.window.Step)
			} else if latest != nil {
				if last, ok := latest[r.Key]; ok && r.Time > last {
					windows = min(float64(r.Time)-float64(last), float64(e.window.Duration)) / float64(e.window.Every)
				}
				latest[r.Key] = r.Time
			}
			if e.window.Step > 0 && e.window.Align > 0 {
				windows *= float64(len(r.Names)) / float64(max(variables, 1)) // part of a row
			}
			bytes += windows * e.resultBytes(variables)
		}
		if bytes > batchBytes {
			return i + 1
		}
	}
	return len(in)
}

// resultBytes is roughly the size of one window's messages.
func (e *Engine) resultBytes(variables int) float64 {
	perEntry := 10.0
	switch {
	case e.cfg.Output.Layout == "pairs":
		perEntry = 200
	case e.cfg.Estimator.Confidence > 0:
		perEntry = 30
	}
	if e.cfg.Output.Covariance {
		perEntry += 16
	}
	if e.cfg.Output.Layout == "triangle" {
		perEntry /= 2
	}
	return 400 + perEntry*float64(variables)*float64(variables)
}
