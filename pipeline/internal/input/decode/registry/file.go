package registry

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ReadFile compiles the schema of records that have no framing: Avro's JSON, or a
// Protobuf file, whose imports are looked for in its folder. Records are of its first
// message type, unless the path ends in #Name. The format is that of input.format.
func ReadFile(path, format string) (schema *Schema, err error) {
	message := ""
	if i := strings.LastIndex(path, ".proto#"); i >= 0 {
		path, message = path[:i+len(".proto")], path[i+len(".proto#"):]
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, _, _ := transform.String(unicode.BOMOverride(transform.Nop), string(data)) // undecodable text fails to compile below
	if strings.IndexAny(strings.TrimSpace(text), `{["`) == 0 {
		schema, err = compileAvro(text, nil)
	} else {
		schema, err = compileProtobuf(text, nil, os.DirFS(filepath.Dir(path)), message)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %.500s", path, err.Error()) // it may quote a name of any length
	case format != "auto" && format != schema.Format:
		return nil, fmt.Errorf("%s is a schema for %s, but input.format is %s", path, schema.Format, format)
	}
	schema.file = path
	return schema, nil
}
