package registry

import (
	"cmp"
	"context"
	"embed"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/signcorr/signcorr/pipeline/internal/input/decode/field"
)

// builtin holds files that Confluent's serializers import without registering
// them. The compiler itself has those of google/protobuf.
//
//go:embed builtin
var builtin embed.FS

// maxIndexes bounds a record's message indexes. The compiler allows 32 levels of nesting.
const maxIndexes = 100

// compileProtobuf compiles a schema from the registry or, if folder is set, from a file.
// Records for a file's schema have no message indexes: they are of the named message
// type, or else of the first.
func compileProtobuf(text string, references []source, folder fs.FS, named string) (_ *Schema, err error) {
	defer recoverAs(&err, "it is not a valid Protobuf schema")
	const rootName = "(the schema)"
	root, err := parseProtobuf(rootName, text)
	if err != nil {
		return nil, err
	}
	find := func(path string) (found protocompile.SearchResult, err error) {
		if path == rootName {
			return protocompile.SearchResult{Proto: root}, nil
		}
		text, err := builtin.ReadFile("builtin/" + path)
		if i := slices.IndexFunc(references, func(ref source) bool { return ref.name == path }); i >= 0 {
			text, err = []byte(references[i].text), nil
		} else if err != nil && folder != nil {
			text, err = fs.ReadFile(folder, path)
		} else if err != nil {
			err = fmt.Errorf("it imports %s, which is not among its references", path)
		}
		if err == nil {
			found.Proto, err = parseProtobuf(path, string(text))
		}
		return found, err
	}
	files, err := (&protocompile.Compiler{Resolver: protocompile.WithStandardImports(protocompile.ResolverFunc(find))}).Compile(context.Background(), rootName)
	if _, panicked := errors.AsType[protocompile.PanicError](err); panicked {
		return nil, errors.New("it is not a valid Protobuf schema, as when an enum has no values; protoc can say why")
	} else if err != nil {
		return nil, err
	}
	file := files[0]
	only := messageAt([]int{0}, root.MessageType, file.Messages())
	if named != "" {
		name := protoreflect.FullName(named)
		only, _ = cmp.Or(file.FindDescriptorByName(name), file.FindDescriptorByName(file.Package()+"."+name)).(protoreflect.MessageDescriptor)
	}
	if only == nil {
		return nil, errors.New(strings.TrimSpace("it has no message " + named))
	}
	return &Schema{Format: "protobuf", Title: "Protobuf", flatten: func(doc *field.Document, id ID, body []byte) (err error) {
		var indexes []int
		switch {
		case len(id.indexes) > 0:
			indexes, _, err = wire.DecodeIndex(id.indexes, maxIndexes)
		case folder == nil && !id.inHeader:
			indexes, body, err = wire.DecodeIndex(body, maxIndexes)
		default:
			return flattenProtobuf(doc, only, body)
		}
		if err == nil {
			if message := messageAt(indexes, root.MessageType, file.Messages()); message != nil {
				return flattenProtobuf(doc, message, body)
			}
		}
		return errors.New("its message indexes name no message")
	}}, nil
}

// parseProtobuf reads a schema's text, or its descriptor in base64, as some
// clients register it. It does not validate the text: Confluent writes a map as a
// message with the option map_entry, which protoc forbids and the linker allows.
func parseProtobuf(name, text string) (*descriptorpb.FileDescriptorProto, error) {
	file := new(descriptorpb.FileDescriptorProto)
	if data, err := base64.StdEncoding.DecodeString(text); err == nil && proto.Unmarshal(data, file) == nil {
		normalizeDescriptors(file.MessageType)
		file.Name = &name
		return file, nil
	}
	handler := reporter.NewHandler(nil)
	syntax, err := parser.Parse(name, strings.NewReader(text), handler)
	if err != nil {
		return nil, err
	}
	result, err := parser.ResultFromAST(syntax, false, handler)
	if err != nil {
		return nil, err
	}
	return result.FileDescriptorProto(), nil
}

// normalizeDescriptors makes descriptors look like parsed text. It adds the JSON names
// that the linker needs, and marks map entries as written out, since a client that sends
// descriptors counts them in its message indexes.
func normalizeDescriptors(messages []*descriptorpb.DescriptorProto) {
	for _, m := range messages {
		for _, f := range m.Field {
			f.JsonName = f.Name
		}
		if normalizeDescriptors(m.NestedType); m.GetOptions().GetMapEntry() {
			m.Options = &descriptorpb.MessageOptions{UninterpretedOption: []*descriptorpb.UninterpretedOption{{
				Name:            []*descriptorpb.UninterpretedOption_NamePart{{NamePart: new("map_entry"), IsExtension: new(false)}},
				IdentifierValue: new("true"),
			}}}
		}
	}
}

// messageAt returns the message type that Confluent's message indexes name, with an index
// for each level of nesting, or nil. The indexes count the types in the schema's text, so
// they skip the entry types generated for map<> fields, but not those that are written out.
func messageAt(indexes []int, written []*descriptorpb.DescriptorProto, linked protoreflect.MessageDescriptors) protoreflect.MessageDescriptor {
	count := 0
	for i, m := range written {
		switch {
		case m.GetOptions().GetMapEntry():
		case count != indexes[0]:
			count++
		case len(indexes) == 1:
			return linked.Get(i)
		default:
			return messageAt(indexes[1:], m.NestedType, linked.Get(i).Messages())
		}
	}
	return nil
}
