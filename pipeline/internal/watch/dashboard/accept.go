package dashboard

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/signcorr/signcorr/config"
	"github.com/signcorr/signcorr/pipeline/internal/core/glob"
)

// acceptCommand returns the shell command that accepts what a stream does now. key is as
// the messages show it. It returns "" if cfg is nil or turns commands off.
func acceptCommand(cfg *config.Config, key string) string {
	if cfg == nil || cfg.Control.Off() {
		return ""
	}
	if strings.Contains(key, "\x00") { // which no argument of a process can hold
		key = fmt.Sprintf("%#x", key)
	}
	var flags []string
	if !glob.IsLiteral(key) {
		flags = append(flags, "--exact")
	}
	usual := config.Default()
	if cfg.Kafka.Group != usual.Kafka.Group {
		flags = append(flags, "--kafka.group", cfg.Kafka.Group)
	}
	if cfg.Control.Topic != usual.Control.Topic {
		flags = append(flags, "--control.topic", cfg.Control.Topic)
	}
	flags = append(flags, "--reason", "this is normal now")
	arguments := slices.Concat([]string{key}, flags)
	if strings.HasPrefix(key, "-") {
		arguments = slices.Concat(flags, []string{"--", key})
	}
	for i, argument := range arguments {
		arguments[i] = shellWord(argument)
	}
	return "signcorr control accept " + strings.Join(arguments, " ")
}

var plainWord = regexp.MustCompile(`^[\w./:@+,-]+$`)

// shellWord quotes text as one word for a POSIX shell. A terminal acts on control characters
// that are pasted, even between quotes, and a reader cannot see them. So printf makes each
// character that is not printable, except a newline, which $() would strip.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	var word strings.Builder
	word.WriteByte('\'')
	for _, r := range text {
		switch {
		case r == '\'':
			word.WriteString(`'\''`)
		case r == '\n' || unicode.IsPrint(r):
			word.WriteRune(r)
		default:
			word.WriteString(`'"$(printf '`)
			for _, b := range []byte(string(r)) {
				fmt.Fprintf(&word, `\%03o`, b)
			}
			word.WriteString(`')"'`)
		}
	}
	word.WriteByte('\'')
	return word.String()
}
