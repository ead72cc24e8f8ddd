package datafile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

func TestHeldRowsKeepTheirValuesWhileOlderOnesAreReused(t *testing.T) {
	const held, rows = 50, 3000
	element := func(i int) string { return fmt.Sprintf(`{"a":%d.5,"b":%d.25}`, i, -i) }
	for name, text := range map[string]string{
		"table.csv": lines("a,b\n", rows, func(i int) string { return fmt.Sprintf("%d.5,%d.25", i, -i) }),
		"batches.jsonl": lines("", rows/120, func(batch int) string {
			var elements []string
			for i := range 120 {
				elements = append(elements, element(120*batch+i))
			}
			return `{"rows":[` + strings.Join(elements, ",") + "]}"
		}),
	} {
		r, err := Open(testenv.TempFile(t, name, text), config.Default(), Options{Held: held})
		testenv.Must(t, err)
		all, places := make([]Row, rows), make(map[*float64]bool)
		for i := range all {
			testenv.Must(t, r.Next(&all[i]))
			places[&all[i].Values[0]] = true
			for k := max(i-held+1, 0); k <= i; k++ {
				if got := all[k].Values[0]; got != float64(k)+0.5 {
					t.Fatalf("%s: row %d has %v once row %d has been read", name, k, got, i)
				}
			}
		}
		if testenv.Must(t, r.Close()); len(places) > rows/3 {
			t.Errorf("%s: %d rows took %d places", name, rows, len(places))
		}
	}
}
