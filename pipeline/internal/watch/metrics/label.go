package metrics

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"github.com/signcorr/signcorr/pipeline/internal/watch/observer"
)

const (
	maxLabelBytes = 128
	hashMark      = "…#"
	hashBytes     = len(hashMark) + 16
)

// Label returns a key or a variable's name as a label value. Most are returned
// as they are. One that is too long or is not UTF-8, either of which could fail
// a whole scrape, is cut, mended and given its hash, so that different names
// stay different labels. So is one that looks as if that had happened to it.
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

// streamLabels returns the names of the labels that identify a stream, and more.
func streamLabels(more ...string) []string {
	return append([]string{"topic", "partition", "key"}, more...)
}

// streamValues returns the values for streamLabels. Prometheus takes an empty
// label as absent, as the topic and the partition of a merged stream are.
func streamValues(s observer.Stream, more ...string) []string {
	partition := ""
	if s.Topic != "" {
		partition = strconv.Itoa(s.Partition)
	}
	return append([]string{s.Topic, partition, Label(s.Key)}, more...)
}
