package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"github.com/spf13/viper"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	envPrefix = "SIGNCORR_"
	fileFlag  = "config"
	fileEnv   = envPrefix + "CONFIG"
)

// AddFlags adds --config and a flag for each setting but the secrets.
func AddFlags(flags *pflag.FlagSet) {
	flags.String(fileFlag, "", "read settings from this YAML `file`")
	for _, f := range Default().fields() {
		if f.isSecret() {
			continue
		}
		help := f.tag.Get("help")
		if choices := f.choices(); choices != nil {
			help += ": " + strings.Join(choices, ", ")
		}
		flag := flags.VarPF(&flagValue{field: f, text: f.tag.Get("default")}, f.key, "", help)
		if f.value.Kind() == reflect.Bool {
			flag.NoOptDefVal = "true"
		}
	}
}

// flagValue keeps a flag's text unparsed, so that Load can report a bad value
// together with all the other problems.
type flagValue struct {
	field field
	text  string
	given bool
}

func (v *flagValue) String() string { return v.text }

// Set replaces the value, or adds to a list whose flag is repeated.
func (v *flagValue) Set(text string) error {
	if v.given && v.field.isList() {
		text = v.text + "," + text
	}
	v.text, v.given = text, true
	return nil
}

// Type names the value in the help text. It avoids the names for which viper
// converts the text itself and hides a bad value.
func (v *flagValue) Type() string {
	switch v.field.value.Interface().(type) {
	case bool:
		return "boolfunc"
	case int, float64:
		return "number"
	case time.Duration:
		return "duration"
	case []string:
		return "list"
	case Span, Delay:
		return "span"
	case Bytes:
		return "size"
	}
	return "text"
}

// Load returns the settings given by flags, SIGNCORR_ variables and the YAML
// file named by --config or SIGNCORR_CONFIG, in that order of precedence. The
// flags come from [AddFlags], and may be nil. Every error is an [*Error].
func Load(flags *pflag.FlagSet) (*Config, error) {
	if flags == nil {
		flags = new(pflag.FlagSet)
	}
	path, _ := flags.GetString(fileFlag)
	var text []byte
	if path = cmp.Or(path, os.Getenv(fileEnv)); path != "" {
		var err error
		if text, err = readFile(path); err != nil {
			return nil, &Error{Problems: []string{fmt.Sprintf("--%s: %v", fileFlag, err)}}
		}
	}
	c, p := load(flags, path, text)
	if len(p) == 0 {
		return c, nil
	}
	pasted := blamePasted(path, text, func(text []byte) int {
		c, p := load(flags, path, text)
		if c == nil {
			return math.MaxInt
		}
		return len(p)
	})
	if pasted != nil { // the problems that follow from them would mislead
		p = pasted
	}
	return nil, p.err()
}

// load returns the settings and their problems. The settings are nil if the file's text is not valid YAML.
func load(flags *pflag.FlagSet, path string, text []byte) (c *Config, p problems) {
	c, v := Default(), viper.New()
	var lines map[string]int // of the keys in the file
	if path != "" {
		v.SetConfigType("yaml")
		err := v.ReadConfig(bytes.NewReader(text))
		if err != nil {
			err = cmp.Or(explainYAML(text), err)
		} else {
			lines, err = keyLines(text)
		}
		if err != nil {
			p.add("--"+fileFlag, "%s, %v", path, err)
			return nil, p
		}
		checkKeys(&p, v, c.fields())
		c.loadStreams(&p, text)
	}
	checkEnvironment(&p, os.Environ(), c.fields())
	for _, f := range c.fields() {
		flag := flags.Lookup(f.key)
		if err := f.load(v, flag); err != nil {
			p.add(f.key, "%v", err)
		}
		if flag != nil && flag.Changed || os.Getenv(f.envName()) != "" {
			delete(lines, f.key) // the file's value is not the one in use
		}
	}
	c.validate(&p)
	for i, problem := range p {
		if key, _, _ := strings.Cut(problem, ": "); lines[key] > 0 {
			p[i] = fmt.Sprintf("%s, line %d: %s", path, lines[key], problem)
		}
	}
	return c, p
}

