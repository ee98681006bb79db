package stack

import (
	"net/netip"
	"strconv"
	"strings"
)

// arrived takes what a socket's goroutine has parsed.
func (s *Stack) arrived(m *Message, err error, flow Flow) {
	if m == nil || m.Status != 0 && err != nil {
		return
	}
	flow.Worker = s.self
	in := Inbound{Message: m, Flow: flow}
	if m.Status != 0 {
		s.Queue(in, func() { s.routeResponse(in) })
		return
	}
	top, _ := m.topVia()
	load := s.LoadFrom(flow)
	if in.locate(top, load.Trunk); err == nil && s.Admit != nil {
		err = s.Admit(in, load)
	}
	if err == nil {
		s.Queue(in, func() { s.Receive(in) })
		return
	}
	switch key := s.keyWith(top, in, m.Method); {
	case m.Method != ACK && !s.completed.has(key):
		// A refusal here must cost less than the work it saves, so it does not visit the loop.
		s.write(in.Flow.forResponses(top), s.tagged(s.refusal(m, err), key).Encode(), nil)
	case s.Loop.Backlog() < MaxBacklog:
		s.Queue(in, func() { s.retransmission(in) })
	}
}

// locate notes where a request came from.
func (in *Inbound) locate(top via, trunk bool) {
	in.stampVia(top, in.Flow.Source)
	// A known server is behind no NAT, so its Via gives its port even where it gives a name for its host.
	if trunk && (in.Flow.Transport != UDP || !top.params.Has("rport")) {
		in.Flow.Port = orDefault(top.port, in.Flow.Transport)
	}
}

// stampVia is RFC 3261 18.2.1 and RFC 3581.
func (m *Message) stampVia(top via, source netip.AddrPort) {
	rport, wantsPort := top.params.Lookup("rport")
	if top.host == "" || !wantsPort && isHost(top.host, source.Addr()) {
		return
	}
	first, others := cutOutside(m.Get("Via"), ',')
	sent, params := cutOutside(first, ';')
	stamped := append(make([]byte, 0, 256), sent...)
	for params != "" {
		var param string
		param, params = cutOutside(params, ';')
		if name, _, _ := strings.Cut(param, "="); param != "" && !sameName(name, "received") && !sameName(param, "rport") {
			stamped = append(append(stamped, ';'), param...)
		}
	}
	stamped = source.Addr().AppendTo(append(stamped, ";received="...))
	if wantsPort && rport == "" {
		stamped = strconv.AppendUint(append(stamped, ";rport="...), uint64(source.Port()), 10)
	}
	if others != "" {
		stamped = append(append(stamped, ", "...), others...)
	}
	m.Set("Via", string(stamped))
}
