// Package alert watches one stream, and reports each problem as an episode: a firing message, a few
// updates if it gets worse, and a resolved message.
//
// There are four kinds:
//
//   - Outliers. Package outlier scores the rows, and outliers.go turns flagged rows into episodes.
//     ranges.go follows their readings, and resolution.go decides how they end.
//   - Correlation changes. correlations.go keeps each pair's usual range, comparison.go
//     tests a window against it, and change.go opens and resolves the episodes.
//   - Faulty sensors. sensor.go watches each variable and silence.go the whole stream.
//     Both compare the present pause with earlier ones.
//   - Drift. Package drift tests each watched variable, and drifts.go gives it its inputs and episodes.
//
// operator.go carries out commands. Package recurrence decides whether a fault that keeps coming back
// is a routine.
//
// A Detector has no clock and no I/O: its output depends only on its options and its input.
package alert
