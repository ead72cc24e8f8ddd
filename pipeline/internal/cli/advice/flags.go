// Package advice formats settings and names for notes and warnings, as a user would type them.
package advice

import (
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/phrase"
)

// Flag is a setting and its whole value, which replaces any that it had.
type Flag struct{ Key, Value string }

// List is a list of flags.
type List []Flag

// Changes lists the input settings in which after differs from before.
func Changes(before, after config.Input) (changes List) {
	old := reflect.ValueOf(before)
	for f, value := range reflect.ValueOf(after).Fields() {
		if reflect.DeepEqual(value.Interface(), old.FieldByIndex(f.Index).Interface()) {
			continue
		}
		text := fmt.Sprint(value)
		if d, ok := reflect.TypeAssert[time.Duration](value); ok && d > 0 && d%time.Minute == 0 {
			text = phrase.Duration(d) // which rounds, but not a whole number of minutes
		} else if list, ok := reflect.TypeAssert[[]string](value); ok {
			text = strings.NewReplacer(",", `\,`, "\x00", ",").Replace(strings.Join(list, "\x00"))
		}
		changes = append(changes, Flag{"input." + f.Tag.Get("key"), text})
	}
	return changes
}

var needsNoQuotes = regexp.MustCompile(`^[\w.,:/+%-][\w.,:/+%=-]*$`)

// String returns the flags, quoted for a shell.
func (l List) String() string {
	words := make([]string, len(l))
	for i, f := range l {
		value := f.Value
		if strings.ContainsFunc(value, unicode.IsControl) { // a terminal would act on them if they were not escaped
			quoted := strconv.Quote(value)
			value = "$'" + strings.ReplaceAll(quoted[1:len(quoted)-1], "'", `\'`) + "'"
		} else if !needsNoQuotes.MatchString(value) {
			value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
		}
		words[i] = "--" + f.Key + " " + value
	}
	return strings.Join(words, " ")
}
