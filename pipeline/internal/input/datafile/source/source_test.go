package source

import (
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

// Property tests draw the same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

func lines(text *Text, err error) (all []string, _ error) {
	for err == nil {
		var line []byte
		if line, _, err = text.Line(); err == nil {
			all = append(all, string(line))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return all, err
}

func piped(t *testing.T, data io.Reader, encoding string) *Source {
	t.Helper()
	s, err := Open("-", Options{Stdin: data, Encoding: encoding})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func gzipped(data string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(data))
	_ = w.Close()
	return b.String()
}

func TestEncodings(t *testing.T) {
	for name, c := range map[string]struct {
		text, setting string
		encoding      encoding.Encoding
	}{
		"UTF-8 with a mark":     {"°C,µS", "", unicode.UTF8BOM},
		"UTF-16LE":              {"°C,温度", "", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
		"UTF-16BE":              {"°C,温度", "", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
		"UTF-16 without a mark": {"°C,µS", "", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
		"UTF-32":                {"°C,温度", "", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
		"Windows-1252":          {"°C,€", "", charmap.Windows1252},
		"Windows-1251":          {"ток,напор", "cp1251", charmap.Windows1251},
		"DOS":                   {"°C,µS", "cp850", charmap.CodePage850},
		"Shift JIS":             {"温度,表", "cp932", japanese.ShiftJIS},
		"a mark beats the name": {"°C,µS", "gbk", unicode.UTF8BOM},
	} {
		data, err := c.encoding.NewEncoder().String(c.text + "\r\n1,2\r\n")
		if err != nil {
			t.Fatal(err)
		}
		for _, data := range []string{data, gzipped(data)} {
			got, err := lines(piped(t, strings.NewReader(data), c.setting).Read(""))
			if want := []string{c.text, "1,2"}; err != nil || !slices.Equal(got, want) {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
			}
		}
	}
}

func TestLineEndsAnywhereInTheBuffer(t *testing.T) {
	end := regexp.MustCompile("\r\n|\r|\n")
	rapid.Check(t, func(draw *rapid.T) {
		pieces := rapid.SampledFrom([]string{"\r", "\n", "\r\n", "a", strings.Repeat("b", 1023)})
		data := strings.Join(rapid.SliceOf(pieces).Draw(draw, "pieces"), "") + "z"
		for _, r := range []io.Reader{strings.NewReader(data), iotest.OneByteReader(strings.NewReader(data))} {
			if got, err := lines(piped(t, r, "").Read("")); err != nil || !slices.Equal(got, end.Split(data, -1)) {
				draw.Fatalf("got %q, %v", got, err)
			}
		}
	})
}

func TestPipeIsReadAgainAfterAPartialPreview(t *testing.T) {
	const n = 3 * spoolMemory / 1000
	s := piped(t, strings.NewReader(strings.Repeat(strings.Repeat("x", 999)+"\n", n)), "")
	text, err := s.Preview("")
	for i := 0; i < n/2 && err == nil; i++ {
		_, _, err = text.Line()
	}
	if err != nil {
		t.Fatal(err)
	}
	if got, err := lines(s.Read("")); err != nil || len(got) != n || len(slices.Compact(got)) != 1 {
		t.Errorf("read %d lines, %v; want %d equal ones", len(got), err, n)
	}
}

func TestBar(t *testing.T) {
	var screen bytes.Buffer
	if newBar(&screen) != nil {
		t.Error("draws on what is not a terminal")
	}
	b := &Bar{out: &screen}
	b.Show("reading", 1, 2)
	b.Erase()
	drawn := "reading [===============               ] 50%"
	if want := "\r" + drawn + "\r\r" + strings.Repeat(" ", len(drawn)) + "\r"; screen.String() != want {
		t.Errorf("drew %q, want %q", screen.String(), want)
	}
}

func values(text *Text) (all []string, last int, err error) {
	for v := NewValues(text); ; {
		value, line, err := v.Next()
		if err != nil {
			return all, last, err
		}
		all, last = append(all, strings.TrimSpace(string(value))), line
	}
}

func TestValues(t *testing.T) {
	for _, c := range []struct {
		text string
		want []string
		line int // of the last value
	}{
		{"{\"a\":1}\r\n\r\n{\"a\":\"}\\\"\"}", []string{`{"a":1}`, `{"a":"}\""}`}, 3},
		{"// note\n[\n {\"a\":[1]},\n {\"a\":[2]},\n]", []string{`{"a":[1]}`, `{"a":[2]}`}, 4},
		{`{"a":[1,],"b":",", }`, []string{`{"a":[1 ],"b":","  }`}, 1},
		{"[1,2]\r[3,4]", []string{"[1,2]", "[3,4]"}, 2},
		{"[[1,2],[3,4]]\n[[5,6]]", []string{"[1,2]", "[3,4]", "[5,6]"}, 2},
		{"{\"rows\":[\n{\"a\":1},\n{\"a\":2}]}", []string{"{\"rows\":[\n{\"a\":1},\n{\"a\":2}]}"}, 1},
		{"{\"a\":1,\n{\"a\":2}\n{\"a\":\n{\"b\noops\n{}", []string{`{"a":1,`, `{"a":2}`, `{"a":`, `{"b`, "oops", "{}"}, 6},
	} {
		text, _ := piped(t, strings.NewReader(c.text), "").Read("")
		if got, line, err := values(text); !errors.Is(err, io.EOF) || !slices.Equal(got, c.want) || line != c.line {
			t.Errorf("%q: got %q up to line %d, %v; want %q up to line %d", c.text, got, line, err, c.want, c.line)
		}
	}
}

func FuzzText(f *testing.F) {
	for _, seed := range []string{"a,b\r\n1,2\r", "\xff\xfea\x00\n\x00", gzipped("a\xb0\n"), `[{"a":"\""},[1]]`, "{\"a\":\n{}"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		s := piped(t, strings.NewReader(data), "")
		all, _ := lines(s.Preview(""))
		for _, line := range all {
			if !utf8.ValidString(line) || strings.ContainsAny(line, "\r\n") {
				t.Fatalf("line %q", line)
			}
		}
		if again, _ := lines(s.Preview("")); !slices.Equal(all, again) {
			t.Fatalf("read %q, then %q", all, again)
		}
		if text, err := s.Read(""); err == nil {
			if all, _, _ := values(text); !utf8.ValidString(strings.Join(all, " ")) {
				t.Fatalf("values %q", all)
			}
		}
	})
}

func TestSkipAlikeLeavesTheLastLineThatIsAlike(t *testing.T) {
	for _, end := range []string{"\n", "\r\n"} {
		text, err := piped(t, strings.NewReader(strings.ReplaceAll("1.5,2 -10.25,3 0.5,-4 7.5,5 7,5,6 1.5,7", " ", end)), "").Read("")
		if err != nil {
			t.Fatal(err)
		}
		first, _, _ := text.Line()
		skipped := text.SkipAlike(first)
		if line, number, err := text.Line(); skipped != 2 || string(line) != "7.5,5" || number != 4 || err != nil {
			t.Errorf("%q: after %d lines comes line %d, %q: %v", end, skipped, number, line, err)
		}
		skipped = text.SkipAlike([]byte("7.5,5"))
		if line, number, err := text.Line(); skipped != 0 || string(line) != "7,5,6" || number != 5 || err != nil {
			t.Errorf("%q: after %d more lines comes line %d, %q: %v", end, skipped, number, line, err)
		}
	}
}
