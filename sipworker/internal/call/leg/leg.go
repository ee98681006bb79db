// Package leg is one side of a SIP session: an INVITE dialog (RFC 3261 13 to 15) with reliable
// provisional responses (RFC 3262), UPDATE (RFC 3311) and session timers (RFC 4028). It knows
// nothing of MCPTT, so server and software radio share it. Like the stack, it belongs to the loop.
package leg

import (
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/stack"
)

// Table holds the legs of one endpoint.
type Table struct {
	Stack *stack.Stack
	// Interval returns the session interval to ask for.
	Interval func() time.Duration
	// Changed, if set, is told when a leg is established, has moved or has ended.
	Changed func(*Leg)
	// Authorize, if set, adds to an INVITE the credentials that a 401 or 407 asks for.
	Authorize func(req, challenge *stack.Message) bool

	legs map[string]*Leg
}

// Owner is told what happens on a Leg, until it has ended or been hung up.
type Owner interface {
	// Progressed gets each provisional response but 100.
	Progressed(res *stack.Message)
	// Answered gets the 2xx to the INVITE, which has been acknowledged.
	Answered(res *stack.Message)
	// Vet calls proceed, at once or later, if a request is from the peer, and otherwise refuses it.
	Vet(tx *stack.ServerTx, proceed func())
	// Requested gets a re-INVITE, an UPDATE with a body, or another request that the Leg has no use
	// for. An error is the response. The first two are accepted with Agree.
	Requested(tx *stack.ServerTx) error
	// Ended gets the BYE or the response that ended the Leg, and nil for a CANCEL or a time-out.
	Ended(cause *stack.Message)
}

type state uint8

const (
	inviting state = iota
	offered
	// accepted has sent its 2xx and waits for the ACK.
	accepted
	confirmed
	ended
)

// Leg is a session with one peer.
type Leg struct {
	stack.Dialog
	// Contact is the value of our Contact header.
	Contact string
	// Offer returns our session description, for a refresh by re-INVITE.
	Offer func() []byte
	// Preview is the last provisional response that had a body. The 2xx need not repeat its answer.
	Preview *stack.Message

	table *Table
	owner Owner
	tag   string
	state state
	// caller is the side that sent the INVITE.
	caller bool

	// invite is our INVITE or re-INVITE, until its final response.
	invite   *stack.ClientTx
	early    map[string]uint32
	incoming *stack.ServerTx
	reliable *provisional
	// parting fills in the BYE of a Leg that has been hung up.
	parting func(bye *stack.Message)

	queue []*outgoing
	// sending is the transaction of the first in the queue, until its final response.
	sending *stack.ClientTx
	wait    *loop.Timer
	refresh refresher
}

const allow = "INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, INFO, MESSAGE, SUBSCRIBE, NOTIFY, OPTIONS"

func (t *Table) add(l *Leg) *Leg {
	if t.legs == nil {
		t.legs = map[string]*Leg{}
	}
	l.table, t.legs[l.tag] = t, l
	return l
}

// Established reports whether the INVITE has been accepted and the Leg has not ended.
func (l *Leg) Established() bool { return l.state == accepted || l.state == confirmed }

// Confirmed reports whether the Leg is established and has its ACK.
func (l *Leg) Confirmed() bool { return l.state == confirmed }

// Tag is the local tag.
func (l *Leg) Tag() string { return l.tag }

func (l *Leg) changed() {
	if l.table.Changed != nil {
		l.table.Changed(l)
	}
}

// Receive handles a request that has a To tag.
func (t *Table) Receive(in stack.Inbound) {
	l := t.legs[in.Tag("To")]
	if l == nil || in.Method == stack.ACK {
		t.Stack.Reject(in, stack.ErrNoDialog)
		return
	}
	tx := t.Stack.Begin(in)
	handle := func() {
		if err := l.receive(tx); err != nil {
			tx.Refuse(err)
		}
	}
	if l.owner == nil {
		handle()
	} else {
		l.owner.Vet(tx, handle)
	}
}

func (l *Leg) receive(tx *stack.ServerTx) error {
	if err := l.Admit(tx.Message); err != nil {
		return err
	}
	switch {
	case tx.Method == stack.BYE:
		tx.Reply(200)
		l.end(tx.Message)
		return nil
	case l.owner == nil:
		return stack.ErrNoDialog
	case tx.Method == stack.PRACK:
		return l.prack(tx)
	case tx.Method == stack.INVITE, tx.Method == stack.UPDATE:
		return l.modify(tx)
	}
	return l.owner.Requested(tx)
}

// Hangup ends the Leg in whichever way its state calls for. parting, which may be nil, fills in
// the BYE, also one that follows a CANCEL. The Owner hears no more.
func (l *Leg) Hangup(parting func(bye *stack.Message)) {
	if l.owner == nil {
		return
	}
	l.owner, l.parting, l.queue, l.Offer = nil, parting, nil, nil
	switch l.state {
	case inviting:
		l.cancel()
	case offered:
		l.Refuse(stack.Refuse(480, "the call has ended"))
	case confirmed:
		l.bye()
	case accepted, ended:
		// A BYE must not overtake the ACK (RFC 3261 15).
	}
}

func (l *Leg) bye() {
	l.close()
	// The Leg stays in the Table until then, so that a BYE that crosses ours gets its 200.
	l.table.legs[l.tag] = l
	l.sendBye(&l.Dialog, func(res *stack.Message) {
		if res.Status >= 200 {
			delete(l.table.legs, l.tag)
		}
	})
}

func (l *Leg) sendBye(d *stack.Dialog, onResponse func(*stack.Message)) {
	bye := d.Request(stack.BYE)
	if l.parting != nil {
		l.parting(bye)
	}
	l.table.Stack.Send(bye, d.Next, onResponse)
}

// fail hangs up a Leg whose peer has stopped playing its part.
func (l *Leg) fail() {
	if owner := l.owner; owner != nil {
		l.Hangup(nil)
		owner.Ended(nil)
	}
}

func (l *Leg) end(cause *stack.Message) {
	owner := l.owner
	if l.close(); owner != nil {
		owner.Ended(cause)
	}
}

func (l *Leg) close() {
	if l.incoming != nil {
		l.incoming.Reply(487)
	}
	if l.invite != nil {
		// After a provisional response the transaction would outlive the Leg for ever.
		l.invite.Cancel()
	}
	established := l.Established()
	l.state, l.owner, l.queue, l.incoming, l.Offer, l.Preview = ended, nil, nil, nil, nil, nil
	l.wait.Stop()
	l.refresh.timer.Stop()
	l.reliable.stop()
	if delete(l.table.legs, l.tag); established {
		l.changed()
	}
}
