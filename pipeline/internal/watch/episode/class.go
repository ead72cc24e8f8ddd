package episode

import "github.com/signcorr/signcorr/pipeline/message"

// A Class says how much an episode matters. A lower one matters more. A [Log] has a quota for each
// class of ended episodes, so that a burst of warnings pushes out no critical one.
type Class int

const (
	classOpen Class = iota
	classCritical
	classWarning
	classMinor // a brief outlier warning, such as healthy data raises too
)

// Class returns the class of e.
func (e *Episode) Class() Class {
	switch {
	case e.Open():
		return classOpen
	case e.Severity == message.Critical:
		return classCritical
	case !e.minor():
		return classWarning
	}
	return classMinor
}

// ClassOf returns the class of an episode that opened at the record first, and has this resolved message.
func ClassOf(end *message.Alert, first int64) Class {
	e := Episode{alertFields: alertFields(*end), lastRecord: end.Record}
	e.Record = first
	return e.Class()
}
