package stack

import (
	"hash/maphash"
	"net/netip"
	"strconv"
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
)

// txKey identifies a server transaction. Beside the branch it covers the Call-ID and CSeq, for
// peers whose branches are not unique, and the source host, so that a stranger can neither cancel
// a request nor fetch its response.
type txKey uint64

func (s *Stack) keyOf(in Inbound, method Method) txKey {
	top, _ := in.topVia()
	return s.keyWith(top, in, method)
}

func (s *Stack) keyWith(top via, in Inbound, method Method) txKey {
	return txKey(maphash.Comparable(s.seed, struct {
		branch, callID string
		cseq           uint32
		method         Method
		source         netip.Addr
	}{top.params.Get("branch"), in.Get("Call-ID"), in.CSeq(), method, in.Flow.Source.Addr()}))
}

// InviteKey identifies an INVITE, its retransmissions and its CANCEL, within this process.
type InviteKey uint64

// InviteKey returns the key of an INVITE or CANCEL.
func (s *Stack) InviteKey(in Inbound) InviteKey { return InviteKey(s.keyOf(in, INVITE)) }

// ackKey identifies the ACK of a 2xx, which has a branch of its own.
type ackKey struct {
	callID, tag string
	cseq        uint32
}

func ackKeyOf(m *Message) ackKey { return ackKey{m.Get("Call-ID"), m.Tag("To"), m.CSeq()} }

// ServerTx is a received request that must get a final response (RFC 3261 17.2).
type ServerTx struct {
	Inbound
	// LocalTag goes into To, where the request has no tag. It may be set before the first response.
	LocalTag string
	// OnCancel runs when a CANCEL has ended an INVITE. The 487 has been sent.
	OnCancel func()
	// OnAck runs with the ACK of a 2xx, or with nil if none came and the session must be ended.
	OnAck func(ack *Message)

	stack  *Stack
	key    txKey
	back   Flow
	last   []byte
	status int
	timer  *loop.Timer
	ack    ackKey
	// open is the bytes that the request counts for until the transaction ends.
	open int
}

// Begin starts the transaction of a request that is neither ACK nor CANCEL.
func (s *Stack) Begin(in Inbound) *ServerTx {
	top, _ := in.topVia()
	tx := &ServerTx{Inbound: in, stack: s, key: s.keyWith(top, in, in.Method), back: in.Flow.forResponses(top), open: in.size}
	s.servers[tx.key] = tx
	s.countOpen(in.Flow, tx.open)
	if in.Method == INVITE && in.Flow.Transport != Internal {
		tx.timer = s.Loop.After(200*time.Millisecond, func() { tx.Reply(100) })
	} else if in.Method != INVITE {
		s.Loop.Later(tx.limit)
	}
	return tx
}

// limit ends a transaction that is not answered at once when its sender has given up (RFC 4320).
func (tx *ServerTx) limit() {
	if !tx.Finished() {
		tx.timer = tx.stack.Loop.After(tx.stack.TimerF(), tx.end)
	}
}

// Reject refuses a request and keeps no state, so that strangers cost no memory.
func (s *Stack) Reject(in Inbound, err error) {
	if in.Method != ACK {
		s.Answer(in, s.refusal(in.Message, err))
	}
}

// Shed is Reject for a request that Receive has not seen, and that may be a retransmission.
func (s *Stack) Shed(in Inbound, err error) {
	if !s.retransmission(in) {
		s.Reject(in, err)
	}
}

// Answer sends a final response and keeps no state.
func (s *Stack) Answer(in Inbound, res *Message) {
	top, _ := in.topVia()
	s.sendResponse(in.Flow.forResponses(top), s.tagged(res, s.keyWith(top, in, in.Method)))
}

func (s *Stack) tagged(res *Message, key txKey) *Message {
	// A retransmission must get the same tag (RFC 3261 8.2.7). All have one length, so that refusals can share a send.
	addTag(res, strconv.FormatUint(uint64(key)|1<<63, 16))
	s.count(res)
	return res
}

func (s *Stack) count(res *Message) {
	if s.Answered != nil {
		s.Answered(res.Method, res.Status)
	}
}

func addTag(res *Message, tag string) {
	if to, found := res.Lookup("To"); found && tagOf(to) == "" {
		res.Set("To", to+";tag="+tag)
	}
}

// sendResponse returns what went on the wire, which is nothing for an Internal response.
func (s *Stack) sendResponse(flow Flow, res *Message) []byte {
	if flow.Transport == Internal {
		s.pass(flow.Worker, Inbound{Message: res, Flow: Flow{Transport: Internal, Worker: s.self}})
		return nil
	}
	data := res.Encode()
	s.emitFor(res.Method, flow, data, nil)
	return data
}

