// Package outlier learns what a stream's normal rows look like, and judges each row against the rows
// before it. docs/detector.md has the equations, and [Tuning] the constants.
//
// These are the parts, each in the file of its name:
//
//   - The model holds the long-run covariance of three views of a row: its level, its step from the
//     row before, and a moving average of the levels. The filter derives the last two. With drivers,
//     each view is judged by its residuals on them.
//   - Each statistic is one way of being unusual: residual, shift, noise and jump. Its limit comes
//     from the tail of its own past values.
//   - The score combines those with how far the last few rows are beyond the stream's history. It
//     alone decides whether a row is flagged, and how severe a run of flags is.
//   - The faults are the directions of past severe runs. One that keeps a schedule is a routine. The
//     modes are the changes that lasted until they were accepted.
//   - learn adds rows to the model some time after they were judged. fit learns a stretch of rows at
//     once: the warm-up, or a change that is accepted.
//   - explain and blame name the variables behind a flag.
package outlier
