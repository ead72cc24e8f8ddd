package timestamp

import (
	"fmt"
	"strings"
)

// goLayout translates a strftime pattern to the notation of package time. A
// pattern without a % must be in that notation already.
func goLayout(pattern string) (string, error) {
	if !strings.Contains(pattern, "%") {
		if !strings.Contains(pattern, "06") && !strings.Contains(pattern, "04") {
			return "", fmt.Errorf("%q is not auto, dmy, mdy, unix, unix_ms, unix_us, unix_ns, excel, time_of_day, "+
				"a pattern such as %%d/%%m/%%Y %%H:%%M, or a Go layout such as 02/01/2006 15:04", pattern)
		}
		return pattern, nil
	}
	var layout strings.Builder
	for rest := pattern; rest != ""; {
		literal, after, found := strings.Cut(rest, "%")
		layout.WriteString(literal)
		if !found {
			break
		}
		after = strings.TrimPrefix(after, "-")
		if after == "" {
			return "", fmt.Errorf("%q ends in a lone %%", pattern)
		}
		// A number that has a separator after it may lack its leading zero.
		packed := strings.HasPrefix(after[1:], "%") || strings.HasSuffix(literal, "_")
		element := directive(after[0], packed)
		if element == "" {
			return "", fmt.Errorf("%q: %%%c is not one of %%Y %%y %%m %%b %%B %%d %%e %%j %%a %%A %%H %%I %%p %%M %%S %%f %%F %%T %%z %%Z", pattern, after[0])
		}
		layout.WriteString(element)
		rest = after[1:]
	}
	return layout.String(), nil
}

func directive(letter byte, packed bool) string {
	if i := strings.IndexByte("mdIMS", letter); i >= 0 {
		if packed || letter == 'M' || letter == 'S' {
			return "0" + "12345"[i:i+1]
		}
		return "12345"[i : i+1]
	}
	return map[byte]string{
		'Y': "2006", 'y': "06", 'b': "Jan", 'B': "January", 'e': "_2", 'j': "002",
		'a': "Mon", 'A': "Monday", 'H': "15", 'p': "PM", 'f': "999999999",
		'F': "2006-01-02", 'T': "15:04:05", 'z': "Z0700", 'Z': "MST", '%': "%",
	}[letter]
}
