package observer

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
)

const (
	maxLabelBytes = 128
	hashMark      = "…#"
	hashBytes     = len(hashMark) + 16
)

// Label returns a key or a variable's name as a label value for Prometheus or Alertmanager.
// A name that is too long or is not UTF-8 could fail a whole scrape. It is shortened, made
// valid and followed by its hash, so that different names stay different labels. A name
// that contains hashMark is treated alike, so that it cannot equal such a label.
func Label(name string) string {
	if len(name) <= maxLabelBytes && utf8.ValidString(name) && !strings.Contains(name, hashMark) {
		return name
	}
	const keep = maxLabelBytes - hashBytes
	head := strings.ToValidUTF8(name[:min(len(name), maxLabelBytes)], "\uFFFD")
	if len(head) > keep {
		head = strings.ToValidUTF8(head[:keep], "") // drops a character cut in two
	}
	return fmt.Sprintf("%s%s%016x", head, hashMark, xxhash.Sum64String(name))
}