// readFile returns a file's text in UTF-8.
func readFile(path string) ([]byte, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// load sets the field from the source of highest precedence that has it.
func (f field) load(v *viper.Viper, flag *pflag.Flag) error {
	if err := v.BindEnv(f.key, f.envName()); err != nil {
		return err
	}
	if flag != nil && flag.Changed {
		if err := v.BindPFlag(f.key, flag); err != nil {
			return err
		}
	}
	switch value := v.Get(f.key).(type) {
	case nil:
		return nil
	case []any:
		return f.setList(value)
	default:
		text, err := scalarText(value)
		if err != nil {
			return err
		}
		return f.set(text)
	}
}

func (f field) setList(items []any) error {
	if !f.isList() {
		return errors.New("takes one value, not a list")
	}
	list := make([]string, len(items))
	for i, item := range items {
		var err error
		if list[i], err = scalarText(item); err != nil {
			return err
		}
	}
	f.value.Set(reflect.ValueOf(list))
	return nil
}

// scalarText turns a YAML scalar back into text.
func scalarText(value any) (string, error) {
	switch v := value.(type) {
	case nil:
		return "null", nil
	case string, bool, int, int64, uint64:
		return fmt.Sprint(v), nil
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), nil
	case time.Time:
		return "", errors.New("YAML reads this value as a date; put it in quotes")
	}
	return "", errors.New("takes plain values, not nested ones")
}

// checkKeys reports the keys in the file that are not settings.
func checkKeys(p *problems, v *viper.Viper, fields []field) {
	known := []string{"streams"}
	for _, f := range fields {
		known = append(known, f.key)
	}
	for _, key := range slices.Sorted(slices.Values(v.AllKeys())) {
		inSection := slices.IndexFunc(known, func(k string) bool { return strings.HasPrefix(k, key+".") })
		switch {
		case slices.ContainsFunc(known, func(k string) bool { return strings.HasPrefix(key+".", k+".") }):
			// A setting, or something nested in one, which load reports.
		case strings.HasPrefix(key+".", "stream."):
			p.add(key, "unknown key; did you mean streams?")
		case inSection < 0:
			p.add(key, "unknown key; did you mean %s?", Nearest(key))
		case v.Get(key) != nil:
			p.add(key, "is a section, not a setting; did you mean %s? Each line in a section is key: value, with a space after the colon", known[inSection])
		}
	}
}

// Nearest returns the key of the setting that key most resembles.
func Nearest(key string) string {
	var keys, sameName []string
	name := key[strings.LastIndexByte(key, '.')+1:]
	for _, f := range new(Config).fields() {
		keys = append(keys, f.key)
		if strings.HasSuffix("."+f.key, "."+name) {
			sameName = append(sameName, f.key)
		}
	}
	best, typo := Suggest(key, keys)
	if !typo && sameName != nil { // the right name in the wrong section
		best, _ = Suggest(key, sameName)
	}
	return best
}

// serviceLink matches the variables that Kubernetes sets for a Service whose
// name starts with signcorr.
var serviceLink = regexp.MustCompile(`_(SERVICE_(HOST|PORT)|PORT$|PORT_\d)`)

// checkEnvironment reports environment variables that look like misspelt settings. Others
// with the prefix, such as SIGNCORR_VERSION, may belong to the deployment.
func checkEnvironment(p *problems, environ []string, fields []field) {
	var known, sections []string
	for _, f := range fields {
		known = append(known, f.envName())
		section, _, _ := strings.Cut(f.key, ".")
		sections = append(sections, strings.ToUpper(section))
	}
	for _, entry := range slices.Sorted(slices.Values(environ)) {
		name, _, _ := strings.Cut(entry, "=")
		rest, ours := strings.CutPrefix(name, envPrefix)
		if !ours || slices.Contains(known, name) || serviceLink.MatchString(name) {
			continue
		}
		section, _, _ := strings.Cut(rest, "_")
		if best, typo := Suggest(name, known); typo || slices.Contains(sections, section) {
			p.add(name, "unknown variable; did you mean %s?", best)
		}
	}
}
