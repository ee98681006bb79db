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
	// maxPending is how many bytes of requests may wait for their final response.
	maxPending = 32 << 20
)

// Load is the work that waits for the loop. A message counts once, and once more for each 4 KiB.
type Load struct {
	// All is the whole backlog, and Own the requests in it that came from one host.
	All, Own int
	// Trunk is true if that host is a known server.
	Trunk bool
	// Congested is true while too many requests wait for their final response.
	Congested bool
}

// load counts for any goroutine. Hosts share the counters by a secret hash, so their number costs no memory.
type load struct {
	hosts   [1024]atomic.Int32
	pending atomic.Int64
}

func (s *Stack) queuedBy(flow Flow) *atomic.Int32 {
	return &s.load.hosts[maphash.Comparable(s.seed, flow.Source.Addr().As16())%uint64(len(s.load.hosts))]
}

// LoadFrom returns the Load as the host of a flow meets it. Any goroutine may call it.
func (s *Stack) LoadFrom(flow Flow) Load {
	return Load{All: s.Loop.Backlog(), Own: int(s.queuedBy(flow).Load()), Trunk: s.isTrunk(flow), Congested: s.load.pending.Load() >= maxPending}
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
	own := s.queuedBy(in.Flow)
	own.Add(int32(weight))
	s.Loop.PostWeighing(weight, func() {
		own.Add(int32(-weight))
		handle()
	})
}
