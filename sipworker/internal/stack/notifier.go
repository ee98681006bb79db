package stack

import (
	"math"
	"slices"
	"strconv"
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
)

// EndReason is the reason in a Subscription-State of terminated (RFC 6665 4.1.3).
type EndReason string

// The reasons for which a subscription ends.
const (
	Timeout     EndReason = "timeout"
	Rejected    EndReason = "rejected"
	NoResource  EndReason = "noresource"
	Deactivated EndReason = "deactivated"
	Probation   EndReason = "probation"
)

// Content is the body of a NOTIFY. It may be empty.
type Content struct {
	Type string
	Data []byte
}

// Topic is the state that a Notifier reports.
type Topic interface {
	// Content returns the state to send now. With false nothing is sent until Notifier.Resume.
	Content() (Content, bool)
	// Ended is called once, when the subscription has ended by any cause other than Notifier.Drop.
	// status is the response that ended it, or zero.
	Ended(status int)
}

// Notifier is the notifying side of a subscription (RFC 6665 4.2). It keeps one NOTIFY in flight,
// and changes that happen meanwhile share the next.
type Notifier struct {
	Dialog
	// Event and Contact are the values of those headers.
	Event, Contact string
	Expires        time.Time
	// Persistent keeps the subscription through time-outs, and retries until the state gets through.
	// RFC 6665 would end it, but a subscriber that never refreshes would not find out.
	Persistent bool
	// Insist, if set, is the time until which the last NOTIFY is repeated if it does not get through.
	Insist time.Time

	stack            *Stack
	topic            Topic
	expiry, retry    *loop.Timer
	failures         int
	dirty, inFlight  bool
	last             clientKey
	ending           EndReason
	ended, displaced bool
}

const (
	maxRetry = time.Minute
	// cseqLeap is how far CSeq jumps when a subscriber says that it has seen a higher one.
	cseqLeap = 1 << 16
)

// Start sends the first NOTIFY of a new or restored subscription. One that has expired, as a fetch
// has, ends with that NOTIFY.
func (n *Notifier) Start(s *Stack, topic Topic) {
	n.stack, n.topic = s, topic
	n.Extend(n.Expires)
}

// Extend moves the subscription's end, and sends the state.
func (n *Notifier) Extend(expires time.Time) {
	n.Expires = expires
	n.expiry.Stop()
	if left := time.Until(expires); left > 0 {
		n.expiry = n.stack.Loop.After(left, func() { n.End(Timeout) })
		n.Notify()
		n.Resume()
	} else {
		n.End(Timeout)
	}
}

// Accept answers a SUBSCRIBE that makes or refreshes the subscription, and returns the new end.
func (n *Notifier) Accept(tx *ServerTx, seconds uint32) time.Time {
	n.Retarget(tx.Message)
	tx.Respond(tx.Response(200).Add("Contact", n.Contact).Add("Expires", FormatSeconds(seconds)))
	return time.Now().Add(time.Duration(seconds) * time.Second)
}

// Notify says that the state has changed.
func (n *Notifier) Notify() {
	n.dirty = true
	if !n.retry.Running() {
		n.send()
	}
}

// Resume sends what was held back or is waiting for a retry.
func (n *Notifier) Resume() {
	n.retry.Stop()
	n.send()
}

// Reroute sends by another way from now on, without waiting for a NOTIFY that took the old one.
func (n *Notifier) Reroute(next Destination) {
	if n.Next != next && n.inFlight {
		n.dirty, n.inFlight = true, false
		n.stack.forget(n.last)
	}
	n.Next = next
	n.Resume()
}

// End sends a last NOTIFY.
func (n *Notifier) End(reason EndReason) {
	if n.ending == "" {
		n.ending, n.dirty = reason, true
		n.Resume()
	}
}

// Displace ends the subscription to make room for a newer one of the same subscriber.
func (n *Notifier) Displace() {
	n.displaced = true
	n.End(Rejected)
}

// Ending reports whether the subscription has ended or only waits to say so.
func (n *Notifier) Ending() bool { return n.ending != "" || n.ended }

// Started reports whether Start has been called.
func (n *Notifier) Started() bool { return n.stack != nil }

// Again is called from Topic.Content to have another NOTIFY follow this one.
func (n *Notifier) Again() { n.dirty = true }

