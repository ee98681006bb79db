package stack

import (
	"hash/maphash"
	"sync/atomic"
)

const (
	// Busy is the backlog from which a worker counts as overloaded. It is some tens of milliseconds
	// of work, well short of the time after which a sender would retransmit.
	Busy = 1024
	// MaxBacklog is the backlog at which the sockets' goroutines stop adding to it.
	MaxBacklog = 16 * Busy
	// weightUnit is how many bytes of a message count as one more in the backlog.
	weightUnit = 4 << 10
)

// Load is the work that waits for the loop. A message counts once, and once more for each 4 KiB.
type Load struct {
	// All is the whole backlog, and Own the requests in it that came from one host. What is no request
	// from outside counts a quarter: a large call or a hand-over makes much of it, and that soon passes.
	All, Own int
	// AllOpen and OwnOpen are the bytes of the requests whose transactions have not ended.
	AllOpen, OwnOpen int
	// Trunk is true if that host is a known server.
	Trunk bool
}

// load counts for any goroutine. Hosts share the counters by a secret hash, so their number costs no memory.
type load struct {
	all   hostLoad
	hosts [1024]hostLoad
}

type hostLoad struct{ queued, open atomic.Int64 }

func (s *Stack) countOpen(flow Flow, bytes int) {
	s.load.all.open.Add(int64(bytes))
	s.loadOf(flow).open.Add(int64(bytes))
}

func (s *Stack) loadOf(flow Flow) *hostLoad {
	return &s.load.hosts[maphash.Comparable(s.seed, flow.Source.Addr().As16())%uint64(len(s.load.hosts))]
}

// LoadFrom returns the Load as the host of a flow meets it. Any goroutine may call it.
func (s *Stack) LoadFrom(flow Flow) Load {
	own, requests := s.loadOf(flow), int(s.load.all.queued.Load())
	return Load{
		All: requests + (s.Loop.Backlog()-requests)/4, Own: int(own.queued.Load()),
		AllOpen: int(s.load.all.open.Load()), OwnOpen: int(own.open.Load()), Trunk: s.isTrunk(flow),
	}
}

// Weight is what a message counts in a Load.
func (m *Message) Weight() int { return WeightOf(m.size) }

// WeightOf is the Weight of a message of that many bytes.
func WeightOf(size int) int { return 1 + size/weightUnit }

// Queue has the loop run the function that handles a message. Any goroutine may call it.
func (s *Stack) Queue(in Inbound, handle func()) {
	weight := in.Weight()
	if in.Status != 0 || in.Flow.Transport == Internal {
		s.Loop.PostWeighing(weight, handle)
		return
	}
	all, own := &s.load.all.queued, &s.loadOf(in.Flow).queued
	all.Add(int64(weight))
	own.Add(int64(weight))
	s.Loop.PostWeighing(weight, func() {
		all.Add(int64(-weight))
		own.Add(int64(-weight))
		handle()
	})
}
