// Package stage is the stage's edge: it feeds the engine from a consumer group
// and publishes what comes out, so that a crash at any moment loses nothing.
//
// The roster keeps a task running for each part of the member's share, and
// touches only those that a rebalance moves. A task owns one engine partition,
// fed by one input partition or, with input.merge, by all of them. Its restorer
// works out where it starts. Then it is a pipeline of goroutines with queues that
// are bounded for the process as a whole, and each goroutine is a type that owns
// its state:
//
//	poller ─┬─> fetcher ─┐
//	        └─> fetcher ─┴─> feed ─> processor ─> outbox ─> publisher and its committer
//
// The poller, which all tasks share, fetches from each broker. A fetcher expands
// and decodes a partition. The processor orders the records, runs the engine and
// cuts checkpoints. The publisher writes and commits, in the order in which the
// processor asked for it. Whatever goes wrong with a task, or with the log that it
// reads, the cure is the same: it ends, and is restored.
//
// Four rules follow, and the promises follow from them:
//
//  1. A checkpoint is written only after the outputs before it are acknowledged,
//     and its position is committed only after all of it is.
//  2. The commit is the only write that the group fences, so it is what makes a
//     checkpoint count: its metadata points at the checkpoint. Whatever no
//     commit points at is garbage, unless the commits themselves are gone.
//  3. The engine is deterministic, so a successor that starts from the commit
//     repeats outputs but never contradicts them. Where the clock has a say, in
//     merging past an idle partition, the decision is committed before anything
//     that depends on it can be seen.
//  4. A commit may also mark how far beyond its checkpoint the outputs are
//     published, and a successor replays to there in silence. With exactly-once
//     delivery, outputs and their mark are one transaction.
package stage
