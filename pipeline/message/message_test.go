package message

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func example() *Result {
	nan := math.NaN()
	start := time.Date(2026, 1, 5, 11, 0, 0, 0, time.FixedZone("", 3600))
	return &Result{
		ID: "abc", Key: `pump "7"`, Method: "spatial-sign", Start: start, End: start.Add(1500 * time.Millisecond), Records: 500,
		Variables:   []string{"flow", "°C", "stuck"},
		Correlation: []float64{1, -0.4200004, nan, -0.4200004, 1, nan, nan, nan, 1},
		Notes:       []Note{{Reason: "constant", Variables: []string{"stuck"}}},
	}
}

func TestMessagesAsPublished(t *testing.T) {
	r := example()
	alert, err := (&Alert{ID: "i", Kind: Outlier, State: Firing, Severity: Warning, Episode: "e", Time: r.Start, Record: 8, Score: new(6.5), Summary: "a < b"}).JSON()
	if err != nil {
		t.Fatal(err)
	}
	got := []string{string(r.JSON()), string(r.Pairs()[1]), string(alert), string((&Score{ID: "s", Time: r.Start, Score: 1e300, Threshold: 2}).JSON())}
	want := []string{
		`{"schema":1,"type":"correlation","id":"abc","key":"pump \"7\"","method":"spatial-sign",` +
			`"window":{"start":"2026-01-05T10:00:00Z","end":"2026-01-05T10:00:01.5Z","records":500},"variables":["flow","°C","stuck"],` +
			`"correlation":[[1,-0.42,null],[-0.42,1,null],[null,null,1]],"notes":[{"reason":"constant","variables":["stuck"]}]}`,
		`{"schema":1,"type":"pair","id":"abc-0-2","key":"pump \"7\"","method":"spatial-sign",` +
			`"window_start":"2026-01-05T10:00:00Z","window_end":"2026-01-05T10:00:01.5Z","records":500,"pairs":3,` +
			`"a":"flow","b":"stuck","correlation":null,"notes":"stuck: constant"}`,
		`{"schema":1,"type":"alert","id":"i","kind":"outlier","state":"firing","severity":"warning","episode":"e","key":"",` +
			`"time":"2026-01-05T10:00:00Z","record":8,"score":6.5,"summary":"a < b","variables":[]}`,
		`{"schema":1,"type":"score","id":"s","key":"","time":"2026-01-05T10:00:00Z","record":0,"score":1e+300,"threshold":2,"outlier":false}`,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAnUpdateHasATypeOfItsOwnAndNoState(t *testing.T) {
	at := example().Start.UTC()
	got, err := (&Alert{
		ID: "i", Kind: Outlier, State: Updated, Severity: Critical, Episode: "e", Time: at, Record: 8, Summary: "s",
		Peak:     &Peak{Time: at, Record: 7, Score: 3, Variables: []Variable{{Name: "a"}}},
		Evidence: &Evidence{Times: []time.Time{at}, Records: []int64{8}, Variables: []Trace{{"a", []*float64{nil}, []*float64{new(0.5)}}}},
	}).JSON()
	want := `{"schema":1,"type":"alert_update","id":"i","kind":"outlier","severity":"critical","episode":"e","key":"",` +
		`"time":"2026-01-05T10:00:00Z","record":8,"summary":"s","variables":[],` +
		`"peak":{"time":"2026-01-05T10:00:00Z","record":7,"score":3,"variables":[{"name":"a"}]},` +
		`"evidence":{"times":["2026-01-05T10:00:00Z"],"records":[8],"variables":[{"name":"a","observed":[null],"expected":[0.5]}]}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzCorrelationIsRoundedToSixDecimals(f *testing.F) {
	for _, v := range []float64{0, -1e-9, 4e-7, 6e-7, -0.1, 0.000101, 0.9999996, -0.9999994, 1, -1, 0.123456789} {
		f.Add(v)
	}
	f.Fuzz(func(t *testing.T, v float64) {
		if !(math.Abs(v) <= 1) {
			return
		}
		text := string(appendCorrelation(nil, v))
		got, err := strconv.ParseFloat(text, 64)
		if err != nil || math.Abs(got-v) > 5.000001e-7 || text == "-0" || text != strconv.FormatFloat(got, 'f', -1, 64) {
			t.Errorf("%v is written as %s", v, text)
		}
	})
}

func FuzzCovarianceHasNineDigits(f *testing.F) {
	for _, v := range []float64{0, 1, -1e-4, 9.999999996e-5, 9.9999999949e7, 1.23456789012e-12, 1e-80, 0.99e-80, 1e80, -1e-300, 1023.9, 1e22} {
		f.Add(v)
	}
	f.Fuzz(func(t *testing.T, v float64) {
		text, want := appendCovariance(nil, v), strconv.FormatFloat(v, 'e', 8, 64)
		var got *float64
		if err := json.Unmarshal(text, &got); err != nil || len(text) >= covariances.most || (got == nil) != math.IsNaN(v-v) {
			t.Fatalf("%v is written as %s", v, text)
		}
		// Only a near tie may round the other way.
		if got != nil && v != 0 && string(text) != want && (len(text) != len(want) || math.Abs(*got/v-1) > 5.001e-9) {
			t.Errorf("%v is written as %s, want %s", v, text, want)
		}
	})
}

func TestCovarianceIsInEveryLayout(t *testing.T) {
	r := example()
	r.Covariance, r.AbsorptionRatio = []float64{1e-4, -2.5e-9, 0, -2.5e-9, 123.456789012, 0, 0, 0, math.NaN()}, 0.75
	r.Notes = []Note{{Reason: "stale", Variables: []string{"flow"}, Advice: "wait"}}
	for text, want := range map[string]string{
		string(r.JSON()): `"covariance":[[1.00000000e-04,-2.50000000e-09,0],[-2.50000000e-09,1.23456789e+02,0],[0,0,null]],"absorption_ratio":0.75,` +
			`"notes":[{"reason":"stale","variables":["flow"],"advice":"wait"}]}`,
		string(r.Pairs()[0]): `"covariance":-2.50000000e-09,"variance_a":1.00000000e-04,"variance_b":1.23456789e+02,"absorption_ratio":0.75,` +
			`"notes":"flow: stale (wait)"}`,
		string(JSON{MaxBytes: 1}.Result(r)[1]): `"covariance":[[-2.50000000e-09,1.23456789e+02,0]],"absorption_ratio":0.75}`,
	} {
		if !strings.HasSuffix(text, want) {
			t.Errorf("%s does not end in\n%s", text, want)
		}
	}
}

func TestPartsFitTheLimitAndJoinUp(t *testing.T) {
	const p = 60
	r := example()
	r.Variables, r.Correlation, r.Notes = nil, nil, nil
	for i := range p {
		r.Variables = append(r.Variables, fmt.Sprint("sensor", i))
		r.Location, r.Scale = append(r.Location, -1.2345678901234567e-6), append(r.Scale, float64(i))
		for j := range p {
			r.Correlation = append(r.Correlation, -math.Abs(math.Sin(float64(i*j))))
			if j < i%7 {
				r.Notes = append(r.Notes, Note{Reason: "too_few_rows", Variables: []string{r.Variables[i], r.Variables[j]}})
			}
		}
	}
	r.Lower, r.Upper = r.Correlation, r.Correlation
	r.Covariance = slices.Repeat([]float64{-1.23456789e-100}, p*p)

	type body struct {
		Correlation, Lower, Upper [][]float64
		Location, Scale           []float64
		Notes                     []Note
		Covariance                [][]float64
	}
	var want body
	if err := json.Unmarshal(r.JSON(), &want); err != nil {
		t.Fatal(err)
	}
	if parts := (JSON{MaxBytes: len(r.JSON())}).Result(r); len(parts) != 1 || !strings.Contains(string(parts[0]), `"type":"correlation",`) {
		t.Error("a result that fits was split")
	}
	for _, limit := range []int{5000, 20000, len(r.JSON()) - 1} {
		var got body
		parts := JSON{MaxBytes: limit}.Result(r)
		for i, text := range parts {
			var m struct {
				body
				Part struct {
					Result       string
					Index, Count int
					FirstRow     int `json:"first_row"`
				}
			}
			if err := json.Unmarshal(text, &m); err != nil {
				t.Fatal(err)
			}
			if len(text) > limit || m.Part.Result != r.ID || m.Part.Index != i || m.Part.Count != len(parts) || m.Part.FirstRow != len(got.Correlation) {
				t.Fatalf("limit %d: part %d of %d bytes is %+v", limit, i, len(text), m.Part)
			}
			got = body{
				append(got.Correlation, m.Correlation...), append(got.Lower, m.Lower...), append(got.Upper, m.Upper...),
				append(got.Location, m.Location...), append(got.Scale, m.Scale...), append(got.Notes, m.Notes...),
				append(got.Covariance, m.Covariance...),
			}
		}
		if !cmp.Equal(want, got) {
			t.Errorf("limit %d: the parts differ from the whole", limit)
		}
	}
}

func TestBandsWrittenInAnyOrderGiveTheSameText(t *testing.T) {
	for _, long := range []bool{true, false} {
		r := &Result{Variables: make([]string, 131), Correlation: make([]float64, 131*131)}
		for i := range r.Correlation {
			if r.Correlation[i] = -0.123456; !long {
				r.Correlation[i] = math.Sqrt(math.Sin(float64(i)))
			}
		}
		for _, encoder := range []JSON{{}, {Layout: "triangle"}} {
			r.Parallel = nil
			want, tasks := string(encoder.Result(r)[0]), 0
			r.Parallel = func(n int, task func(int)) {
				for tasks = range n {
					task(n - 1 - tasks)
				}
			}
			if got := string(encoder.Result(r)[0]); got != want || tasks == 0 {
				t.Errorf("%+v: %d bands give other text than one", encoder, tasks+1)
			}
		}
	}
}
