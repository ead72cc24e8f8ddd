package estimator_test

import (
	"encoding"
	"os"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/signcorr/signcorr/estimator"
)

// savedRows returns rows of the series on whose first 200 the releases made the
// states in testdata/v1 and testdata/v2.
func savedRows(from, to int) *mat.Dense {
	x := mat.NewDense(to-from, 3, nil)
	x.Apply(func(row, j int, _ float64) float64 {
		i := from + row
		return float64((i*i*(j+3)+7*i)%101 + i%13*5 + 1)
	}, x)
	return x
}

func openReleased(dst encoding.BinaryUnmarshaler, version, name string) error {
	state, err := os.ReadFile("testdata/" + version + "/" + name + ".bin")
	if err != nil {
		return err
	}
	return dst.UnmarshalBinary(state)
}

func TestReleasedStatesGoOn(t *testing.T) {
	for _, version := range []string{"v1", "v2"} {
		t.Run(version+"/recursive", func(t *testing.T) { recursiveGoesOn(t, version) })
		t.Run(version+"/sliding", func(t *testing.T) { slidingKeepsItsStarts(t, version) })
	}
}

func recursiveGoesOn(t *testing.T, version string) {
	goOn := func(r *estimator.Recursive, from int) *estimator.Result {
		x, result := savedRows(from, 260), new(estimator.Result)
		for i := range 260 - from {
			if err := r.Add(x.RawRowView(i)); err != nil {
				t.Fatal(err)
			}
		}
		if err := r.Estimate(result); err != nil {
			t.Fatal(err)
		}
		return result
	}
	calm, _ := estimator.NewRecursive(3, 100, estimator.Options{Confidence: 0.95})
	restored, _ := estimator.NewRecursive(0, 1, estimator.Options{Confidence: 0.95})
	zero := new(estimator.Recursive)
	for _, r := range []*estimator.Recursive{restored, zero} {
		if err := openReleased(r, version, "recursive"); err != nil {
			t.Fatal(err)
		}
	}
	want, got := goOn(calm, 0), goOn(restored, 200)
	if !mat.EqualApprox(got.Correlation, want.Correlation, 1e-6) || !mat.EqualApprox(got.Lower, want.Lower, 1e-6) ||
		!mat.Equal(goOn(zero, 200).Correlation, got.Correlation) {
		t.Errorf("got\n%v\nwant\n%v", mat.Formatted(got.Correlation), mat.Formatted(want.Correlation))
	}
}

func slidingKeepsItsStarts(t *testing.T, version string) {
	var restored, cold estimator.Sliding
	if err := openReleased(&restored, version, "sliding"); err != nil {
		t.Fatal(err)
	}
	var got, want estimator.Result
	if err := cold.Update(&want, savedRows(0, 200), 200); err != nil {
		t.Fatal(err)
	}
	a, _ := restored.MarshalBinary()
	if b, _ := cold.MarshalBinary(); len(a) != len(b) {
		t.Errorf("the restored state has %d bytes, want %d", len(a), len(b))
	}
	for s, dst := range map[*estimator.Sliding]*estimator.Result{&restored: &got, &cold: &want} {
		if err := s.Update(dst, savedRows(20, 220), 20); err != nil {
			t.Fatal(err)
		}
	}
	if !mat.EqualApprox(got.Correlation, want.Correlation, 1e-6) {
		t.Errorf("got\n%v\nwant\n%v", mat.Formatted(got.Correlation), mat.Formatted(want.Correlation))
	}
}

func TestOneEstimatorRefusesTheOthersState(t *testing.T) {
	recursive, _ := estimator.NewRecursive(3, 100, estimator.Options{})
	state, _ := recursive.MarshalBinary()
	for name, err := range map[string]error{
		"version 2":           new(estimator.Sliding).UnmarshalBinary(state),
		"version 1 recursive": openReleased(new(estimator.Sliding), "v1", "recursive"),
		"version 1 sliding":   openReleased(recursive, "v1", "sliding"),
	} {
		if err == nil {
			t.Errorf("%s was taken", name)
		}
	}
}
