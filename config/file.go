package config

import (
	"strconv"
	"strings"
)

// File overrides what is otherwise inferred about how to read a file.
type File struct {
	Separator string `key:"separator" default:"auto" help:"what separates the columns of a file: auto, tab, space or one character"`
	Decimal   string `key:"decimal" default:"auto" oneof:"auto,point,comma" help:"the decimal mark in a file's numbers"`
	Encoding  string `key:"encoding" default:"auto" help:"the encoding of a file without a byte-order mark, such as windows-1251 or shift_jis"`
	Header    string `key:"header" default:"auto" help:"the number of the line that names a file's columns; auto, or none"`
	Order     string `key:"order" default:"auto" oneof:"auto,file,time" help:"the order in which a file's rows are used; auto sorts by time only a file that is newest first or grouped by series"`
	Lookahead int    `key:"lookahead" default:"0" help:"infer how a file is read from this many rows, as a live pipe needs; 0 looks at the whole file first"`
	Sheet     string `key:"sheet" help:"the sheet of a workbook; the first that has numbers unless set"`
}

// SeparatorByte returns the separator, with a space for any run of white
// space, or 0 if it is to be detected.
func (f File) SeparatorByte() byte {
	switch f.Separator {
	case "tab", `\t`:
		return '\t'
	case "space":
		return ' '
	case "comma":
		return ','
	case "semicolon":
		return ';'
	}
	if len(f.Separator) != 1 || strings.ContainsAny(f.Separator, "\"\r\n0123456789.+-") {
		return 0
	}
	return f.Separator[0]
}

// HeaderLine returns the header's line: 0 if it is to be detected, -1 for none.
func (f File) HeaderLine() int {
	if f.Header == "none" {
		return -1
	}
	line, err := strconv.Atoi(f.Header)
	if err != nil {
		return 0
	}
	return max(line, 0)
}

func (f File) validate(p *problems) {
	if f.Separator != "auto" && f.SeparatorByte() == 0 {
		p.add("file.separator", "%q is not auto, tab, space or one character that is no part of a number", f.Separator)
	}
	if f.Header != "auto" && f.HeaderLine() == 0 {
		p.add("file.header", "%q is not auto, none or a line number, counted from 1", f.Header)
	}
	notNegative(p, "file.lookahead", f.Lookahead, "0 for the whole file")
}
