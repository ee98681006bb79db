// Package mesh joins the workers of a system into one server. It carries SIP messages and typed
// questions over mutual TLS to the worker that holds an identity, and hands identities over when
// workers come and go.
//
// At most one worker holds an identity. When the View changes, each worker sends away what is no
// longer its own and then tells every other that it has done so. Once it has heard that from all, it
// has all that was sent to it under older Views; it passes that on, and says so too. A worker takes up
// an identity from saved state only after it has heard both from all others, for the same View.
//
// A Mesh belongs to the loop, like the stack that it relays for.
package mesh

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/stack"
)

// Host is the worker that a Mesh serves.
type Host interface {
	// Queue has the loop run handle for a message from another worker, with an error if there is no
	// room for it. Any goroutine may call it.
	Queue(in stack.Inbound, handle func(refusal error))
	// Refuse answers a request for which there was no room.
	Refuse(in stack.Inbound, refusal error)
	// Receive takes a SIP message that has arrived at its Place.
	Receive(in stack.Inbound)
	// Emit writes data on a flow that this worker holds.
	Emit(flow stack.Flow, data []byte)
	// Saved lists the identities that have saved state.
	Saved() []desired.ID
	// Adopt takes up an identity: from state that Release returned, or from saved state if that is nil.
	Adopt(id desired.ID, state []byte)
	// Release gives up an identity and returns its state.
	Release(id desired.ID) []byte
	// Pins reports whether an identity must stay here for now.
	Pins(id desired.ID) bool
	// Gone says that a worker has left; crashed, that it took unsaved state with it.
	Gone(worker stack.Place, crashed bool)
	// Disputed says that an identity which is held here has arrived with other state, which is dropped.
	Disputed(id desired.ID)
	// Evicted says that the others have given this worker up. It must drop all that it holds.
	Evicted()
}

// Config is what a Mesh is made from.
type Config struct {
	Loop    *loop.Loop
	Log     *slog.Logger
	Self    stack.Place
	Address netip.AddrPort
	Host    Host
}

// Mesh is one worker's side of the system.
type Mesh struct {
	Config
	ctx         context.Context
	listener    net.Listener
	credentials atomic.Pointer[tls.Config]

	leases   map[stack.Place]placement.Worker
	peers    map[stack.Place]*peer
	gone     map[stack.Place]time.Time
	view     placement.View
	draining bool
	evicted  bool

	held      map[placement.Key]*holding
	unopened  []placement.Key
	opening   *loop.Timer
	keeps     bool // some held identity's home is elsewhere
	announced int  // the size of the last list of kept keys
	changedAt time.Time
	passed    bool
	settled   bool
	joined    bool
	lastTick  time.Time
	doubtful  time.Time
	waiting   []*frame
	weight    int // of those that wait

	ops       map[string]func(*frame)
	questions map[uint64]*question
	asked     uint64
}

// peer is another worker.
type peer struct {
	link     *link
	inbound  *inbound
	since    time.Time
	handled  uint64
	draining bool
	synced   uint64
	passed   uint64
	keeps    map[placement.Key]bool
}

const (
	tick = 100 * time.Millisecond
	// A frame that has made maxFreeHops waits for the Views to agree; at maxHops it is dropped.
	maxFreeHops = 4
	maxHops     = 64
	// maxWaiting bounds those frames by their weight.
	maxWaiting = 1 << 15
)

// Listen opens the peer port, until ctx ends. It is not called on the loop.
func Listen(ctx context.Context, config Config) (*Mesh, error) {
	listener, err := net.Listen("tcp", config.Address.String())
	if err != nil {
		return nil, fmt.Errorf("listen for other workers: %w", err)
	}
	m := &Mesh{
		Config: config, ctx: ctx, listener: listener,
		leases: map[stack.Place]placement.Worker{}, peers: map[stack.Place]*peer{}, gone: map[stack.Place]time.Time{},
		held: map[placement.Key]*holding{}, ops: map[string]func(*frame){}, questions: map[uint64]*question{},
	}
	m.Address, err = netip.ParseAddrPort(listener.Addr().String())
	return m, err
}

// Close frees the peer port. Any goroutine may call it.
func (m *Mesh) Close() { _ = m.listener.Close() }

// Start takes connections. SetKeys comes first.
func (m *Mesh) Start() {
	go m.accept()
	m.lastTick = time.Now()
	m.Loop.Every(tick, m.tick)
	m.review()
}