// Tag returns the local tag: the one in the request, or LocalTag, which it fills in if it is empty.
func (tx *ServerTx) Tag() string {
	if tx.LocalTag == "" {
		if tx.LocalTag = tx.Message.Tag("To"); tx.LocalTag == "" {
			tx.LocalTag = NewTag(tx.stack.self)
		}
	}
	return tx.LocalTag
}

// Finished reports whether the request has had its final response.
func (tx *ServerTx) Finished() bool { return tx.status >= 200 }

// Reply sends a response with nothing but its status.
func (tx *ServerTx) Reply(status int) bool { return tx.Respond(tx.Response(status)) }

// Refuse sends the response that err stands for.
func (tx *ServerTx) Refuse(err error) bool { return tx.Respond(tx.stack.refusal(tx.Message, err)) }

// Respond sends res, which came from Response and is not touched again. It reports false, and sends
// nothing, if the request has had its final response, as after a CANCEL.
func (tx *ServerTx) Respond(res *Message) bool {
	if tx.Finished() {
		return false
	}
	s := tx.stack
	if res.Status > 100 {
		addTag(res, tx.Tag())
	}
	if tx.status = res.Status; tx.Finished() && tx.Flow.Transport != Internal {
		s.count(res)
	}
	if tx.Method == INVITE {
		tx.timer.Stop()
		tx.ack = ackKeyOf(res)
	}
	tx.last = s.sendResponse(tx.back, res)
	switch {
	case !tx.Finished():
	case tx.Method != INVITE || tx.status >= 300 && tx.Flow.Transport != UDP:
		tx.end()
	default:
		tx.awaitAck()
	}
	return true
}

// awaitAck repeats a final response to INVITE until its ACK (RFC 3261 13.3.1.4 and 17.2.1).
func (tx *ServerTx) awaitAck() {
	s := tx.stack
	s.unacked[tx.ack] = tx
	interval, deadline := s.t1(), time.Now().Add(s.TimerF())
	tx.timer = s.Loop.After(interval, func() {
		if time.Now().After(deadline) {
			tx.acknowledged(nil)
			return
		}
		tx.repeat()
		interval = min(2*interval, s.t2())
		tx.timer.Reset(min(interval, time.Until(deadline)+time.Millisecond))
	})
}

func (tx *ServerTx) repeat() {
	if tx.last != nil {
		tx.stack.emit(tx.back, tx.last, nil)
	}
}

func (tx *ServerTx) acknowledged(ack *Message) {
	delete(tx.stack.unacked, tx.ack)
	tx.last = nil // A late copy of the INVITE is absorbed in silence (RFC 6026).
	tx.end()
	if tx.status < 300 && tx.OnAck != nil {
		tx.OnAck(ack)
	}
}

func (tx *ServerTx) end() {
	s := tx.stack
	tx.timer.Stop()
	delete(s.servers, tx.key)
	s.countOpen(tx.Flow, -tx.open)
	tx.open = 0
	if tx.Flow.Transport == UDP {
		s.completed.add(s, tx.key, tx.last)
	}
}

// retransmission handles a request that belongs to a transaction here, and reports whether it does.
func (s *Stack) retransmission(in Inbound) bool {
	switch in.Method {
	case ACK:
		tx := s.unacked[ackKeyOf(in.Message)]
		if tx != nil {
			tx.acknowledged(in.Message)
		}
		return tx != nil
	case CANCEL:
		return s.cancel(in)
	}
	key := s.keyOf(in, in.Method)
	if tx := s.servers[key]; tx != nil {
		tx.back = in.ResponseFlow()
		tx.repeat()
		return true
	}
	response, found := s.completed.get(key)
	if response != nil {
		s.emit(in.ResponseFlow(), response, nil)
	}
	return found
}

// cancel is RFC 3261 9.2.
func (s *Stack) cancel(in Inbound) bool {
	key := s.keyOf(in, INVITE)
	tx := s.servers[key]
	if tx == nil && !s.completed.has(key) {
		return false
	}
	res := in.Response(200)
	if tx != nil {
		addTag(res, tx.Tag())
	}
	if in.Flow.Transport != Internal {
		s.count(res)
	}
	s.sendResponse(in.ResponseFlow(), res)
	if tx != nil && tx.Reply(487) && tx.OnCancel != nil {
		tx.OnCancel()
	}
	return true
}
