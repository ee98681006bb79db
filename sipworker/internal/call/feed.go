package call

import (
	"cmp"
	"slices"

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
}

// openFeed subscribes in the name of a user, or of the session's group. answered may be nil.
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
	f := &feed{gateway: gateway}
	f.OnResponse, f.OnNotify, f.OnEnd = answered, f.notified, f.ended
	f.Start(c.Stack, req, gateway.leg.Next)
	if c.roll.feeds == nil {
		c.roll.feeds = map[*party]*feed{}
	}
	c.roll.feeds[gateway], c.feeds[f.Tag()] = f, f
}

func (f *feed) receive(tx *stack.ServerTx) { f.gateway.Vet(tx, func() { f.Receive(tx) }) }

// notified is RFC 4575 4.6.
func (f *feed) notified(req *stack.Message) error {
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
	return true
}

func (f *feed) leave() {
	f.forget()
	f.Leave()
}

func (f *feed) ended(reason stack.EndReason) {
	c := f.gateway.session
	switch delete(c.feeds, f.Tag()); {
	case !f.forget():
	case c.kind == relayed:
		for _, w := range c.roll.watchers {
			w.dismiss(cmp.Or(reason, stack.Deactivated))
		}
	case reason == stack.Deactivated || reason == stack.Timeout || reason == stack.Probation:
		// These invite a new subscription (RFC 6665 4.1.3).
		if !c.roll.retry.Running() {
			c.roll.retry = c.Loop.After(relinkInterval, c.reviewFeeds)
		}
	}
}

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
		case f == nil && others > 0 && gateway.joined && !c.released && c.kind != relayed:
			c.openFeed(gateway, desired.UserID(c.group), nil)
		}
	}
}
