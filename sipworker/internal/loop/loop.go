// Package loop owns a worker's signalling state, and runs one function at a time. Code that runs on
// it takes no locks and never blocks; other goroutines reach it with Post.
package loop

import (
	"container/heap"
	"context"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// Loop runs functions one at a time, in the order in which they were posted.
type Loop struct {
	log  *slog.Logger
	wake chan struct{}
	done chan struct{}

	mu     sync.Mutex
	queue  []task
	queued atomic.Int64
	// watched is true while the queue is sure to be run, so that nobody needs waking.
	watched bool

	// working is held by the goroutine that is the loop for now. The rest belongs to that one.
	working sync.Mutex
	batch   []task
	alarm   *time.Timer
	armed   time.Time
	timers  timerHeap
	later   []func()
	last    []func()
	panics  atomic.Int64
}

// New returns a Loop that does nothing until Run.
func New(log *slog.Logger) *Loop {
	return &Loop{log: log, wake: make(chan struct{}, 1), done: make(chan struct{}), alarm: time.NewTimer(time.Hour)}
}

type task struct {
	run    func()
	weight int64
}

// Post queues f. Any goroutine may call it.
func (l *Loop) Post(f func()) { l.PostWeighing(1, f) }

// PostWeighing is Post for a function that counts as several in the Backlog.
func (l *Loop) PostWeighing(weight int, f func()) {
	l.queued.Add(int64(weight))
	l.mu.Lock()
	l.queue = append(l.queue, task{f, int64(weight)})
	first := !l.watched
	l.watched = true
	l.mu.Unlock()
	if first {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

// Do runs f on the loop and waits for it. It reports false if the loop stopped first.
// Calling it from the loop deadlocks.
func (l *Loop) Do(f func()) bool {
	ran := make(chan struct{})
	l.Post(func() {
		defer close(ran)
		f()
	})
	select {
	case <-ran:
		return true
	case <-l.done:
		return false
	}
}

// Later runs f as soon as the running function returns, ahead of all that is queued.
// It may be called only on the loop.
func (l *Loop) Later(f func()) { l.later = append(l.later, f) }

// WhenDone runs f once all that was queued and due has run, before the loop looks for more.
// It may be called only on the loop, and not by f.
func (l *Loop) WhenDone(f func()) { l.last = append(l.last, f) }

// Backlog is the weight of the posted functions that have not run yet.
func (l *Loop) Backlog() int { return int(l.queued.Load()) }

// Panics is the number of panics that the loop has survived.
func (l *Loop) Panics() int { return int(l.panics.Load()) }

// Done is closed when Run has returned.
func (l *Loop) Done() <-chan struct{} { return l.done }

// Run works until ctx ends.
func (l *Loop) Run(ctx context.Context) {
	defer close(l.done)
	defer l.alarm.Stop()
	for rung := false; ; {
		l.working.Lock()
		if ctx.Err() != nil {
			return // With the lock, so that nothing runs from now on.
		}
		if rung {
			l.armed = time.Time{}
		}
		l.runQueued()
		l.runTimers()
		l.finishRound()
		l.working.Unlock()
		rung = false
		select {
		case <-l.wake:
		case <-l.alarm.C:
			rung = true
		case <-ctx.Done():
		}
	}
}

// RunHere calls post. If the loop is idle, the caller's goroutine then runs what has been posted,
// which for short work costs far less than waking another thread. It is not called on the loop.
func (l *Loop) RunHere(post func()) {
	if l.Backlog() > 0 || !l.working.TryLock() {
		post()
		return
	}
	defer l.working.Unlock()
	l.mu.Lock()
	l.watched = true
	l.mu.Unlock()
	post()
	l.runQueued()
	l.finishRound()
}

func (l *Loop) runQueued() {
	l.mu.Lock()
	l.batch, l.queue, l.watched = l.queue, l.batch[:0], false
	l.mu.Unlock()
	for i, next := range l.batch {
		l.batch[i] = task{}
		l.turn(next.run)
		l.queued.Add(-next.weight)
	}
}

func (l *Loop) runTimers() {
	for now := time.Now(); len(l.timers) > 0 && !l.timers[0].at.After(now); {
		timer := l.timers[0]
		heap.Remove(&l.timers, 0)
		l.turn(timer.f)
	}
}

func (l *Loop) finishRound() {
	for _, f := range l.last {
		l.turn(f)
	}
	l.last = l.last[:0]
	// An alarm that rings early costs less than setting it for every transaction.
	if len(l.timers) > 0 && (l.armed.IsZero() || l.timers[0].at.Before(l.armed)) {
		l.armed = l.timers[0].at
		l.alarm.Reset(time.Until(l.armed))
	}
}

func (l *Loop) turn(f func()) {
	l.guard(f)
	for i := 0; i < len(l.later); i++ {
		l.guard(l.later[i])
		l.later[i] = nil
	}
	l.later = l.later[:0]
}

// guard keeps one bad request from taking every call on the worker with it.
func (l *Loop) guard(f func()) {
	defer func() {
		if cause := recover(); cause != nil {
			l.panics.Add(1)
			l.log.Error("panic: recovered", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	f()
}
