// Package quality looks at readings for what would make their correlations
// mislead: levels that trend, codes that stand for "no reading", readings that
// overwrite one another, streams that are mixed up, ids and calendar fields.
//
// It only warns and advises, and changes no value. A [Check] is given the records of a
// file or a sample of a topic, and tries each setting on them before it advises it.
// [screen.Screen] does the same for one window, for the notes of a live result.
package quality