// InFlight reports whether the last NOTIFY has not been answered yet.
func (n *Notifier) InFlight() bool { return n.inFlight }

// Failing reports whether the last NOTIFY did not get through.
func (n *Notifier) Failing() bool { return n.failures > 0 }

// Drop forgets the subscription without a word, as when another process takes it over.
func (n *Notifier) Drop() {
	n.ended = true
	n.expiry.Stop()
	n.retry.Stop()
}

func (n *Notifier) finish(status int) {
	n.Drop()
	n.topic.Ended(status)
}

func (n *Notifier) send() {
	if !n.dirty || n.ended || n.inFlight && n.ending == "" {
		return
	}
	n.dirty = false
	content, ready := n.topic.Content()
	if !ready {
		n.dirty = true
		return
	}
	state := "terminated;reason=" + string(n.ending)
	if n.ending == "" {
		left := min(max(time.Until(n.Expires).Round(time.Second)/time.Second, 1), Forever)
		state = "active;expires=" + strconv.FormatInt(int64(left), 10)
	}
	req := n.Request(NOTIFY).Add("Contact", n.Contact).Add("Event", n.Event).Add("Subscription-State", state)
	if n.inFlight {
		n.stack.forget(n.last)
	}
	n.inFlight = true
	n.last = n.stack.Send(req.SetBody(content.Type, content.Data), n.Next, func(res *Message) {
		if res.Status >= 200 && !n.ended {
			n.answered(res)
		} else if res.Status >= 300 && n.ending != "" {
			n.insist(req, res)
		}
	}).key
	if n.ending != "" {
		n.finish(0)
	}
}

// Farewells bounds the last NOTIFY requests that wait for their answer. No limit on subscriptions
// covers them, so a subscriber that fetches and never answers could pile them up.
type Farewells struct{ waiting []clientKey }

// Add takes a subscription that has ended, and gives up on the oldest beyond limit. It passes over
// one whose end the subscriber has not brought about: that is news which must get through.
func (f *Farewells) Add(n *Notifier, limit int) {
	if n.ending != Timeout && !n.displaced {
		return
	}
	s := n.stack
	f.waiting = slices.DeleteFunc(append(f.waiting, n.last), func(key clientKey) bool { return s.clients[key] == nil })
	if len(f.waiting) > limit {
		s.forget(f.waiting[0])
	}
}

// insist sends the last NOTIFY of a subscription that has ended again.
func (n *Notifier) insist(last, res *Message) {
	if res.Status < 300 || endsSubscription(res.Status) || time.Now().After(n.Insist) {
		return
	}
	n.stack.Loop.After(min(n.stack.TimerF()/8, maxRetry), func() {
		req := n.Request(NOTIFY).CopyFrom(last, "Contact", "Event", "Subscription-State").SetBody(last.Get("Content-Type"), last.Body)
		n.stack.Send(req, n.Next, func(res *Message) { n.insist(last, res) })
	})
}

func (n *Notifier) answered(res *Message) {
	n.inFlight = false
	switch status := res.Status; {
	case res.Succeeded():
		n.failures = 0
		n.send()
	case status == 413 || status == 513:
		// The state cannot be told, so the subscriber must at least learn that it is stale.
		req := n.Request(NOTIFY).Add("Contact", n.Contact).Add("Event", n.Event).
			Add("Subscription-State", "terminated;reason="+string(Probation)).
			Add("Warning", n.stack.Warning("the state is too large for this transport; subscribe over TCP"))
		n.last = n.stack.Send(req, n.Next, nil).key
		n.finish(status)
	case !n.Persistent || endsSubscription(status):
		n.finish(status)
	default:
		if status == 500 && n.failures < 4 && n.LocalCSeq < math.MaxInt32/2 {
			n.LocalCSeq += cseqLeap
		}
		n.dirty = true
		n.retry = n.stack.Loop.After(min(n.stack.t1()<<min(n.failures, 8), maxRetry), n.send)
		n.failures++
	}
}

// endsSubscription lists the responses of RFC 6665 4.2.2, but for 480, which an IMS core gives for
// a handset that is out of coverage.
func endsSubscription(status int) bool {
	switch status {
	case 404, 405, 410, 416, 481, 482, 483, 484, 485, 489, 501, 604:
		return true
	}
	return false
}
