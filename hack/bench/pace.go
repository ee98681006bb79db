package main

import (
	"bytes"
	"context"
	"encoding/json"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// pace follows the machine's speed, by the CPU time of a fixed piece of work that it repeats.
type pace struct {
	rounds, nanoseconds atomic.Int64
}

// followPace works until ctx ends, and takes about 1% of a core.
func followPace(ctx context.Context) *pace {
	p := &pace{}
	work := append(bytes.Repeat([]byte(`[{"name":"station 12","members":[1,22,333],"live":true},`), 4000), '0')
	work = append(work, bytes.Repeat([]byte("]"), 4000)...)
	go func() {
		runtime.LockOSThread()
		// A thread that ended with its goroutine would take the processes that it has started with it.
		defer runtime.UnlockOSThread()
		for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			if start := threadCPU(); json.Valid(work) {
				p.nanoseconds.Add(threadCPU() - start)
				p.rounds.Add(1)
			}
		}
	}()
	return p
}

func threadCPU() int64 {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // Linux always has this clock.
	return now.Nano()
}

// mean is the time that the work has taken so far.
func (p *pace) mean() time.Duration {
	return time.Duration(p.nanoseconds.Load() / max(p.rounds.Load(), 1))
}
