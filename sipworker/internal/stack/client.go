package stack

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
)

type clientKey struct {
	branch string
	method Method
}

// ClientTx is a request that waits for its final response (RFC 3261 17.1).
type ClientTx struct {
	// Request has its Via once it has been sent.
	Request *Message

	stack      *Stack
	key        clientKey
	to         Destination
	onResponse func(*Message)

	flow     Flow
	data     []byte
	hop      *resolution
	attempts int

	timer    *loop.Timer
	interval time.Duration
	deadline time.Time

	proceeding, cancelled, finished bool
	// acks holds, for each To tag that has answered an INVITE, how to repeat its ACK.
	acks map[string]func()
}

// Send starts a transaction for req, which is not touched again. onResponse, which may be nil, gets
// each provisional response and then one final response: a time-out comes as 408 and a transport
// error as 503, both Unreachable. An INVITE that has had a provisional response waits until Cancel,
// and if it forks, each further 2xx comes too.
func (s *Stack) Send(req *Message, to Destination, onResponse func(*Message)) *ClientTx {
	tx := s.newClient(req, to, s.newBranch(), onResponse)
	tx.start()
	return tx
}

func (s *Stack) newBranch() string { return "z9hG4bK" + NewTag(s.self) }

func (s *Stack) newClient(req *Message, to Destination, branch string, onResponse func(*Message)) *ClientTx {
	tx := &ClientTx{Request: req, stack: s, key: clientKey{branch, req.Method}, to: to, onResponse: onResponse}
	req.Headers = slices.Insert(req.Headers, 0, Header{Name: "Via"})
	if req.Method != ACK {
		s.clients[tx.key] = tx
		tx.interval, tx.deadline = s.t1(), time.Now().Add(s.TimerF())
		tx.timer = s.Loop.After(tx.interval, tx.tick)
	}
	return tx
}

func (tx *ClientTx) start() {
	s := tx.stack
	switch {
	case tx.to.Place != "":
		tx.flow = Flow{Transport: Internal, Worker: s.self}
		tx.setVia(TLS)
		s.pass(tx.to.Place, Inbound{Message: tx.Request, Flow: tx.flow})
	case tx.to.URI == "":
		tx.transmit(tx.to.Flow, tx.nextHop(), dialing{timeout: dialTimeout})
	default:
		uri, ok := ParseURI(tx.to.URI)
		if !ok {
			s.fail(tx.failed, errors.New("the next hop is not a SIP URI"))
			return
		}
		s.resolve(tx.to.URI, uri, func(hop *resolution, err error) {
			if err != nil {
				s.fail(tx.failed, err)
				return
			}
			tx.hop = hop
			address := hop.addresses[hop.current]
			tx.transmit(Flow{Transport: uri.Transport(), Source: address, Port: address.Port()}, tx.to.URI,
				dialing{domain: cmp.Or(tx.to.Domain, uri.Host), timeout: dialTimeout})
		})
	}
}

func (tx *ClientTx) nextHop() string {
	return cmp.Or(tx.Request.Address("Route").URI, tx.Request.URI)
}

func (tx *ClientTx) setVia(transport Transport) {
	tx.Request.Headers[0].Value = "SIP/2.0/" + string(transport) + " " + tx.stack.sentBy(transport) + ";branch=" + tx.key.branch + ";rport"
}

func (tx *ClientTx) encode(flow Flow) {
	tx.setVia(flow.Transport)
	tx.flow, tx.data = flow, tx.Request.Encode()
}

func (tx *ClientTx) transmit(flow Flow, nextHop string, how dialing) {
	s := tx.stack
	tx.encode(flow)
	switch {
	case s.prefersTCP(flow, nextHop, len(tx.data)):
		s.outbox.flush()
		address := flow.requestAddress()
		tx.encode(Flow{Transport: TCP, Source: address, Port: address.Port()})
		if len(tx.data) <= maxDatagram {
			how.timeout = upgradeTimeout
		}
		s.writeStream(tx.flow, how, tx.data, func(error) {
			s.refusedTCP(flow)
			tx.encode(flow)
			if len(tx.data) > maxDatagram {
				tx.failed(errTooLarge)
				return
			}
			s.emit(flow, tx.data, tx.failed)
		})
	case how.domain != "" && flow.Transport != UDP:
		s.writeStream(flow, how, tx.data, tx.failed)
	default:
		s.emitFor(tx.Request.Method, flow, tx.data, tx.failed)
	}
}

// Abandon ends a transaction other than INVITE as if it had timed out, but without the response.
func (tx *ClientTx) Abandon() {
	tx.onResponse, tx.deadline = nil, time.Now()
	tx.tick()
}

// forget ends a transaction other than INVITE, if it is still there, and tells nobody.
func (s *Stack) forget(key clientKey) {
	if tx := s.clients[key]; tx != nil {
		tx.end()
	}
}

func (tx *ClientTx) end() {
	tx.finished = true
	tx.timer.Stop()
	delete(tx.stack.clients, tx.key)
}

// Resend sends a request that has had no response again, to where its peer has moved.
func (tx *ClientTx) Resend(to Destination) {
	if !tx.finished && !tx.proceeding {
		tx.to, tx.hop = to, nil
		tx.start()
	}
}

// Redirect sends the transaction's retransmissions by another UDP flow.
func (tx *ClientTx) Redirect(flow Flow) {
	if tx.flow.Transport == UDP && flow.Transport == UDP {
		tx.flow = flow
	}
}

