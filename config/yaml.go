package config

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// keyLines returns the line of each key in a YAML text, by its dotted path. It is an
// error if a second document has settings.
func keyLines(text []byte) (map[string]int, error) {
	lines := make(map[string]int)
	var walk func(prefix string, n *yaml.Node)
	walk = func(prefix string, n *yaml.Node) {
		for i := 0; n.Kind == yaml.MappingNode && i+1 < len(n.Content); i += 2 {
			key := prefix + strings.ToLower(n.Content[i].Value)
			lines[key] = n.Content[i].Line
			walk(key+".", n.Content[i+1])
			if list := n.Content[i+1]; key == "streams" && list.Kind == yaml.SequenceNode {
				for j, entry := range list.Content {
					lines[entryPrefix(j)+"keys"] = entry.Line // in case it has none
					walk(entryPrefix(j), entry)
				}
			}
		}
	}
	documents := yaml.NewDecoder(bytes.NewReader(text))
	for n, d := 0, new(yaml.Node); documents.Decode(d) == nil; n++ {
		for _, root := range d.Content {
			if n > 0 && len(root.Content) > 0 {
				return nil, fmt.Errorf("line %d: a second document starts here, and only one is read; remove the --- line", d.Line)
			}
			walk("", root)
		}
	}
	return lines, nil
}

// yamlCauses explains common mistakes. Each is recognised by regular expressions for the
// parser's message and for the line, and the first that matches applies.
var yamlCauses = []struct{ message, line, cause string }{
	{``, `^ *\t`, "it is indented with a tab; YAML takes only spaces"},
	{``, "^```", "this is a Markdown fence, which is no part of the settings"},
	{`already defined`, ``, "this key is there twice; keep one, or put the two sections together"},
	{``, `[:,\[-] *\*`, "a value that starts with * must be in quotes, as in \"*_rate\""},
	{``, `[:,\[-] *[%@` + "`" + `]`, "a value that starts with %, @ or ` must be in quotes"},
	{`escape|hexdecimal`, ``, "a backslash between double quotes starts an escape; use single quotes"},
	{`end of stream|document indicator`, `["']`, "a quote is never closed"},
	{`expected ',' or|expected node content`, ``, "a bracket is never closed, or a comma is missing in it"},
	{``, `^ *[\w.]+ *=`, "a setting is written as key: value, not with an equals sign"},
	{``, `^ *[\w.]+:\S`, "a colon needs a space after it"},
	{`mapping values are not allowed`, `: .*:( |$)`, "a value with a colon and a space in it must be in quotes"},
	{`cannot unmarshal|expected ':'`, ``, "this is not a line of the form key: value"},
	{`mapping values|expected key|expected '-'|document start|sequence entries`, ``, "its indentation does not fit the lines above, or one of them lacks its colon or the space after it"},
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:unmarshal errors:\s*)?(?:line \d+: )?|\n(?s:.*)`)

// explainYAML returns the line and the cause of a syntax error, or nil if there is none.
// The parser names only the line where a block began, or none. So the faulty line is
// found by dropping lines from the end until the rest parses.
func explainYAML(text []byte) error {
	parseError := func(text []byte) string {
		if err := yaml.Unmarshal(text, new(map[string]any)); err != nil {
			return yamlPlace.ReplaceAllString(err.Error(), "")
		}
		return ""
	}
	message := parseError(text)
	if message == "" {
		return nil
	}
	lines := bytes.SplitAfter(text, []byte("\n"))
	n := len(lines)
	for n > 1 && parseError(bytes.Join(lines[:n-1], nil)) != "" {
		n--
	}
	// The line itself is not shown, since it may hold a secret.
	for _, c := range yamlCauses {
		if regexp.MustCompile(c.message).MatchString(message) && regexp.MustCompile(c.line).Match(lines[n-1]) {
			return fmt.Errorf("line %d: %s", n, c.cause)
		}
	}
	return fmt.Errorf("line %d: this is not valid YAML: %s", n, message)
}
