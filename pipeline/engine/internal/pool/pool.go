// Package pool bounds how many goroutines compute at once.
//
// Work is shared at two levels: a batch's streams, and the pairs of one large
// window. A goroutine that has work starts on it and enlists the free workers,
// so nothing is queued and nesting cannot deadlock.
package pool

import (
	"sync"
	"sync/atomic"
)

// A Pool lets a fixed number of goroutines work at once.
type Pool struct {
	busy chan struct{}
}

// New returns a Pool of the given number of workers, which must be positive.
func New(workers int) *Pool {
	return &Pool{busy: make(chan struct{}, workers)}
}

// Workers returns the number of workers.
func (p *Pool) Workers() int { return cap(p.busy) }

// Run waits for a free worker, and returns when task(0) to task(n-1) are done.
func (p *Pool) Run(n int, task func(i int)) {
	p.busy <- struct{}{}
	helpers := p.start(n, task)
	<-p.busy // free to help with the tasks that are still running
	helpers.Wait()
}

// Parallel returns a function like Run for a caller that is a task of the pool already. With one worker it
// returns nil, so that the caller need not divide its work.
func (p *Pool) Parallel() func(n int, task func(i int)) {
	if p.Workers() == 1 {
		return nil
	}
	return func(n int, task func(i int)) { p.start(n, task).Wait() }
}

// start returns when every task has been taken and the caller's own are done.
func (p *Pool) start(n int, task func(i int)) *sync.WaitGroup {
	j := &job{pool: p, n: int64(n), task: task}
	j.work()
	return &j.helpers
}

type job struct {
	pool    *Pool
	n       int64
	task    func(i int)
	next    atomic.Int64
	helpers sync.WaitGroup
}

func (j *job) work() {
	for {
		i := j.next.Add(1) - 1
		if i >= j.n {
			return
		}
		if i+1 < j.n {
			j.recruit()
		}
		j.task(int(i))
	}
}

func (j *job) recruit() {
	select {
	case j.pool.busy <- struct{}{}:
		j.helpers.Go(func() {
			defer func() { <-j.pool.busy }()
			j.work()
		})
	default:
	}
}
