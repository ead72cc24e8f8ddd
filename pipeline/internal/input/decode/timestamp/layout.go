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
		if layout.WriteString(literal); !found {
			break
		}
		if after = strings.TrimPrefix(after, "-"); after == "" {
			return "", fmt.Errorf("%q ends in a lone %%", pattern)
		}
		element := directives[after[0]]
		if rest = after[1:]; element == "" {
			return "", fmt.Errorf("%q: %%%c is not one of %%Y %%y %%m %%b %%B %%d %%e %%j %%a %%A %%H %%I %%p %%M %%S %%f %%F %%T %%z %%Z", pattern, after[0])
		}
		// A month, a day or an hour that has a separator after it may lack its leading zero.
		if strings.ContainsAny(after[:1], "mdI") && !strings.HasPrefix(rest, "%") && !strings.HasSuffix(literal, "_") {
			element = element[1:]
		}
		layout.WriteString(element)
	}
	return layout.String(), nil
}

var directives = map[byte]string{
	'Y': "2006", 'y': "06", 'm': "01", 'b': "Jan", 'B': "January", 'd': "02", 'e': "_2", 'j': "002", 'a': "Mon", 'A': "Monday",
	'H': "15", 'I': "03", 'p': "PM", 'M': "04", 'S': "05", 'f': "999999999", 'F': "2006-01-02", 'T': "15:04:05", 'z': "Z0700", 'Z': "MST", '%': "%",
}
