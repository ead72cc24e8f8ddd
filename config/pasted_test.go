package config_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/signcorr/signcorr/config"
)

func TestNoBreakSpaceAfterAColon(t *testing.T) {
	pasted, err := os.ReadFile("testdata/nbsp.yaml")
	must(t, err)
	const want = "signcorr.yaml, line 2: it has a no-break space (U+00A0), perhaps pasted from a web page; type a plain space in its place"
	if _, err := loadWith(t, string(pasted)); err == nil || !strings.HasSuffix(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
	clean, err := os.ReadFile("testdata/nbsp.clean.yaml")
	must(t, err)
	_, err = loadWith(t, string(clean))
	must(t, err)
}

func TestPastedCharactersAreNamedWithTheirLines(t *testing.T) {
	const spaces, invisible = "\u00a0\u2009\u3000", "\u200b\u2060"
	for _, c := range []struct {
		text, chars string // each ~ stands for one of chars
		lines       []int
	}{
		{"workers:~2", spaces, []int{1}},
		{"workers~: 2", spaces + invisible, []int{1}},
		{"wor~kers: 2", invisible, []int{1}},
		{"workers: 2~# two", spaces, []int{1}},
		{"window:~\n  size: 20", spaces + invisible, []int{1}},
		{"window:\n~~size: 20\n~~step: 10", spaces, []int{2, 3}},
		{"window:\n  size: 20\n  step:~10", spaces, []int{3}},
		{"window: {size: 20,~step: 10}", spaces + invisible, []int{1}},
		{"input:\n  fields:\n  - a~b\n  -~c", spaces, []int{4}},
		{"streams:\n- keys: a\n  window:\n    size: 2~0", invisible, []int{4}},
		{"window:\n  size~ 20\n  step: 10", "：", []int{2}},
		{"estimator:\n  method: spatial~sign", "\u2011", []int{2}},
		{"estimator:\n  scale: ~qn~", "“", []int{2}},
		{"workers:~2\nlgo: 1", spaces, []int{1}},
	} {
		for _, char := range c.chars {
			// The same character is harmless in the comment and the name that follow.
			_, err := loadWith(t, strings.ReplaceAll(c.text+"\n# a~b\nfile: {sheet: 'a~b'}\n", "~", string(char)))
			e, _ := errors.AsType[*config.Error](err)
			for i, line := range c.lines {
				if e == nil || len(e.Problems) != len(c.lines) || !strings.Contains(e.Problems[i], fmt.Sprintf("line %d: it has", line)) || !strings.Contains(e.Problems[i], fmt.Sprintf("(%U)", char)) {
					t.Errorf("%q with %U: got %v, want the lines %v", c.text, char, err, c.lines)
				}
			}
		}
	}
}

func TestPastedCharactersWorkInNames(t *testing.T) {
	const text = "input:\n  missing: [–]\n  fields: [a\u00a0b, 温度：入口, \u200bc]\n"
	c, err := loadWith(t, text)
	must(t, err)
	if got := fmt.Sprint(c.Input.Missing, c.Input.Fields); got != "[–] [a\u00a0b 温度：入口 \u200bc]" {
		t.Errorf("got %+q", got)
	}
	for _, mistake := range []string{"log:\n\tlevel: info", "lgo: a\u00a0b"} {
		if _, err := loadWith(t, text+mistake); err == nil || strings.Contains(err.Error(), "pasted") {
			t.Errorf("%+q: got %v, want an error that blames no character", mistake, err)
		}
	}
}
