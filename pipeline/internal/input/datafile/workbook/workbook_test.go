package workbook

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"html"
	"io"
	"strings"
	"testing"
)

const (
	someStyles = `<numFmts><numFmt numFmtId="164" formatCode="[$-409]d\ mmm\ yy;@"/><numFmt numFmtId="165" formatCode="0.0&quot; days&quot;"/>` +
		`<numFmt numFmtId="166" formatCode="[h]:mm"/></numFmts><fonts><font/></fonts><fills><fill/></fills><borders><border/></borders>` +
		`<cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="166"/></cellXfs>`
	someTexts = `<si><t>flow</t></si><si><r><t>head </t></r><r><t>(m)</t></r></si>`
	someRows  = `<row r="2"><c r="B2" t="s" s="1"><v>0</v></c><c r="D2" t="s"><v>1</v></c></row>` +
		`<row><c s="1"><v>46027.500001</v></c><c s="2"><v>46027</v></c><c s="3"><v>1.25</v></c><c s="4"><v>1.5</v></c></row>` +
		`<row><c t="b"><v>1</v></c><c t="e"><v>#DIV/0!</v></c><c><f>1+1</f><v>2</v></c><c t="inlineStr"><is><t>a&#9;"b"</t></is></c></row>`
)

// pack returns a workbook of one sheet. Its parts are as Excel writes them.
func pack(styles, texts, rows string) []byte {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for _, part := range [][2]string{
		{"_rels/.rels", `<Relationships><Relationship Id="w" Target="xl/workbook.xml" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>`},
		{"xl/workbook.xml", `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships">` +
			`<sheets><sheet name="Data" sheetId="1" r:id="s"/></sheets></workbook>`},
		{"xl/_rels/workbook.xml.rels", `<Relationships><Relationship Id="s" Target="worksheets/sheet1.xml"/></Relationships>`},
		{"xl/styles.xml", `<styleSheet>` + styles + `</styleSheet>`},
		{"xl/sharedStrings.xml", `<sst>` + texts + `</sst>`},
		{"xl/worksheets/sheet1.xml", `<worksheet><sheetData>` + rows + `</sheetData></worksheet>`},
	} {
		header := zip.FileHeader{Name: part[0]}
		if len(part[1]) > 4096 { // setting up a compressor would take most of a fuzzer's time
			header.Method = zip.Deflate
		}
		w, _ := archive.CreateHeader(&header)
		if name := part[0]; strings.HasSuffix(name, ".rels") {
			part[1] = strings.Replace(part[1], ">", ` xmlns="http://schemas.openxmlformats.org/package/2006/relationships">`, 1)
		} else if name != "xl/workbook.xml" {
			part[1] = strings.Replace(part[1], ">", ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">`, 1)
		}
		_, _ = io.WriteString(w, part[1]) // to memory
	}
	_ = archive.Close()
	return file.Bytes()
}

const limit = 1 << 18

func text(file []byte, sheet string) (string, error) {
	var out strings.Builder
	_, err := Write(&out, io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), Options{Sheet: sheet, Limit: limit, Interrupted: func() error { return nil }})
	return out.String(), err
}

