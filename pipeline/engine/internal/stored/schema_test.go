package stored_test

import (
	"bytes"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	_ "github.com/signcorr/signcorr/estimator" // registers its schema
	"github.com/signcorr/signcorr/pipeline/engine/internal/stored"
	"github.com/signcorr/signcorr/pipeline/internal/test/testenv"
	_ "github.com/signcorr/signcorr/window" // registers its schema
)

var update = flag.Bool("update", false, "add the new fields to testdata/fields.txt")

// describe lists all that decides how a file's messages are encoded.
func describe(file protoreflect.FileDescriptor) (lines []string) {
	for i := range file.Messages().Len() {
		message := file.Messages().Get(i)
		for j := range message.Fields().Len() {
			f := message.Fields().Get(j)
			kind := f.Kind().String()
			switch {
			case f.IsMap():
				kind = fmt.Sprintf("map<%v,%v>", f.MapKey().Kind(), f.MapValue().Kind())
			case f.Message() != nil:
				kind = string(f.Message().Name())
			case f.HasPresence():
				kind = "nullable " + kind
			}
			if f.IsList() {
				kind = "repeated " + kind
			}
			lines = append(lines, fmt.Sprintf("%s = %d %s", f.FullName(), f.Number(), kind))
		}
		for j := range message.Enums().Len() {
			values := message.Enums().Get(j).Values()
			for k := range values.Len() {
				lines = append(lines, fmt.Sprintf("%s = %d", values.Get(k).FullName(), values.Get(k).Number()))
			}
		}
	}
	return lines
}

func TestStoredFieldsNeverChange(t *testing.T) {
	var lines []string
	for _, dir := range []string{".", "../../../../estimator/internal/stored", "../../../../window/internal/stored"} {
		compiler := protocompile.Compiler{Resolver: &protocompile.SourceResolver{
			Accessor: func(name string) (io.ReadCloser, error) { return os.Open(filepath.Join(dir, filepath.Base(name))) },
		}}
		paths, _ := filepath.Glob(dir + "/*.proto")
		for _, path := range paths {
			name := "signcorr/" + filepath.Base(path)
			files, err := compiler.Compile(t.Context(), name)
			testenv.Must(t, err)
			generated, err := protoregistry.GlobalFiles.FindFileByPath(name)
			if err != nil || !slices.Equal(describe(files[0]), describe(generated)) {
				t.Fatalf("the Go types differ from %s; run go generate", path)
			}
			lines = append(lines, describe(generated)...)
		}
	}
	for _, line := range testenv.AppendOnly(t, "testdata/fields.txt", lines, *update) {
		t.Errorf("%q was changed or removed, but saved states hold it; add a new field instead", line)
	}
}

// version1Header is what a release that reads only format version 1 decodes first.
type version1Header struct {
	Version, Streams int
}

func TestAVersion1ReaderSeesThatAStateIsNewer(t *testing.T) {
	var state bytes.Buffer
	if _, err := stored.NewWriter(&state, new(stored.Partition)); err != nil {
		t.Fatal(err)
	}
	var header version1Header
	if err := gob.NewDecoder(&state).Decode(&header); err != nil || header.Version != stored.Version {
		t.Errorf("it finds version %d, and the error %v", header.Version, err)
	}
}

func TestANewerStateIsRefused(t *testing.T) {
	var state bytes.Buffer
	testenv.Must(t, gob.NewEncoder(&state).Encode(version1Header{Version: stored.Version + 1}))
	if _, err := stored.NewReader(&state); !errors.Is(err, stored.ErrNewerFormat) {
		t.Errorf("the error is %v", err)
	}
}
