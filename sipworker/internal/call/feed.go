package call

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/conference"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/stack"
)

// maxReported bounds, in bytes, the participants that a gateway can make us keep. Some 20,000 fit.
const maxReported = 4 << 20

// affordable returns the first users, as far as they are within maxReported.
func affordable(users []conference.User) []conference.User {
	size := 0
	for i, user := range users {
		if size += listedSize(user); size > maxReported {
			return slices.Delete(users, i, len(users))
		}
	}
	return users
}

// feed is our subscription to the conference events of the function behind a gateway.
type feed struct {
	stack.Subscriber
	gateway *party
	told    bool
	version uint32
	users   []conference.User
	// answered waits for the response, and is nil once it has had one.
	answered func(res *stack.Message)
	// notBefore is how long the gateway has asked us to wait before subscribing again.
	notBefore time.Duration
}

const (
	// The wait before a feed is opened again doubles from firstFeedRetry to lastFeedRetry.
	firstFeedRetry = time.Second
	lastFeedRetry  = time.Minute
	// maxRetryAfter bounds the wait that a gateway may ask for.
	maxRetryAfter = time.Hour
)

// openFeed subscribes in the name of a user, or of the session's group. answered, which may be nil,
// gets the response, or a 408 if the feed ends without one.
func (c *session) openFeed(gateway *party, subscriber desired.UserID, answered func(res *stack.Message)) {
	if old := c.roll.feeds[gateway]; old != nil {
		old.leave()
	}
	about, focus := info.Info{RequestURI: desired.ID(gateway.gateway), CallingUser: subscriber}, c.kind != relayed
	from := c.identities().Originating
	if focus {
		about.CallingGroup, from = c.group, c.identities().Controlling
	}
	target, _ := desired.ParseID(gateway.leg.Target)
	req := c.newRequest(stack.SUBSCRIBE, from, gateway.peer, gateway.leg.Target, cmp.Or(target, about.RequestURI)).
		Add("Contact", c.contact(gateway.peer, focus)).Add("Event", Event).Add("Accept", string(body.ConferenceInfo)).
		Add("Expires", stack.FormatSeconds(stack.Forever)).SetBody(body.Join(infoPart(about)))
	f := &feed{gateway: gateway, answered: answered}
	f.OnResponse, f.OnNotify, f.OnEnd = f.responded, f.notified, f.ended
	f.Start(c.Stack, req, gateway.leg.Next)
	if c.roll.feeds == nil {
		c.roll.feeds = map[*party]*feed{}
	}
	c.roll.feeds[gateway], c.feeds[f.Tag()] = f, f
}

func (f *feed) receive(tx *stack.ServerTx) { f.gateway.Vet(tx, func() { f.Receive(tx) }) }

func (f *feed) responded(res *stack.Message) {
	f.holdOff(res.Get("Retry-After"))
	if answered := f.answered; answered != nil {
		f.answered = nil
		answered(res)
	}
}

// holdOff takes a value that starts with a number of seconds.
func (f *feed) holdOff(retryAfter string) {
	if end := strings.IndexAny(retryAfter, " \t(;"); end >= 0 {
		retryAfter = retryAfter[:end]
	}
	if seconds, err := stack.ParseSeconds(retryAfter); err == nil {
		f.notBefore = min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
}

// notified takes a NOTIFY. After one that cannot be read the list is stale, and the notifier may end
// the subscription without a word, so it counts as a failure.
func (f *feed) notified(req *stack.Message) error {
	_, params := stack.CutParams(req.Get("Subscription-State"))
	f.holdOff(params.Get("retry-after"))
	err := f.apply(req)
	if err != nil {
		f.lost("")
		f.Leave()
	}
	return err
}

// apply is RFC 4575 4.6.
func (f *feed) apply(req *stack.Message) error {
	said, err := contentOf(req)
	data, found := said.parts.Find(body.ConferenceInfo)
	if err != nil || !found {
		return err
	}
	doc, err := conference.Parse(data)
	switch {
	case err != nil:
		return err
	case doc.Partial && f.told && doc.Version <= f.version:
	case doc.Partial && (!f.told || doc.Version != f.version+1):
		f.Refresh()
	default:
		f.told, f.version, f.users = true, doc.Version, affordable(doc.Apply(f.users))
		f.gateway.feedFailures = 0
		f.gateway.session.touch()
	}
	return nil
}

// forget takes what the feed has reported out of the list, and reports whether it was there.
func (f *feed) forget() bool {
	c := f.gateway.session
	if c.roll.feeds[f.gateway] != f {
		return false
	}
	delete(c.roll.feeds, f.gateway)
	c.touch()
	f.responded(&stack.Message{Method: stack.SUBSCRIBE, Status: 408})
	return true
}

func (f *feed) leave() {
	f.forget()
	f.Leave()
}

func (f *feed) ended(reason stack.EndReason) {
	delete(f.gateway.session.feeds, f.Tag())
	f.lost(reason)
}

// lost takes an end that we have not asked for. A participating function passes it on to its handset.
// The others subscribe again, unless the reason says that there is no point (RFC 6665 4.1.3).
func (f *feed) lost(reason stack.EndReason) {
	switch p, c := f.gateway, f.gateway.session; {
	case !f.forget():
	case c.kind == relayed:
		for _, w := range c.roll.watchers {
			w.dismiss(cmp.Or(reason, stack.Deactivated))
		}
	case reason != stack.Rejected && reason != stack.NoResource && reason != invariant:
		wait := min(firstFeedRetry<<min(p.feedFailures, 16), lastFeedRetry)
		p.feedFailures++
		p.feedRetry = c.Loop.After(max(wait, f.notBefore), c.reviewFeeds)
	}
}

// invariant ends a subscription to a state that will never change.
const invariant stack.EndReason = "invariant"

// reviewFeeds subscribes to each gateway while anyone else has subscribed to us, and only so long
// (10.1.3.4.3, 10.1.3.4.4, 10.1.3.5.3, 10.1.3.5.4).
func (c *session) reviewFeeds() {
	for _, gateway := range c.gateways {
		others := len(c.roll.watchers)
		if c.roll.watchers[gateway] != nil {
			others--
		}
		switch f := c.roll.feeds[gateway]; {
		case f != nil && others == 0:
			f.leave()
		case f == nil && others > 0 && gateway.joined && !gateway.feedRetry.Running() && !c.released && c.kind != relayed:
			c.openFeed(gateway, desired.UserID(c.group), nil)
		}
	}
}
