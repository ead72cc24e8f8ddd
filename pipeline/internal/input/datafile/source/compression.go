package source

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

// decompress undoes the compression that r's first bytes announce, if any.
func decompress(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(r, bufferSize)
	head, err := peek(in, 10)
	switch {
	case err != nil:
		return nil, err
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		plain, err := gzip.NewReader(in)
		if err != nil {
			return nil, damaged("gzip", err)
		}
		return bufio.NewReaderSize(decompressor{"gzip", plain}, bufferSize), nil
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1AY&SY")):
		return bufio.NewReaderSize(decompressor{"bzip2", bzip2.NewReader(in)}, bufferSize), nil
	}
	return in, nil
}

// decompressor rewrites a decompressing reader's errors for users.
type decompressor struct {
	format string
	io.Reader
}

func (d decompressor) Read(p []byte) (int, error) {
	n, err := d.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(d.format, err)
	}
	return n, err
}

func damaged(format string, err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the %s data is truncated; copy or download the file again", format)
	}
	return fmt.Errorf("cannot unpack the %s data: %w", format, err)
}

// peek returns the next n bytes, or as many as there are.
func peek(r *bufio.Reader, n int) ([]byte, error) {
	head, err := r.Peek(n)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// refuseOtherFormats returns an error that says what to do if head, the start of
// the input, shows a format other than text.
func refuseOtherFormats(head []byte) error {
	const export = "; export it as CSV, Parquet or JSON Lines"
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) && bytes.Contains(head, []byte("opendocument")) {
		return errors.New("this is a spreadsheet (ods); save it as xlsx or CSV")
	}
	for _, f := range []struct{ magic, advice string }{
		{"PK\x03\x04", "a zip archive; unpack it, or pipe it in with unzip -p"},
		{"\xd0\xcf\x11\xe0", "an xls workbook, or one with a password; save it as plain xlsx or CSV"},
		{"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it in with zstdcat"},
		{"\xfd7zXZ", "compressed with xz; pipe it in with xzcat"},
		{"\x1f\x8b", "compressed twice; unpack it once with gunzip"},
		{"PAR1\x15", "a compressed Parquet file; unpack it first"},
		{"ARROW1\x00", "an Arrow file" + export},
		{"Obj\x01", "an Avro container file" + export},
		{"\x89HDF", "an HDF5 or NetCDF file" + export},
		{"\x93NUMPY", "a NumPy array file" + export},
		{"SQLite format 3", "an SQLite database" + export},
		{"%PDF-", "a PDF document, not a data file"},
	} {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return errors.New("this is " + f.advice)
		}
	}
	if len(head) > 262 && string(head[257:262]) == "ustar" {
		return errors.New("this is a tar archive; unpack it, and name a data file in it")
	}
	return nil
}
