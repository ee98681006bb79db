package stack

import (
	"strings"
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
)

// Subscriber is the subscribing side of a subscription (RFC 6665 4.1). Its owner finds it by Tag,
// checks who sent a NOTIFY, and hands that to Receive.
type Subscriber struct {
	// OnResponse, if set, gets the final response to the first SUBSCRIBE.
	OnResponse func(res *Message)
	// OnNotify gets each NOTIFY, in order. An error becomes its response.
	OnNotify func(req *Message) error
	// OnEnd is called once, when the subscription has failed or ended by any cause other than Drop.
	// After a failure the reason is empty.
	OnEnd func(reason EndReason)

	stack       *Stack
	first       *ClientTx
	dialog      Dialog
	established bool
	notified    bool
	leaving     bool
	ended       bool
	timer       *loop.Timer
	refresh     *loop.Timer
	// dated is true once a NOTIFY has said when the subscription ends. That outranks a 200 (RFC 6665 4.1.3).
	dated bool
}

// Start sends req, a SUBSCRIBE with its Contact, Event and Expires.
func (u *Subscriber) Start(s *Stack, req *Message, to Destination) {
	u.stack = s
	// Timer N: a subscription that is never notified has failed.
	u.timer = s.Loop.After(s.TimerF()+s.t1(), func() { u.end("") })
	u.first = s.Send(req, to, func(res *Message) {
		if res.Status < 200 || u.ended {
			return
		}
		if res.Succeeded() && !u.established {
			u.establish(u.first.Dialog(res))
		}
		if u.granted(res); u.OnResponse != nil {
			u.OnResponse(res)
		}
		if !res.Succeeded() && !u.notified {
			u.end("")
		}
	})
}

// First is the transaction of the first SUBSCRIBE.
func (u *Subscriber) First() *ClientTx { return u.first }

// Tag is the To tag of the subscription's NOTIFY requests.
func (u *Subscriber) Tag() string { return u.first.Request.Tag("From") }

func (u *Subscriber) establish(d Dialog) {
	if u.dialog, u.established = d, true; u.leaving {
		u.Refresh()
	}
}

// Receive answers a NOTIFY.
func (u *Subscriber) Receive(tx *ServerTx) {
	if !u.established && tx.Get("Call-ID") == u.first.Request.Get("Call-ID") {
		// The NOTIFY has overtaken the 200.
		d := u.first.Dialog(new(Message).Add("To", tx.Get("From")).CopyFrom(tx.Message, "Contact"))
		d.Routes = tx.List("Record-Route")
		u.establish(d)
	}
	state, params := CutParams(tx.Get("Subscription-State"))
	err := u.dialog.Admit(tx.Message)
	switch {
	case u.ended || tx.Event() != u.first.Request.Event():
		err = ErrNoDialog
	case err == nil && state == "":
		err = Refuse(400, "Subscription-State is missing")
	case err == nil && !u.leaving:
		err = u.OnNotify(tx.Message)
	}
	if err != nil {
		tx.Refuse(err)
		return
	}
	tx.Reply(200)
	u.dialog.Retarget(tx.Message)
	if !u.notified && !u.leaving {
		u.timer.Stop()
	}
	u.notified = true
	if strings.EqualFold(state, "terminated") {
		u.end(EndReason(strings.ToLower(params.Get("reason"))))
	} else if seconds, err := ParseSeconds(params.Get("expires")); err == nil && !u.leaving && !u.ended {
		u.dated = true
		u.refreshWithin(seconds)
	}
}

func (u *Subscriber) granted(res *Message) {
	if seconds, err := res.Expires(0); res.Succeeded() && err == nil && seconds > 0 && !u.dated && !u.leaving && !u.ended {
		u.refreshWithin(seconds)
	}
}

func (u *Subscriber) refreshWithin(seconds uint32) {
	u.refresh.Stop()
	u.refresh = u.stack.Loop.After(max(time.Duration(seconds)*time.Second/2, u.stack.t1()), u.Refresh)
}

// Refresh subscribes again within the dialog, which brings the full state.
func (u *Subscriber) Refresh() {
	if !u.established || u.ended {
		return
	}
	req := u.dialog.Request(SUBSCRIBE).CopyFrom(u.first.Request,
		"Contact", "Event", "Expires", "Accept", "P-Asserted-Identity", "P-Asserted-Service")
	if u.leaving {
		req.Set("Expires", "0")
	}
	u.stack.Send(req, u.dialog.Next, func(res *Message) {
		if u.granted(res); res.Status >= 300 {
			u.end("")
		}
	})
}

// Leave unsubscribes. OnNotify is not called again; OnEnd is, when the notifier has agreed.
func (u *Subscriber) Leave() {
	if u.leaving || u.ended {
		return
	}
	u.leaving = true
	u.refresh.Stop()
	u.timer.Stop()
	u.timer = u.stack.Loop.After(u.stack.TimerF(), func() { u.end("") })
	u.Refresh()
}

// Drop forgets the subscription without a word.
func (u *Subscriber) Drop() {
	u.ended = true
	u.refresh.Stop()
	u.timer.Stop()
}

func (u *Subscriber) end(reason EndReason) {
	if !u.ended {
		u.Drop()
		u.OnEnd(reason)
	}
}
