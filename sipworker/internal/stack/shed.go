package stack

import (
	"bytes"
	"net/netip"
)

const (
	// maxSegment is the largest datagram that any path is sure to carry whole, and maxSegments how many one send may hold.
	maxSegment  = 1200
	maxSegments = batchSize
)

// shedder refuses datagrams under overload. Most of what arrives then is refused, and what that costs
// is taken from the rest. So it copies only the head, and uses the same memory again and again.
type shedder struct {
	*Stack
	request, response Message
	// run holds refusals of one size for one peer, such as an IMS core. The kernel can send them as one, and cut them apart at the end.
	run     []byte
	size    int
	to      netip.AddrPort
	cutting bool
}

func (s *Stack) newShedder() *shedder { return &shedder{Stack: s, cutting: canSegment(s.udp)} }

// shed reports whether it has refused a datagram. Any other goes the ordinary way.
func (d *shedder) shed(data []byte, flow Flow) bool {
	if d.Admit == nil || bytes.HasPrefix(data, []byte("SIP/")) {
		return false
	}
	in := Inbound{Message: &d.request, Flow: flow}
	size := in.readPlainHead(data)
	if size == 0 || in.Method == ACK {
		return false
	}
	in.Body = data[size:]
	top, hasVia := in.topVia()
	key := d.keyWith(top, in, in.Method)
	if !hasVia || d.completed.has(key) {
		return false
	}
	load := d.LoadFrom(flow)
	err := d.Admit(in, load)
	if err == nil {
		return false
	}
	in.locate(top, load.Trunk)
	d.add(d.tagged(d.refuseIn(&d.response, in.Message, err), key), in.Flow.forResponses(top).requestAddress())
	return true
}

func (d *shedder) add(res *Message, to netip.AddrPort) {
	start := len(d.run)
	d.run = res.appendTo(d.run)
	if next := d.run[start:]; len(next) != d.size || to != d.to || len(next) > maxSegment || start == maxSegments*d.size {
		d.send(d.run[:start])
		d.run, d.size, d.to = append(d.run[:0], next...), len(next), to
	}
}

func (d *shedder) flush() {
	d.send(d.run)
	d.run = d.run[:0]
}

// send reports no error: a refusal that is lost costs a retransmission.
func (d *shedder) send(run []byte) {
	if d.cutting && len(run) > d.size {
		// Some network devices cannot do it.
		if d.cutting = sendSegments(d.udp, run, d.size, d.to) == nil; d.cutting {
			return
		}
	}
	for ; len(run) > 0; run = run[d.size:] {
		_, _ = d.udp.WriteToUDPAddrPort(run[:d.size], d.to)
	}
}
