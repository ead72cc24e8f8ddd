package config

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// loadStreams reads the list streams from a file's text, which is valid YAML. It takes values
// as they are written, so that the key 007 does not become the number 7.
func (c *Config) loadStreams(p *problems, text []byte) {
	var file map[string]yaml.Node
	_ = yaml.Unmarshal(text, &file)
	for name, node := range file {
		list := resolved(&node)
		switch {
		case !strings.EqualFold(name, "streams") || list.Tag == "!!null":
		case list.Kind != yaml.SequenceNode:
			p.add("streams", "is a list, and each entry starts with a dash, as in - keys: [pump-7]")
		default:
			for i, item := range list.Content {
				r := entryReader{problems: p, prefix: entryPrefix(i), fields: c.fields(), entry: Stream{Settings: make(map[string]string)}}
				if resolved(item).Kind != yaml.MappingNode {
					p.add("streams", "entry %d is not of the form - keys: [pump-7]", i+1)
					continue
				}
				r.readSection("", item)
				c.Streams = append(c.Streams, r.entry)
			}
		}
	}
}

// resolved follows an alias.
func resolved(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// An entryReader reads one entry of streams.
type entryReader struct {
	*problems
	prefix string
	fields []field
	entry  Stream
}

func (r *entryReader) readSection(section string, n *yaml.Node) {
	var values map[string]yaml.Node
	_ = n.Decode(&values) // it is a mapping; decoding it applies merge keys
	for _, name := range slices.Sorted(maps.Keys(values)) {
		key, value := section+strings.ToLower(name), resolved(new(values[name]))
		if value.Kind == yaml.MappingNode && key != "keys" && key != "ignore" {
			r.readSection(key+".", value)
		} else if err := r.readValue(key, value); err != nil {
			r.add(r.prefix+key, "%v", err)
		}
	}
}

func (r *entryReader) readValue(key string, n *yaml.Node) error {
	if n.Tag == "!!null" {
		return nil
	}
	items, isList := []*yaml.Node{n}, n.Kind == yaml.SequenceNode
	if isList {
		items = n.Content
	}
	texts := make([]string, len(items))
	for i, item := range items {
		if item = resolved(item); item.Kind != yaml.ScalarNode {
			return errors.New("takes plain values, not nested ones")
		}
		texts[i] = item.Value
	}
	switch {
	case key == "keys":
		r.entry.Keys = texts
	case isList && (key == "ignore" || slices.ContainsFunc(r.fields, func(f field) bool { return f.key == key && !f.isList() })):
		return errors.New("takes one value, not a list")
	case key == "ignore":
		return parseInto(&r.entry.Ignore, n.Value, parseBool, "true or false")
	case isList:
		for i := range texts {
			texts[i] = strings.ReplaceAll(texts[i], ",", `\,`)
		}
		fallthrough
	default:
		r.entry.Settings[key] = strings.Join(texts, ",")
	}
	return nil
}
