// Package quality looks at readings for what would make their correlations
// mislead: levels that trend, codes that stand for "no reading", readings that
// overwrite one another, streams that are mixed up, ids and calendar fields.
//
// It warns and advises, and changes no value. A [Check] follows a file or a
// sample of a topic, and tries each setting on the data before it advises it.
// [screen.Window] looks at one window, for the notes of a live result.
package quality
