// Package outlier learns what a stream's normal rows look like, and judges each
// row against the rows before it.
//
// These are the parts, each in the file of its name:
//
//   - The model holds the long-run covariance of three views of a row: its level,
//     its step from the row before, and a moving average of the levels. The filter
//     derives the last two.
//   - The modes are the states that the stream has been in, such as off at night.
//     A level is measured from the centre of its mode.
//   - Each statistic is one way of being unusual: residual, shift, noise and jump.
//     It flags a row that exceeds its limit, which the tail of its own past values
//     sets. No table of a distribution is involved, but for a floor where rows overlap.
//   - The severity says whether a run of flags, which is called a spell, is critical.
//   - learn adds rows to the model some time after they were judged. fit learns a
//     stretch of rows at once: the warm-up, or a change that is accepted.
//   - explain names the variables behind a flag.
//
// A constant's comment gives its derivation, or the measurement that chose it. The
// data sets and the figures are those of docs/backtests.md.
package outlier