func TestCellsHaveTheirValues(t *testing.T) {
	const want = "\n\tflow\t\thead (m)\n2026-01-05 12:00:00.086\t2026-01-05\t1.25\t129600\nTRUE\t#DIV/0!\t2\t\"a \"\"b\"\"\"\n"
	if got, err := text(pack(someStyles, someTexts, someRows), ""); got != want || err != nil {
		t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
	if _, err := text(pack(someStyles, someTexts, someRows), "data"); err == nil || !strings.Contains(err.Error(), "the sheets are Data") {
		t.Errorf("a misspelt sheet: %v", err)
	}
}

func TestElapsedTimesAreSeconds(t *testing.T) {
	const (
		rows = `<row><c s="1"><v>1.5</v></c><c s="1"><v>-0.25</v></c><c s="1"><v>0</v></c><c s="1"><v>1.1574074074074074E-8</v></c>` +
			`<c s="1"><v>-12345.000011585648</v></c><c s="1"><v>200000.5</v></c><c s="1" t="inlineStr"><is><t>soon ⏳</t></is></c></row>`
		seconds = "129600\t-21600\t0\t0.001\t-1066608001.001\t17280043200\tsoon ⏳\n"
	)
	styles := func(id int, code string) string {
		return fmt.Sprintf(`<numFmts><numFmt numFmtId="164" formatCode="%s"/></numFmts><fonts><font/></fonts><fills><fill/></fills>`+
			`<borders><border/></borders><cellXfs><xf/><xf numFmtId="%d"/></cellXfs>`, html.EscapeString(code), id)
	}
	if got, err := text(pack(styles(46, "0"), "", rows), ""); got != seconds || err != nil {
		t.Errorf("built-in format 46: got %q, %v", got, err)
	}
	if got, err := text(pack(styles(46, "0"), "", `<row><c s="1"><v>1e200</v></c></row>`), ""); got != "8.64e+204\n" || err != nil {
		t.Errorf("a huge time: got %q, %v", got, err)
	}
	for _, code := range []string{
		"[h]", "[HH]:MM:SS", "[mm]:ss", "[M]", "[s]", "[SS].000", `[h]" h "mm" min"`, `[hh]\:mm`,
		"[Red][h]:mm", "[MAGENTA][h]:mm", "[$-409][h]:mm:ss;@", "[$-x-systime][H]:mm", "[h]:mm;[Red]-[h]:mm", "[<1]mm:ss;[h]:mm",
	} {
		if got, err := text(pack(styles(164, code), "", rows), ""); got != seconds || err != nil {
			t.Errorf("%s: got %q, %v", code, got, err)
		}
	}
	for code, want := range map[string]string{
		`0.0" [h]"`: "0.5\n", `0.0\[\h\]`: "0.5\n", "[Magenta]0.0": "0.5\n", "[magenta]0.0": "0.5\n", "[$HK$-C04]0.0": "0.5\n",
		"[Magenta]hh:mm": "12:00:00\n", "[$-F400]h:mm:ss": "12:00:00\n", `mm:ss" [s]"`: "12:00:00\n",
	} {
		if got, err := text(pack(styles(164, code), "", `<row><c s="1"><v>0.5</v></c></row>`), ""); got != want || err != nil {
			t.Errorf("%s is no elapsed time: got %q, %v; want %q", code, got, err, want)
		}
	}
}

func TestWorkbooksThatExpandOrAreDamagedAreRefused(t *testing.T) {
	long := "<si><t>" + strings.Repeat("x", 30_000) + "</t></si>"
	for name, c := range map[string]struct {
		styles, texts, rows string
		want                error
	}{
		"many rows":            {"", "", strings.Repeat("<row><c><v>1</v></c></row>", limit/10), errExpands},
		"one long row":         {"", "", "<row>" + strings.Repeat("<c/>", limit/8) + "</row>", errExpands},
		"many styles":          {"<cellXfs>" + strings.Repeat("<xf/>", limit/10) + "</cellXfs>", "", "", errExpands},
		"a text in many cells": {"", long, "<row>" + strings.Repeat(`<c t="s"><v>0</v></c>`, 100) + "</row>", errExpands},
		"a text in many rows":  {"", long, strings.Repeat(`<row><c t="s"><v>0</v></c></row>`, 100), errExpands},
		"far columns":          {"", "", strings.Repeat(`<row><c r="XFD1"><v>0</v></c></row>`, 100), errExpands},
		"a fault part-way":     {"", "", "<row><c><v>1</v></c></row><row><c><v>2</c></row>", errDamaged},
	} {
		if _, err := text(pack(c.styles, c.texts, c.rows), ""); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// FuzzWrite varies the parts, and so reaches past the archive's checksums.
func FuzzWrite(f *testing.F) {
	f.Add(someStyles, someTexts, someRows)
	f.Fuzz(func(t *testing.T, styles, texts, rows string) {
		file := pack(styles, texts, rows)
		if got, _ := text(file, ""); len(got) > 4*max(limit, expansion*len(file)) {
			t.Fatalf("%d bytes became %d", len(file), len(got))
		}
	})
}
