package datafile

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signcorr/signcorr/pipeline/internal/core/record"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// TestPublicFiles reads real exports as they are. The expected figures were
// taken from the files with other tools.
func TestPublicFiles(t *testing.T) {
	type ends struct {
		time      string
		variables int
		name      string
		value     float64
	}
	for _, c := range []struct {
		path, flags string
		rows        int
		first, last ends
		readings    int
	}{
		{"finance/eurofxref-hist.csv", "", 6983, ends{"1999-01-04 00:00:00", 41, "CHF", 1.6168}, ends{"2026-04-13 00:00:00", 41, "ZAR", 19.3849}, 217555},
		{"finance/pypfopt_stock_prices.csv", "", 7126, ends{"1989-12-29 00:00:00", 20, "AAPL", 0.117203}, ends{"2018-04-11 00:00:00", 20, "BABA", 175.360001}, 106931},
		{"loggers/campbell_toa5.dat", "--input.missing=7999,-7999", 1272, ends{"2014-11-02 00:00:00", 21, "IR01Dn_Tot", -4385}, ends{"2018-04-26 00:00:00", 21, "BattV_Min", 13.17}, 20117},
		{"loggers/ysi_exo_sonde.csv", "", 142, ends{"2016-09-14 22:03:09", 12, "Temp °C", 23.804}, ends{"2016-09-16 19:45:00", 22, "SpCond µS/cm_6", 34555.5}, 64*12 + 78*22},
	} {
		t.Run(c.path, func(t *testing.T) {
			records := readAll(t, testenv.Shared(t, "data/"+c.path), testenv.Settings(t, strings.Fields(c.flags)...), Options{})
			describe := func(rec record.Record, name string) ends {
				e := ends{time: time.Unix(0, rec.Time).UTC().Format(time.DateTime), variables: len(rec.Names)}
				if i := slices.Index(rec.Names, name); i >= 0 {
					e.name, e.value = name, rec.Values[i]
				}
				return e
			}
			first, last := describe(records[0], c.first.name), describe(records[len(records)-1], c.last.name)
			if len(records) != c.rows || first != c.first || last != c.last {
				t.Errorf("%d rows from %v to %v; want %d from %v to %v", len(records), first, last, c.rows, c.first, c.last)
			}
			count := 0
			for _, rec := range records {
				count += len(slices.DeleteFunc(rec.Values, math.IsNaN))
			}
			if count != c.readings {
				t.Errorf("%d readings, want %d", count, c.readings)
			}
		})
	}
}
