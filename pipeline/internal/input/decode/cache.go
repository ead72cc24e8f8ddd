package decode

// cache is a map that is emptied when it has grown large, so that input
// whose names or keys never repeat cannot fill the memory.
type cache[K comparable, V any] struct {
	entries map[K]V
	bytes   int
}

// put stores a value that, with its key, holds about size bytes.
func (c *cache[K, V]) put(key K, value V, size int) {
	const entryBytes, maxBytes = 64, 4 << 20
	if c.entries == nil || c.bytes > maxBytes {
		c.entries, c.bytes = make(map[K]V), 0
	}
	c.entries[key] = value
	c.bytes += entryBytes + size
}

// interner makes strings from bytes, allocating only for new ones.
type interner struct{ cache[string, string] }

func (in *interner) get(text []byte) (s string, isNew bool) {
	if s, ok := in.entries[string(text)]; ok {
		return s, false
	}
	s = string(text)
	in.put(s, s, len(s))
	return s, true
}
