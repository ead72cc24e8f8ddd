package source

import (
	"bytes"

	"github.com/cespare/xxhash/v2"
)

// SkipAlike skips the following lines that have the same bytes as line, ignoring order,
// digits and minus signs, and returns how many it skipped. It leaves the last such line
// unread, so that the caller still sees the line before the next one that differs. It
// looks only at lines that are buffered and need no repair.
func (t *Text) SkipAlike(line []byte) (skipped int) {
	if len(t.ahead) > 0 || !t.clean {
		return 0
	}
	rest, want := t.chunk, fingerprint(line)
	if t.afterCR {
		rest, want = bytes.TrimPrefix(rest, []byte("\n")), want+byteHashes['\r']
	}
	for alike := 0; ; alike++ {
		end := bytes.IndexByte(rest, '\n')
		if end < 0 || end > t.maxRecord || fingerprint(rest[:end]) != want {
			t.line += skipped
			return skipped
		}
		t.chunk, t.afterCR, skipped = rest, false, alike
		rest = rest[end+1:]
	}
}

// fingerprint is a hash that leaves out digits, minus signs and the order of the bytes.
func fingerprint(line []byte) (sum uint64) {
	for ; len(line) >= 4; line = line[4:] {
		sum += byteHashes[line[0]] + byteHashes[line[1]] + byteHashes[line[2]] + byteHashes[line[3]]
	}
	for _, b := range line {
		sum += byteHashes[b]
	}
	return sum
}

var byteHashes = func() (all [256]uint64) {
	for b := range all {
		if b != '-' && (b < '0' || b > '9') {
			all[b] = xxhash.Sum64([]byte{byte(b)})
		}
	}
	return all
}()
