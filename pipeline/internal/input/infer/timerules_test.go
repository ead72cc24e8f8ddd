package infer

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode"
	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// timeOf returns the time's fields and layout for nine records, in whose cells @ is the record's number.
func timeOf(t *testing.T, names, cells string) string {
	t.Helper()
	cfg := config.Default()
	m, err := decode.NewMapper(cfg, decode.File{})
	if err != nil {
		t.Fatal(err)
	}
	s := NewSample(cfg, decode.File{}, m)
	for i := 1; i <= 9; i++ {
		var fields []field.Field
		for j, name := range strings.Split(names, ",") {
			fields = append(fields, field.Field{Name: name, Text: []byte(strings.ReplaceAll(strings.Split(cells, ",")[j], "@", fmt.Sprint(i)))})
		}
		_, _ = m.Map(nil, fields, decode.Origin{Separator: ','}) // inspection rejects nothing
	}
	inferred, err := s.Infer(true)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprint(inferred.time.names(), " ", inferred.Input.TimeLayout)
}

// Each rule has records whose time is found with that rule, and missed without it.
func TestEachTimeRuleDecidesSomeRecords(t *testing.T) {
	cases := []struct{ rule, names, cells, want string }{
		{"epochNumber", "x,t_stamp", "1.5,176760720@", "[t_stamp] auto"},
		{"dateWithTime", "time,logged", "@,2026-01-05 10:0@", "[logged] auto"},
		{"dateAndClock", "d,c,ms", "2026-01-05,10:00:0@,25@", "[d c ms] auto"},
		{"dateAsNumber", "period,x", "2026.0@,1.5", "[period] 2006.01"},
		{"dayNumber", "date,x", "4602@.5,1.5", "[date] excel"},
		{"calendarFields", "column1,column2,column3", "2026,3,@", "[column1 column2 column3] auto"},
		{"yearAlone", "date,x", "201@,1.5", "[date] %Y"},
		{"clockAlone", "c,x", "23:59:5@,1.5", "[c] time_of_day"},
	}
	spelled, layouts := spelledRules, layoutRules
	defer func() { spelledRules, layoutRules = spelled, layouts }()
	all := slices.Concat(spelled, layouts)
	if len(cases) != len(all) {
		t.Fatalf("%d rules have %d cases", len(all), len(cases))
	}
	for i, c := range cases {
		spelledRules, layoutRules = spelled, layouts
		with := timeOf(t, c.names, c.cells)
		spelledRules, layoutRules = slices.Delete(slices.Clone(all), i, i+1), nil
		if without := timeOf(t, c.names, c.cells); with != c.want || without == with {
			t.Errorf("%s: with it %s, and without it %s; want %s", c.rule, with, without, c.want)
		}
	}
}