func (tx *ClientTx) failed(err error) {
	if tx.finished || tx.Request.Method == ACK {
		return
	}
	if tx.hop != nil {
		tx.hop.failOver(tx.flow.Source)
		if tx.attempts++; tx.attempts < len(tx.hop.addresses) {
			tx.start()
			return
		}
	}
	tx.stack.Log.Debug("cannot send a request", "method", tx.Request.Method, "peer", tx.flow.Source, "error", err)
	if errors.Is(err, errTooLarge) {
		tx.receive(unreachable(tx.Request, 413))
		return
	}
	tx.receive(unreachable(tx.Request, 503))
}

func unreachable(req *Message, status int) *Message {
	res := req.Response(status)
	res.Unreachable = true
	return res
}

func (tx *ClientTx) tick() {
	s, left := tx.stack, time.Until(tx.deadline)
	invite := tx.Request.Method == INVITE
	switch {
	case tx.finished:
		delete(s.clients, tx.key)
	case left <= 0:
		if tx.hop != nil && !tx.proceeding {
			tx.hop.failOver(tx.flow.Source)
		}
		tx.receive(unreachable(tx.Request, 408))
	default:
		if tx.flow.Transport == UDP && (!invite || !tx.proceeding) {
			s.emit(tx.flow, tx.data, nil)
		}
		if tx.interval *= 2; !invite {
			tx.interval = min(tx.interval, s.t2())
		}
		tx.timer.Reset(min(tx.interval, left))
	}
}

// receiveResponse reports whether a response belongs to a transaction here.
func (s *Stack) receiveResponse(in Inbound) bool {
	tx := s.clients[clientKey{in.branch(), in.Method}]
	if tx != nil {
		tx.receive(in.Message)
	}
	return tx != nil
}

// routeResponse takes a response that no process has passed on yet. It is passed on once at most,
// since its branch may name any place, or one that is gone.
func (s *Stack) routeResponse(in Inbound) {
	if s.receiveResponse(in) || s.relay == nil {
		return
	}
	if place := PlaceOf(in.branch()); place != s.self && place != "" {
		s.relay.Pass(place, in)
	}
}

func (tx *ClientTx) receive(res *Message) {
	switch {
	case res.Status < 200:
		if tx.finished {
			return
		}
		if first := !tx.proceeding; first && tx.Request.Method == INVITE {
			if tx.proceeding = true; tx.cancelled {
				tx.sendCancel()
			} else {
				tx.timer.Stop()
			}
		}
	case tx.Request.Method == INVITE:
		if !tx.finishInvite(res) {
			return
		}
	default:
		tx.end()
	}
	if tx.onResponse != nil {
		tx.onResponse(res)
	}
}

// maxForks bounds the dialogs that one INVITE may make.
const maxForks = 16

// finishInvite reports whether a final response is news. The transaction stays for timer F, to
// acknowledge retransmissions (RFC 6026).
func (tx *ClientTx) finishInvite(res *Message) bool {
	tag := res.Tag("To")
	if repeat, seen := tx.acks[tag]; seen {
		if repeat != nil {
			repeat()
		}
		return false
	}
	if tx.finished && !res.Succeeded() || len(tx.acks) >= maxForks {
		return false
	}
	if !tx.finished {
		tx.finished, tx.acks, tx.data = true, map[string]func(){}, nil
		if tx.timer.Reset(tx.stack.TimerF()); tx.flow.Transport == Internal {
			tx.timer.Reset(0)
		}
	}
	tx.acks[tag] = nil
	if !res.Succeeded() && !res.Unreachable && tx.flow.Transport != Internal {
		ack := tx.sibling(ACK).Set("To", res.Get("To"))
		tx.acks[tag] = tx.stack.newClient(ack, Destination{Flow: tx.flow}, tx.key.branch, nil).start
		tx.acks[tag]()
	}
	return true
}

// sibling returns the ACK or CANCEL that shares the INVITE's branch.
func (tx *ClientTx) sibling(method Method) *Message {
	req := tx.Request
	return newRequest(method, req.URI, req.Get("From"), req.Get("To"), req.Get("Call-ID"), req.CSeq()).CopyFrom(req, "Route")
}

// Ack sends the ACK of a 2xx, and again whenever that 2xx is repeated.
func (tx *ClientTx) Ack(ack *Message, to Destination) {
	s := tx.stack
	send := s.newClient(ack, to, s.newBranch(), nil).start
	if tx.acks != nil {
		tx.acks[ack.Tag("To")] = send
	}
	send()
}

// Cancel cancels an INVITE as soon as RFC 3261 9.1 allows. A final response still comes: 487,
// a 2xx that crossed, or 408 after timer F.
func (tx *ClientTx) Cancel() {
	if tx.finished || tx.cancelled {
		return
	}
	// An Internal CANCEL cannot overtake its INVITE, so it need not wait for a provisional response.
	if tx.cancelled = true; tx.proceeding || tx.flow.Transport == Internal {
		tx.proceeding = true
		tx.sendCancel()
	}
}

func (tx *ClientTx) sendCancel() {
	s, to := tx.stack, Destination{Flow: tx.flow}
	if tx.flow.Transport == Internal {
		to = tx.to
	}
	s.newClient(tx.sibling(CANCEL), to, tx.key.branch, nil).start()
	tx.deadline = time.Now().Add(s.TimerF())
	tx.timer.Reset(s.TimerF())
}
