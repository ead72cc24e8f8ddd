package config

import (
	"bytes"
	"regexp"
	"slices"
	"unicode/utf8"
)

// pastedKinds lists the characters from web pages that are invisible or look like YAML's
// punctuation, and that YAML takes for letters. The first kind that matches applies.
var pastedKinds = []struct {
	class               *regexp.Regexp
	name, plain, remedy string
}{
	{regexp.MustCompile(`[\x{a0}\x{202f}]`), "a no-break space", " ", "type a plain space in its place"},
	{regexp.MustCompile(`[^\P{Zs} ]`), "a Unicode space", " ", "type a plain space in its place"},
	{regexp.MustCompile(`\p{Cf}`), "an invisible character", "", "delete it"},
	{regexp.MustCompile(`：`), "a full-width colon", ": ", "type a plain colon in its place"},
	{regexp.MustCompile(`[‐‑‒–—−－]`), "a typographic dash", "-", "type - in its place"},
	{regexp.MustCompile(`[“”„‘’]`), "a curly quote", `"`, "type a straight one in its place"},
}

// mostPasted bounds the characters that are tried, since each costs a load of the file.
const mostPasted = 200

// blamePasted returns a problem for each line on which a pasted character keeps a file from loading.
// Such characters are valid in names, quoted values and comments. So all are replaced, and one is
// blamed if putting it back makes load find more. load returns a measure of a text's problems.
func blamePasted(path string, text []byte, load func(text []byte) int) (p problems) {
	type pasted struct{ at, size, kind int }
	var all []pasted
	for at, r := range string(text) {
		for kind := 0; kind < len(pastedKinds) && r >= utf8.RuneSelf && len(all) < mostPasted; kind++ {
			if pastedKinds[kind].class.MatchString(string(r)) {
				all = append(all, pasted{at, utf8.RuneLen(r), kind})
				break
			}
		}
	}
	if len(all) == 0 {
		return nil
	}
	replacedExcept := func(kept pasted) []byte {
		mended := bytes.Clone(text)
		for _, c := range slices.Backward(all) {
			if c != kept {
				mended = slices.Replace(mended, c.at, c.at+c.size, []byte(pastedKinds[c.kind].plain)...)
			}
		}
		return mended
	}
	least, lastLine := load(replacedExcept(pasted{})), 0
	for _, c := range all {
		if line := 1 + bytes.Count(text[:c.at], []byte("\n")); line > lastLine && load(replacedExcept(c)) > least {
			r, _ := utf8.DecodeRune(text[c.at:])
			kind := pastedKinds[c.kind]
			p.add("--"+fileFlag, "%s, line %d: it has %s (%U), perhaps pasted from a web page; %s", path, line, kind.name, r, kind.remedy)
			lastLine = line
		}
	}
	return p
}
