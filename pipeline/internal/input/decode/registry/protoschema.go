package registry

import (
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

// compileProtobuf compiles a schema from the registry or, if folder is set, from a file.
// Records for a file's schema have no message indexes: they are of the named message
// type, or else of the first.
func compileProtobuf(ctx context.Context, text string, references []source, folder fs.FS, named string) (*Schema, error) {
	const rootName = "(the schema)"
	root, err := parseProtobuf(rootName, text)
	if err != nil {
		return nil, err
	}
	messages := declared(root.MessageType)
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
	files, err := (&protocompile.Compiler{Resolver: protocompile.WithStandardImports(protocompile.ResolverFunc(find))}).Compile(ctx, rootName)
	if err != nil {
		return nil, err
	}
	file := files[0]
	only, _, _ := messages.cutIndexes(file, []byte{0})
	if named != "" {
		only, _ = file.FindDescriptorByName(protoreflect.FullName(named)).(protoreflect.MessageDescriptor)
	}
	if only == nil && named != "" {
		only, _ = file.FindDescriptorByName(file.Package() + "." + protoreflect.FullName(named)).(protoreflect.MessageDescriptor)
	}
	if only == nil {
		return nil, errors.New(strings.TrimSpace("it has no message " + named))
	}
	return &Schema{Format: "protobuf", Title: "Protobuf", flatten: func(doc *field.Document, id ID, body []byte) (err error) {
		message := only
		if folder == nil && !id.inHeader {
			message, body, err = messages.cutIndexes(file, body)
		} else if len(id.indexes) > 0 {
			message, _, err = messages.cutIndexes(file, id.indexes)
		}
		if err != nil {
			return err
		}
		return flattenProtobuf(doc, message, body)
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

// declaration is a message type in the schema's text, with the types nested in it.
type declaration struct {
	name   protoreflect.Name
	nested declarations
}

type declarations []declaration

// declared lists the message types that Confluent's message indexes count. That excludes
// the entry types generated for map<> fields, but not those written out in the text.
func declared(messages []*descriptorpb.DescriptorProto) (all declarations) {
	for _, m := range messages {
		if !m.GetOptions().GetMapEntry() {
			all = append(all, declaration{protoreflect.Name(m.GetName()), declared(m.NestedType)})
		}
	}
	return all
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

// cutIndexes reads which of a file's messages a record is: a count, and an
// index for each level of nesting, as zigzag varints. A lone 0 means the first.
func (all declarations) cutIndexes(file protoreflect.FileDescriptor, data []byte) (message protoreflect.MessageDescriptor, rest []byte, err error) {
	r := avroReader{data: data} // Avro's integers are the same
	count, messages := r.long(), file.Messages()
	for range max(count, 1) {
		var index int64
		if count > 0 {
			index = r.long()
		}
		if r.err != nil || count < 0 || index < 0 || index >= int64(len(all)) {
			return nil, nil, errors.New("its message indexes name no message")
		}
		message = messages.ByName(all[index].name)
		all, messages = all[index].nested, message.Messages()
	}
	return message, r.data, nil
}
