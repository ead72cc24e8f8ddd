package config

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/signcorr/signcorr/estimator"
)

// Setting describes one setting and its value in a [Config].
type Setting struct {
	Key     string
	Value   string // as a flag would give it; a secret is redacted
	Default string
	Help    string
	Choices []string // nil unless the value must be one of a list
}

// Settings lists every setting of c, in the order of the reference page.
func (c *Config) Settings() []Setting {
	defaults := Default().fields()
	settings := make([]Setting, len(defaults))
	for i, f := range c.fields() {
		settings[i] = Setting{
			Key:     f.key,
			Value:   f.String(),
			Default: defaults[i].String(),
			Help:    f.tag.Get("help"),
			Choices: f.choices(),
		}
	}
	return settings
}

// field is one setting's place in a Config.
type field struct {
	key   string
	tag   reflect.StructTag
	value reflect.Value
}

func (c *Config) fields() []field {
	return appendFields(nil, "", reflect.ValueOf(c).Elem())
}

// appendFields walks a section. A field with help is a setting; any other
// field with a key is a nested section.
func appendFields(dst []field, prefix string, section reflect.Value) []field {
	for sf, value := range section.Fields() {
		key, ok := sf.Tag.Lookup("key")
		switch {
		case !ok:
		case sf.Tag.Get("help") == "":
			dst = appendFields(dst, prefix+key+".", value)
		default:
			dst = append(dst, field{key: prefix + key, tag: sf.Tag, value: value})
		}
	}
	return dst
}

func (f field) envName() string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(f.key, ".", "_"))
}

func (f field) choices() []string {
	choices := splitList(f.tag.Get("oneof"))
	if f.key == "estimator.method" {
		for _, m := range estimator.Methods() {
			choices = append(choices, string(m))
		}
	}
	return choices
}

func (f field) isList() bool { return f.value.Kind() == reflect.Slice }

func (f field) isSecret() bool { return f.value.Type() == reflect.TypeFor[Secret]() }

// set parses text, written as in a flag, into the field.
func (f field) set(text string) error {
	if !f.isSecret() {
		text = strings.TrimSpace(text)
	}
	switch v := f.value.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return v.UnmarshalText([]byte(text))
	case *time.Duration:
		return parseInto(v, text, parseDuration, "a duration such as 500ms, 30s, 5m, 2h or 7d")
	case *bool:
		return parseInto(v, text, parseBool, "true or false")
	case *int:
		return parseInto(v, text, strconv.Atoi, "a whole number")
	case *float64:
		return parseInto(v, text, parseFinite, "a number")
	case *[]string:
		*v = splitList(text)
	default:
		f.value.SetString(text)
	}
	return nil
}

// String returns the value as set would read it, but with secrets redacted.
func (f field) String() string {
	switch v := f.value.Interface().(type) {
	case []string:
		return strings.Join(v, ",")
	case time.Duration:
		return formatDuration(v)
	default:
		return fmt.Sprint(v)
	}
}

func parseInto[T any](dst *T, text string, parse func(string) (T, error), want string) error {
	v, err := parse(text)
	if err != nil {
		return fmt.Errorf("%q is not %s", text, want)
	}
	*dst = v
	return nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "yes", "on":
		return true, nil
	case "no", "off":
		return false, nil
	}
	return strconv.ParseBool(text)
}

func parseFinite(text string) (float64, error) {
	v, err := strconv.ParseFloat(text, 64)
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return 0, strconv.ErrRange
	}
	return v, err
}

// splitList splits text at each comma that has no backslash before it.
func splitList(text string) []string {
	var list []string
	for item := range strings.SplitSeq(strings.ReplaceAll(text, `\,`, "\x00"), ",") {
		if item = strings.TrimSpace(strings.ReplaceAll(item, "\x00", ",")); item != "" {
			list = append(list, item)
		}
	}
	return list
}
