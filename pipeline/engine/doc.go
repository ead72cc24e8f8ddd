// Package engine turns the records of many streams into correlation matrices and alerts.
//
// It is the core that signcorr's commands run, demo and analyze share. Its messages depend
// on the records, the commands and the options alone: not on the clock, on how records are
// batched, on the number of workers, or on saves and restores. It does no I/O of its own.
//
// The caller's duties:
//
//  1. Make an [Engine] with [New], or with [Restore] to go on from a saved state.
//  2. Pass the records to [Engine.Process], from one goroutine at a time, and deliver the
//     messages that it returns. Pass an operator's commands to [Engine.Apply] between them.
//  3. Call [Engine.Save] now and then. A state covers every record processed so far, so
//     store it only once their messages are delivered. After a crash, restore it and pass
//     the later records and commands again: a message that is repeated has the same ID.
//  4. Call [Engine.Flush] if the records end.
package engine
