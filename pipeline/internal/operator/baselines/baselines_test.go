package baselines_test

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/pipeline/internal/operator/baselines"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
)

// version1 is what every later release has to read.
const version1 = `{"format":"signcorr baselines","version":1,"streams":2}
{"key":"","crc32c":2466073594,"baseline":"AAEC"}
{"key":"pump \"7\"","crc32c":3808276696,"baseline":"/w=="}
`

var keys, values = []string{"", `pump "7"`}, []string{"\x00\x01\x02", "\xff"}

func get(i int) (string, []byte, error) { return keys[i], []byte(values[i]), nil }

func read(text string) (map[string]string, error) {
	got := make(map[string]string)
	return got, baselines.Read(strings.NewReader(text), func(key string, baseline []byte) error {
		got[key] = string(baseline)
		return nil
	})
}

func FuzzRead(f *testing.F) {
	var written strings.Builder
	testenv.Must(f, baselines.Write(&written, 2, get))
	if written.String() != version1 {
		f.Errorf("the format has changed:\n%s", &written)
	}
	lines := strings.SplitAfter(version1, "\n")
	for text, want := range map[string]string{
		version1: "",
		"\uFEFF" + strings.ReplaceAll(version1, "\n", "\r\n") + "\r\n": "",
		strings.TrimSpace(version1):                                    "",
		"":                                                             "not a file of baselines",
		"time,a,b\n1,2,3\n":                                            "not a file of baselines",
		strings.Replace(version1, `"version":1`, `"version":2`, 1): "newer release",
		lines[0] + lines[1]:                          "should hold 2 streams and holds 1",
		version1[:len(version1)-6]:                   "line 3 is damaged",
		strings.Replace(version1, "AAEC", "AAED", 1): "line 2 is damaged",
		strings.Replace(version1, "pump", "fan", 1):  "line 3 is damaged",
		lines[0] + lines[1] + lines[1]:               "a second baseline",
	} {
		f.Add(text)
		got, err := read(text)
		if want == "" && (err != nil || !maps.Equal(got, map[string]string{keys[0]: values[0], keys[1]: values[1]})) || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			f.Errorf("%q gives %q and %v, want the error %q", text, got, err, want)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, _ := read(text)
		for key, baseline := range got {
			if baseline == "" {
				t.Errorf("the baseline of %q is empty", key)
			}
		}
	})
}

func TestAFailedWriteLeavesTheEarlierFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "plant")
	testenv.Must(t, baselines.WriteFile(path, 2, get))
	err := baselines.WriteFile(path, 1, func(int) (string, []byte, error) { return "", nil, errors.New("failed") })
	text, _ := os.ReadFile(path)
	if files, _ := os.ReadDir(filepath.Dir(path)); err == nil || string(text) != version1 || len(files) != 1 {
		t.Errorf("got %v, the files %v and %q", err, files, text)
	}
}
