package estimator

// Method names an estimator of correlation.
type Method string

// The methods. The default is SpatialSign.
const (
	SpatialSign          Method = "spatial-sign"
	SpatialSignRecursive Method = "spatial-sign-recursive"
)

// method is a row of the method table.
type method struct {
	name Method

	// estimate sets dst.Correlation for the pairs of usable variables, leaving
	// NaN where it finds no answer. The caller has described the variables,
	// and afterwards explains each NaN.
	estimate func(dst *Result, f *frame)

	// intervals says that estimate also sets dst.EffectiveRows, if that is not
	// nil. The caller derives the bounds from it.
	intervals bool
}

// methods is the method table, the default first.
var methods = []method{
	{name: SpatialSign, estimate: spatialSign, intervals: true},
	{name: SpatialSignRecursive, intervals: true}, // has no window: see Recursive
}

// Methods lists the methods, the default first.
func Methods() []Method {
	names := make([]Method, len(methods))
	for i, m := range methods {
		names[i] = m.name
	}
	return names
}

func (m Method) lookup() (method, bool) {
	for _, row := range methods {
		if row.name == m {
			return row, true
		}
	}
	return methods[0], m == ""
}