// Pass has a SIP message received at place.
func (m *Mesh) Pass(place stack.Place, in stack.Inbound) {
	f := &frame{kind: kindMessage, place: place, flow: in.Flow, hops: in.Hops, message: in.Message}
	m.Loop.Later(func() { m.route(f) })
}

// Here reports whether messages for place are handled by this worker, now.
func (m *Mesh) Here(place stack.Place) bool {
	worker, known := m.locate(place)
	return known && worker == m.Self
}

// Emit has the worker that holds flow write data on it.
func (m *Mesh) Emit(flow stack.Flow, data []byte) bool {
	p := m.peers[flow.Worker]
	if p == nil || p.link.down() {
		return false
	}
	p.link.send(&frame{kind: kindEmit, flow: flow, data: data})
	return true
}

// Others lists the other workers.
func (m *Mesh) Others() []stack.Place {
	var others []stack.Place
	for _, w := range m.view.Workers {
		if w.Place != m.Self {
			others = append(others, w.Place)
		}
	}
	return others
}

// locate returns the worker for a Place, or false while that cannot be told. What was meant for a
// worker that is gone is handled here, where it finds no dialog or transaction.
func (m *Mesh) locate(place stack.Place) (stack.Place, bool) {
	key, isHome := placement.KeyIn(place)
	switch {
	case !isHome && m.peers[place] != nil:
		return place, true
	case !isHome:
		return m.Self, true
	case m.inDoubt():
		return "", false
	case m.open(key):
		return m.Self, true
	}
	if home := m.view.Home(key).Place; home != m.Self {
		return home, home != ""
	}
	if keeper := m.keeper(key); keeper != "" {
		return keeper, true
	}
	return m.Self, m.settled
}

func (m *Mesh) keeper(key placement.Key) stack.Place {
	for place, p := range m.peers {
		if p.keeps[key] {
			return place
		}
	}
	return ""
}

func (m *Mesh) route(f *frame) {
	switch worker, known := m.locate(f.place); {
	case m.evicted || f.hops >= maxHops:
	case known && worker == m.Self:
		m.deliver(f)
	case known && (f.hops == 0 || f.hops%maxFreeHops != 0):
		m.forward(f, worker)
	case m.weight < maxWaiting:
		if known {
			f.hops++
		}
		m.waiting, m.weight = append(m.waiting, f), m.weight+f.weight()
	}
}

func (f *frame) weight() int {
	if f.message != nil {
		return f.message.Weight()
	}
	return stack.WeightOf(len(f.data))
}

func (m *Mesh) forward(f *frame, worker stack.Place) {
	switch f.hops++; {
	case f.data != nil:
	case f.message != nil:
		f.data = f.message.Encode()
	case f.encode != nil:
		f.data = f.encode()
	}
	f.message, f.encode = nil, nil
	m.peers[worker].link.send(f)
}

func (m *Mesh) deliver(f *frame) {
	switch {
	case f.local != nil:
		f.local()
	case f.kind == kindAsk:
		if handle := m.ops[f.name]; handle != nil {
			handle(f)
		}
	case f.message != nil:
		m.Host.Receive(stack.Inbound{Message: f.message, Flow: f.flow, Hops: f.hops})
	default:
		if message, err := stack.Parse(f.data); err == nil {
			m.Host.Receive(stack.Inbound{Message: message, Flow: f.flow, Hops: f.hops})
		}
	}
}

func (m *Mesh) retryWaiting() {
	waiting := m.waiting
	m.waiting, m.weight = nil, 0
	for _, f := range waiting {
		m.route(f)
	}
}

func (m *Mesh) receive(from stack.Place, f *frame, c *inbound, refusal error) {
	p := m.peers[from]
	if p == nil || m.evicted {
		return
	}
	if c.acknowledge(f.seq); f.seq <= p.handled {
		return
	}
	if p.handled = f.seq; refusal != nil {
		m.Host.Refuse(stack.Inbound{Message: f.message, Flow: f.flow, Hops: f.hops}, refusal)
		return
	}
	switch f.kind {
	case kindMessage, kindAsk:
		m.route(f)
	case kindEmit:
		m.Host.Emit(f.flow, f.data)
	case kindAnswer:
		m.answered(f)
	case kindState:
		m.take(desired.ID(f.name), f.data)
	case kindSync:
		p.synced, p.keeps = f.number, decodeKeys(f.data)
		m.settle()
	case kindPassed:
		p.passed = f.number
		m.settle()
	case kindDrain:
		p.draining = true
		m.review()
	case kindGoodbye:
		m.remove(from, false)
	}
}
