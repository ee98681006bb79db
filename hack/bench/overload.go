package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// pin keeps every thread of a process on one core, or with a negative core frees it.
func pin(pid, core int) error {
	var cores unix.CPUSet
	if cores.Set(max(core, 0)); core < 0 {
		cores.Fill()
	}
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		err = errors.Join(err, unix.SchedSetaffinity(id, &cores))
	}
	return err
}

// flood sends PUBLISH requests at a set rate, whatever comes back, and never repeats one.
type flood struct {
	*crowd
	requests [][2][]byte
	sent     int

	confirmed, shed atomic.Int64
}

// serial is the part of a prepared request that makes it a new transaction.
const serial = "z9hG4bK0000000000"

func newFlood(c *crowd) *flood {
	f := &flood{crowd: c, requests: make([][2][]byte, c.users-c.station)}
	for user := range f.requests {
		c.handsets[user].etag = ""
		for i := range 2 {
			req, _ := c.publication(user, allGroups^uint(1-i))
			req = bytes.Replace(req, []byte("-load-"), []byte("-flood-"), 1)
			f.requests[user][i] = bytes.Replace(req, []byte("z9hG4bK"), []byte(serial), 1)
		}
	}
	return f
}

// count takes the flood's part of what the crowd receives. Each p-id that comes back is one change.
func (f *flood) count(m message) {
	if m.status() == 503 && m.header("Retry-After") != nil {
		f.shed.Add(1)
	} else if bytes.HasPrefix(m, []byte("NOTIFY")) && bytes.Contains(m[max(len(m)-64, 0):], []byte("p-id>")) {
		f.confirmed.Add(1)
	}
}

// offer returns, for each second, the requests that were sent, confirmed and refused with 503.
func (f *flood) offer(rate float64, length time.Duration, server netip.AddrPort) (sent, confirmed, shed float64) {
	time.Sleep(time.Second)
	f.confirmed.Store(0)
	f.shed.Store(0)
	first, start := f.sent, time.Now()
	for ; time.Since(start) < length; time.Sleep(time.Millisecond) {
		for due := first + int(rate*time.Since(start).Seconds()); f.sent < due && time.Since(start) < length; f.sent++ {
			req := f.requests[f.sent%len(f.requests)][f.sent/len(f.requests)%2]
			strconv.AppendInt(req[:bytes.Index(req, []byte("z9hG4bK"))+len("z9hG4bK")], int64(1e9+f.sent), 10)
			f.send(req, server)
		}
	}
	seconds := time.Since(start).Seconds()
	return float64(f.sent-first) / seconds, float64(f.confirmed.Load()) / seconds, float64(f.shed.Load()) / seconds
}

// overload gives the worker one core and the load another, so that neither takes time from the other.
func (b *bench) overload(ctx context.Context) error {
	s, c, err := b.startUnsaved(ctx)
	if err != nil {
		return err
	}
	own, err := openEnds(ctx)
	if err := errors.Join(err, c.answerAll(ctx, func() {}), pin(s.pods()[0].PID(), 1), pin(os.Getpid(), 0)); err != nil {
		return err
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	defer func() { _ = pin(os.Getpid(), -1) }()

	var peaks, offered, goodput, answered, connected, setup samples
	for range b.runs {
		const length = 6 * time.Second
		changes, err := c.churn(ctx, 400, length) // So many that the worker never waits, and too few for a 503.
		if err != nil {
			return err
		}
		// The emergency calls need their group's members, and the flood its first state.
		if err := c.restore(ctx); err != nil {
			return err
		}
		peak, f := float64(changes)/length.Seconds(), newFlood(c)
		c.onMessage.Store(new(f.count))
		go s.profile(ctx, "overload", "profile?seconds=6")
		calls := make(chan samples)
		go func() { calls <- c.emergencyCalls(own, length) }()
		sent, confirmed, shed := f.offer(3*peak, length, c.server(0))
		times := <-calls
		time.Sleep(2 * time.Second)
		c.onMessage.Store(nil)
		if err := c.restore(ctx); err != nil {
			return fmt.Errorf("after the overload: %w", err)
		}
		peaks.add(peak)
		offered.add(sent / peak)
		goodput.add(100 * confirmed / peak)
		answered.add(100 * shed / (sent - confirmed))
		connected.add(float64(len(times)))
		setup = append(setup, times...)
	}
	row("Peak changes each second, worker on one core", peaks, target{})
	row("Load offered, in times the peak", offered, atLeast(2.9))
	row("Goodput under it, in percent of the peak", goodput, atLeast(80))
	row("Excess answered 503 with Retry-After, in percent", answered, atLeast(95))
	row(fmt.Sprintf("Emergency calls that connect meanwhile, of %d", emergencies), connected, atLeast(emergencies))
	if len(setup) > 0 {
		row("Their INVITE to 200, in ms", setup, target{})
	}
	return nil
}

func (c *crowd) restore(ctx context.Context) error {
	return each(ctx, c.users, 32, func(user int) error { return c.affiliate(user, allGroups, timerF) })
}

const emergencies = 5

// emergencyCalls places calls in the last station, which the flood leaves out, and returns the times of those that connect.
func (c *crowd) emergencyCalls(own ends, length time.Duration) (times samples) {
	time.Sleep(1500 * time.Millisecond)
	for range emergencies {
		start := time.Now()
		k, err := c.dial(c.users-1, own, true)
		if err == nil {
			times.add(milliseconds(time.Since(start)))
			err = k.hangUp()
		}
		if err != nil {
			progress("emergency call: %v", err)
		}
		time.Sleep(length/(emergencies+1) - time.Since(start))
	}
	return times
}
