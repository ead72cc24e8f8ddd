package quality

// recentRecords is how far back a repeated time is recognised, at least.
const recentRecords = 1 << 15

// recent maps hashes to the latest values, in two generations. A file that is in time
// order needs no lookups, so the index is built only on the first one.
type recent struct{ newer, older generation }

type generation struct {
	log     []hashed
	index   map[uint64]float64
	indexed int // how much of the log is in the index
}

type hashed struct {
	hash  uint64
	value float64
}

// add stores x under a hash.
func (r *recent) add(hash uint64, x float64) {
	if len(r.newer.log) == 2*recentRecords {
		r.older, r.newer = r.newer, generation{log: r.older.log[:0]}
	}
	r.newer.log = append(r.newer.log, hashed{hash, x})
}

// swap is add, and returns the hash's previous value.
func (r *recent) swap(hash uint64, x float64) (before float64, seen bool) {
	before, seen = r.newer.find(hash)
	if !seen {
		before, seen = r.older.find(hash)
	}
	r.add(hash, x)
	return before, seen
}

func (g *generation) find(hash uint64) (float64, bool) {
	if g.index == nil {
		g.index = make(map[uint64]float64)
	}
	for _, entry := range g.log[g.indexed:] {
		g.index[entry.hash] = entry.value
	}
	g.indexed = len(g.log)
	x, ok := g.index[hash]
	return x, ok
}
