package leg

import (
	"math/rand/v2"
	"time"

	"mcptt.io/operator/sipworker/internal/stack"
)

// maxQueue bounds the requests that wait for their turn on one Leg.
const maxQueue = 16

// ErrPending answers a request that crosses one of ours (RFC 3261 14.2).
var ErrPending = stack.Refuse(491, "another change to the session is in progress")

// Busy reports whether a request of the peer's is waiting for our response.
func (l *Leg) Busy() bool { return l.incoming != nil && !l.incoming.Finished() }

// modify takes a re-INVITE or UPDATE.
func (l *Leg) modify(tx *stack.ServerTx) error {
	if _, err := l.table.negotiate(tx.Message); err != nil {
		return err
	}
	switch {
	case tx.Method == stack.UPDATE && len(tx.Body) == 0:
		l.Agree(tx, tx.Response(200), nil)
		return nil
	case l.Busy():
		return stack.Refuse(500, "the request before this one has not been answered").With("Retry-After", stack.FormatSeconds(1+rand.Uint32N(3)))
	// An UPDATE may bring an offer before the 2xx, once ours has had its answer (RFC 3311 5.2).
	case l.state == inviting && (tx.Method == stack.INVITE || l.Preview == nil), l.sending != nil && l.queue[0].method == stack.INVITE:
		return ErrPending
	}
	l.incoming, tx.OnCancel = tx, l.next
	if err := l.owner.Requested(tx); err != nil {
		l.Decline(tx, err)
	}
	return nil
}

// Decline refuses a re-INVITE or UPDATE. The session stays as it was.
func (l *Leg) Decline(tx *stack.ServerTx, err error) {
	if tx.Refuse(err) && l.incoming == tx {
		l.incoming = nil
	}
	l.next()
}

type outgoing struct {
	method  stack.Method
	fill    func(req *stack.Message)
	done    func(res *stack.Message)
	retries int
}

// Send sends a request once the Leg is confirmed and those before it have been answered. fill runs
// then, and again for each retry. done, which may be nil, gets the final response unless the Leg
// ends first.
func (l *Leg) Send(method stack.Method, fill func(req *stack.Message), done func(res *stack.Message)) {
	switch {
	case l.owner == nil:
	case len(l.queue) == maxQueue:
		l.table.Stack.Loop.Later(l.fail)
	default:
		l.queue = append(l.queue, &outgoing{method: method, fill: fill, done: done})
		l.next()
	}
}

// MoveTo sends by another way from now on. A request that is under way follows, or its time-out would end the Leg.
func (l *Leg) MoveTo(next stack.Destination) {
	if l.Next = next; l.sending != nil {
		l.sending.Resend(next)
	}
}

func (l *Leg) next() {
	unsettled := l.incoming != nil && (l.Busy() || l.incoming.OnAck != nil)
	if l.state != confirmed || l.sending != nil || l.wait.Running() || unsettled || len(l.queue) == 0 {
		return
	}
	s, out := l.table.Stack, l.queue[0]
	req := l.Request(out.method)
	refreshes := out.method == stack.INVITE || out.method == stack.UPDATE
	if refreshes {
		l.refresh.ask(req.Add("Contact", l.Contact))
	}
	out.fill(req)
	var tx *stack.ClientTx
	tx = s.Send(req, l.Next, func(res *stack.Message) {
		if res.Status < 200 {
			return
		}
		if refreshes && res.Succeeded() {
			if l.Retarget(res); out.method == stack.INVITE {
				tx.Ack(l.Ack(res), l.Next)
			}
		}
		if len(l.queue) > 0 && l.queue[0] == out {
			l.sent(out, res, refreshes)
		}
	})
	if l.sending = tx; out.method == stack.INVITE {
		// After a provisional response the transaction would wait for ever.
		l.invite, l.wait = tx, s.Loop.After(s.TimerF(), tx.Cancel)
	}
}

func (l *Leg) sent(out *outgoing, res *stack.Message, refreshes bool) {
	l.sending, l.invite = nil, nil
	l.wait.Stop()
	switch {
	case res.Status == 408 || res.Status == 481 || res.Status == 503 && res.Unreachable:
		l.fail()
		return
	case out.retries < maxRetries && (res.Status == 491 || res.Status == 500 && res.Get("Retry-After") != "" || l.refresh.raise(res)):
		out.retries++
		l.wait = l.table.Stack.Loop.After(l.backOff(), l.next)
		return
	case refreshes && res.Succeeded():
		l.refreshed(res, true)
	}
	if l.queue = l.queue[1:]; out.done != nil {
		out.done(res)
	}
	l.next()
}

// backOff is RFC 3261 14.1: the side that made the Call-ID waits longer.
func (l *Leg) backOff() time.Duration {
	unit := l.table.Stack.TimerF() / 16
	if l.caller {
		return unit + unit/20 + rand.N(unit-unit/20)
	}
	return rand.N(unit)
}
