package source

import (
	"strings"
	"testing"
)

func TestSkipAlikeLeavesTheLastLineThatIsAlike(t *testing.T) {
	for _, end := range []string{"\n", "\r\n"} {
		text, err := NewText(strings.NewReader(strings.Join([]string{"1.5,2", "-10.25,3", "0.5,-4", "7.5,5", "7,5,6", "1.5,7"}, end)))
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
