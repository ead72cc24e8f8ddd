package message

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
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

func encode(e Encoder, m Message) [][]byte {
	values, err := e.Encode(m)
	if err != nil {
		panic(err)
	}
	return values
}

func whole(m Message) []byte { return encode(Encoder{}, m)[0] }

func TestMessagesAsPublished(t *testing.T) {
	r := example()
	alert, err := (&Alert{ID: "i", Kind: Outlier, State: Firing, Severity: Warning, Episode: "e", Time: r.Start, Record: 8, Score: new(6.5), Summary: "a < b"}).MarshalJSON()
	if err != nil {
		t.Fatal(err)
	}
	got := []string{string(whole(r)), string(encode(Encoder{Layout: LayoutPairs}, r)[1]), string(alert), string(whole(&Score{ID: "s", Time: r.Start, Score: 1e300, Threshold: 2}))}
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
	}).MarshalJSON()
	want := `{"schema":1,"type":"alert_update","id":"i","kind":"outlier","severity":"critical","episode":"e","key":"",` +
		`"time":"2026-01-05T10:00:00Z","record":8,"summary":"s","variables":[],` +
		`"peak":{"time":"2026-01-05T10:00:00Z","record":7,"score":3,"variables":[{"name":"a"}]},` +
		`"evidence":{"times":["2026-01-05T10:00:00Z"],"records":[8],"variables":[{"name":"a","observed":[null],"expected":[0.5]}]}}`
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestCovarianceIsInEveryLayout(t *testing.T) {
	r := example()
	r.Covariance, r.AbsorptionRatio = []float64{1e-4, -2.5e-9, 0, -2.5e-9, 123.456789012, 0, 0, 0, math.NaN()}, 0.75
	r.Notes = []Note{{Reason: "stale", Variables: []string{"flow"}, Advice: "wait"}}
	for text, want := range map[string]string{
		string(whole(r)): `"covariance":[[1.00000000e-04,-2.50000000e-09,0],[-2.50000000e-09,1.23456789e+02,0],[0,0,null]],"absorption_ratio":0.75,` +
			`"notes":[{"reason":"stale","variables":["flow"],"advice":"wait"}]}`,
		string(encode(Encoder{Layout: LayoutPairs}, r)[0]): `"covariance":-2.50000000e-09,"variance_a":1.00000000e-04,"variance_b":1.23456789e+02,"absorption_ratio":0.75,` +
			`"notes":"flow: stale (wait)"}`,
		string(encode(Encoder{MaxBytes: 1}, r)[1]): `"covariance":[[-2.50000000e-09,1.23456789e+02,0]],"absorption_ratio":0.75}`,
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
	if err := json.Unmarshal(whole(r), &want); err != nil {
		t.Fatal(err)
	}
	if parts := encode(Encoder{MaxBytes: len(whole(r))}, r); len(parts) != 1 || !strings.Contains(string(parts[0]), `"type":"correlation",`) {
		t.Error("a result that fits was split")
	}
	for _, limit := range []int{5000, 20000, len(whole(r)) - 1} {
		var got body
		parts := encode(Encoder{MaxBytes: limit}, r)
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
		for _, encoder := range []Encoder{{}, {Layout: "triangle"}} {
			want, tasks := string(encode(encoder, r)[0]), 0
			encoder.Parallel = func(n int, task func(int)) {
				for tasks = range n {
					task(n - 1 - tasks)
				}
			}
			if got := string(encode(encoder, r)[0]); got != want || tasks == 0 {
				t.Errorf("%+v: %d bands give other text than one", encoder, tasks+1)
			}
		}
	}
}

func TestWhatCannotBeEncodedIsAnError(t *testing.T) {
	for e, m := range map[*Encoder]Message{{Layout: "grid"}: example(), {}: &Result{Variables: []string{"a"}}, {}: &Alert{Score: new(math.NaN())}} {
		if _, err := e.Encode(m); err == nil {
			t.Errorf("%+v encodes %+v", e, m)
		}
	}
}
