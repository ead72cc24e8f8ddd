// Package alert watches one stream, and reports each incident as an episode: a firing
// message, a few updates if it gets worse, and a resolved message.
//
// There are three kinds:
//
//   - Outliers. The package outlier judges the rows, and outliers.go turns its flags
//     into episodes.
//   - Correlation changes. correlations.go remembers what each pair has shown,
//     comparison.go tests a window against that, and change.go follows the episodes.
//   - Faulty sensors. sensor.go watches each variable and silence.go the whole stream,
//     both by the rhythm of their readings.
//
// A Detector has no clock and no I/O. What it reports depends on its settings and on
// what it is shown, and on nothing else.
package alert
