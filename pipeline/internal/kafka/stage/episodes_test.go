package stage

import (
	"fmt"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
)

func TestWhichMessagesLeaveAnEpisodeOpen(t *testing.T) {
	// A message is a partition and a state. Its row is its place in the list.
	for messages, wantRow := range map[string]int64{
		"0:firing":            0,
		"0:firing 0:update":   1,
		"0:update":            0, // retention has taken the first
		"0:firing 0:resolved": -1,
		"0:firing 0:resolved 0:firing 0:resolved": -1, // repeated after a crash
		"0:firing 0:resolved 0:resolved 0:firing": 3,  // and then history is read again
		"0:firing 1:resolved":                     -1, // the key has moved
		"0:resolved 1:firing":                     -1,
	} {
		open := newOpenEpisodes()
		open.add(&record.Raw{Value: []byte(`{"type":"correlation","variables":["a","b"]}`)})
		for row, m := range strings.Fields(messages) {
			fields := fmt.Sprintf(`"type":"alert","state":%q`, m[2:])
			if m[2:] == "update" {
				fields = `"type":"alert_update"`
			}
			open.add(&record.Raw{Partition: int(m[0] - '0'), Value: fmt.Appendf(nil, `{%s,"episode":"e","record":%d}`, fields, row)})
		}
		gotRow := int64(-1)
		for _, e := range open.withHeaders(nil) {
			gotRow = e.Latest.Record
		}
		if gotRow != wantRow {
			t.Errorf("%s: the episode is open as of row %d, want %d (-1 is not open)", messages, gotRow, wantRow)
		}
	}
}
