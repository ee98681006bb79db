package stack

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/net/ipv4"
)

// batchSize is how many datagrams share a system call. What that saves is mostly the waking of
// the thread, or the process, that takes them.
const batchSize = 32

// maxFullBatches in a row show that one goroutine no longer keeps up with the socket.
const maxFullBatches = 8

// outbox gathers datagrams. It belongs to one goroutine.
type outbox struct {
	stack  *Stack
	socket *ipv4.PacketConn
	count  int
	// These hold one entry for each datagram, and are used again and again.
	messages  [batchSize]ipv4.Message
	data      [batchSize][1][]byte
	addresses [batchSize]net.UDPAddr
	hosts     [batchSize][net.IPv6len]byte
	failed    [batchSize]func(error)
}

func (s *Stack) newOutbox() *outbox {
	if !s.Batched {
		return nil
	}
	return &outbox{stack: s, socket: ipv4.NewPacketConn(s.udp)}
}

// takes reports whether data can wait here. A nil outbox takes nothing.
func (o *outbox) takes(flow Flow, data []byte) bool {
	return o != nil && flow.Transport == UDP && len(data) <= maxDatagram && flow.Source.Addr().Is4()
}

func (o *outbox) add(flow Flow, data []byte, failed func(error)) {
	i, to := o.count, flow.requestAddress()
	o.data[i][0], o.hosts[i], o.failed[i] = data, to.Addr().As16(), failed
	o.addresses[i] = net.UDPAddr{IP: o.hosts[i][:], Port: int(to.Port())}
	o.messages[i] = ipv4.Message{Buffers: o.data[i][:], Addr: &o.addresses[i]}
	if o.count++; o.count == batchSize {
		o.flush()
	}
}

func (o *outbox) flush() {
	if o == nil {
		return
	}
	for next := 0; next < o.count; {
		sent, err := o.socket.WriteBatch(o.messages[next:o.count], 0)
		if err != nil {
			o.stack.fail(o.failed[next], err)
		}
		next += max(sent, 1)
	}
	clear(o.data[:o.count])
	clear(o.failed[:o.count])
	o.count = 0
}

// emitFor is emit for a message of a method. Those of presence may wait until the loop has handled
// all that is queued. Those of calls may not, since floor control would overtake them.
func (s *Stack) emitFor(method Method, flow Flow, data []byte, failed func(error)) {
	patient := method == PUBLISH || method == NOTIFY
	if !patient || !s.outbox.takes(flow, data) || flow.Worker != "" && flow.Worker != s.self {
		s.emit(flow, data, failed)
		return
	}
	if s.outbox.count == 0 {
		s.Loop.WhenDone(s.outbox.flush)
	}
	s.outbox.add(flow, data, failed)
}

func (s *Stack) readDatagrams() {
	if s.Batched {
		s.readBatches()
		return
	}
	buffer := make([]byte, MaxMessageSize)
	for {
		size, source, err := s.udp.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			s.takeDatagram(buffer[:size], source, nil)
		}
	}
}

func (s *Stack) readBatches() {
	refusals, messages := s.newShedder(), make([]ipv4.Message, batchSize)
	for i := range messages {
		messages[i].Buffers = [][]byte{make([]byte, MaxMessageSize)}
	}
	socket := ipv4.NewPacketConn(s.udp)
	var batch []ipv4.Message
	take := func() {
		for _, m := range batch {
			if source, ok := m.Addr.(*net.UDPAddr); ok {
				s.takeDatagram(m.Buffers[0][:m.N], source.AddrPort(), refusals)
			}
		}
	}
	for full := 0; ; {
		count, err := socket.ReadBatch(messages, 0)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if full++; count < batchSize {
			full = 0
		}
		// Nobody reads the socket while this goroutine works, so that must be short, and must keep up.
		if batch = messages[:max(count, 0)]; full > maxFullBatches || slices.ContainsFunc(batch, mayTakeLong) {
			take()
		} else {
			s.Loop.RunHere(take)
		}
		refusals.flush()
	}
}

// mayTakeLong is false for what seems a small PUBLISH or the answer to a NOTIFY. One INVITE may make thousands.
func mayTakeLong(m ipv4.Message) bool {
	data := m.Buffers[0][:m.N]
	return m.N >= weightUnit ||
		!bytes.HasPrefix(data, []byte("PUBLISH ")) && (!bytes.HasPrefix(data, []byte("SIP/2.0 200")) || !bytes.Contains(data, []byte(" NOTIFY\r\n")))
}

// takeDatagram takes one datagram. refusals is nil unless the socket is read in batches.
func (s *Stack) takeDatagram(data []byte, source netip.AddrPort, refusals *shedder) {
	flow := Flow{Transport: UDP, Source: netip.AddrPortFrom(source.Addr().Unmap(), source.Port())}
	// What is left of a keep-alive is empty.
	data = bytes.TrimLeft(data, "\r\n")
	switch backlog := s.Loop.Backlog(); {
	case len(data) == 0, backlog >= MaxBacklog:
	case backlog >= Busy && refusals != nil && refusals.shed(data, flow):
	default:
		m, err := Parse(data)
		s.arrived(m, err, flow)
	}
}
