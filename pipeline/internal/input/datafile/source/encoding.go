package source

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var codePages = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5"}

// lookUpEncoding resolves a web, IANA or Windows name. It returns nil for "".
func lookUpEncoding(name string) (encoding.Encoding, error) {
	label := strings.ToLower(name)
	if label == "" || label == "auto" {
		return nil, nil
	}
	label = cmp.Or(codePages[label], label)
	if enc, err := htmlindex.Get(label); err == nil {
		return enc, nil
	}
	if enc, err := ianaindex.IANA.Encoding(label); err == nil && enc != nil {
		return enc, nil
	}
	return nil, fmt.Errorf("file.encoding: unknown encoding %q; use a name such as utf-8, windows-1251, cp850, gbk or shift_jis", name)
}

// detectEncoding returns the encoding that a byte-order mark declares and the mark's
// length, or else UTF-16 if the pattern of zero bytes shows it. The name is empty if head
// shows neither; the encoding is nil for UTF-8.
func detectEncoding(head []byte) (name string, enc encoding.Encoding, mark int) {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	for _, m := range []struct {
		mark, name string
		enc        encoding.Encoding
	}{
		{byteOrderMark, "UTF-8", nil},
		{"\xff\xfe\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", "UTF-16", little},
		{"\xfe\xff", "UTF-16", big},
	} {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			return m.name, m.enc, len(m.mark)
		}
	}
	// Data files are mostly ASCII, whose every other byte is zero in UTF-16.
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch third := len(head) / 3; {
	case zeros[1] > third && zeros[0] <= third/8:
		return "UTF-16", little, 0
	case zeros[0] > third && zeros[1] <= third/8:
		return "UTF-16", big, 0
	}
	return "", nil, 0
}

const byteOrderMark = "\ufeff"

// refuseBinary returns an error if about a twentieth of text or more is control codes. A
// run of one code counts once, since loggers pad with NULs.
func refuseBinary(text []byte) error {
	controls := 0
	for i, b := range text {
		if b < ' ' && !strings.ContainsRune("\t\n\v\f\r\x1a\x1b", rune(b)) && (i == 0 || text[i-1] != b) {
			controls++
		}
	}
	if controls > 2+len(text)/20 || len(text) > 0 && len(bytes.Trim(text, "\x00")) == 0 {
		return errors.New("this is binary data, not text; signcorr reads CSV and other delimited text, JSON and line protocol")
	}
	return nil
}

// appendRepaired appends text, with each byte that is not UTF-8 read as
// Windows-1252, the commonest legacy code page. Digits and separators are the
// same in all of them, so a wrong guess garbles names and never numbers.
func appendRepaired(dst, text []byte) []byte {
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		dst, text = utf8.AppendRune(dst, r), text[size:]
	}
	return dst
}
