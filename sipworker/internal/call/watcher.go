package call

import (
	"cmp"
	"slices"
	"strings"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/conference"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/stack"
)

const (
	// Event is the conference event package.
	Event = "conference"
	// defaultExpires is that of RFC 4575 3.3.
	defaultExpires = 3600
	// maxFull is the longest list that is sent whole after each change.
	maxFull = 32
)

// watcher is a party's subscription to the conference event package. It outlasts a NOTIFY that is lost,
// because the subscriber would not learn of its end, and the party's leg bounds its life.
type watcher struct {
	stack.Notifier
	party   *party
	version uint32
	// told is nil when the next notification must hold the full state.
	told *listing
	// over is true once the party has left, and may learn no more.
	over bool
}

// subscribe is 10.1.3.3, 10.1.3.4.1 and 10.1.3.5.1.
func (s *Service) subscribe(r *request) error {
	c := s.sessions[r.session]
	if doc, _ := s.groupOf(r); r.session == "" && doc != nil && s.calls[doc.ID] != nil {
		c = s.calls[doc.ID].session
	}
	if c == nil || c.group == "" {
		return warning.NoSuchCall
	}
	if accepts := r.List("Accept"); len(accepts) > 0 && !slices.ContainsFunc(accepts, acceptsConference) {
		return stack.Refuse(406, "conference events are sent as %s", body.ConferenceInfo)
	}
	p := c.subscriberOf(r)
	if g := s.calls[c.group]; g != nil && g.about.Broadcast {
		return warning.BroadcastSubscription
	} else if p == nil || g != nil && !g.doc.ConferenceEvents {
		return warning.MayNotSubscribe
	}
	dialog, err := stack.AcceptDialog(r.tx)
	seconds, expiresErr := r.Expires(defaultExpires)
	if err = cmp.Or(err, expiresErr); err != nil {
		return err
	}
	dialog.Next = r.peer.next
	w := &watcher{party: p, Notifier: stack.Notifier{Dialog: dialog, Event: r.Get("Event"), Contact: c.contact(r.peer, true), Persistent: true}}
	if c.kind != relayed {
		w.start(r.tx, seconds)
		return nil
	}
	// The participating function subscribes for its user, and passes the response on.
	c.openFeed(p.facing, p.user, func(res *stack.Message) {
		if _, present := c.parties[p]; !res.Succeeded() || !present {
			r.tx.Refuse(passedOn(res))
		} else {
			w.start(r.tx, seconds)
		}
	})
	return nil
}

func acceptsConference(value string) bool {
	mediaType := body.TypeOf(value)
	return mediaType == body.ConferenceInfo || strings.HasSuffix(string(mediaType), "/*")
}

// subscriberOf returns the participant that has sent a SUBSCRIBE, or nil. Another function names its
// group as the calling user, or in later releases as the calling group.
func (c *session) subscriberOf(r *request) *party {
	if r.caller == nil && c.kind != relayed {
		for _, p := range c.gateways {
			if (p.gateway == r.info.CallingGroup || p.gateway == desired.GroupID(r.info.CallingUser)) && c.comesFrom(p.peer, r.Flow) {
				return p
			}
		}
	}
	var found *party
	for _, p := range c.partiesOf(r.info.CallingUser) {
		named := p.client == r.info.ClientID
		if p.joined && (r.caller != nil && named || r.caller == nil && c.comesFrom(p.peer, r.Flow) && (named || found == nil)) {
			found = p
		}
	}
	return found
}

// start accepts the subscription, which replaces any other of the party's.
func (w *watcher) start(tx *stack.ServerTx, seconds uint32) {
	c := w.party.session
	if c.roll.watchers == nil {
		c.roll.watchers = map[*party]*watcher{}
	}
	old := c.roll.watchers[w.party]
	c.roll.watchers[w.party], c.watchers[w.LocalTag()] = w, w
	if old != nil {
		old.dismiss(stack.Rejected)
	}
	w.Expires = w.Accept(tx, seconds)
	w.Start(c.Stack, w)
	c.reviewFeeds()
}

// dismiss ends the subscription without telling it any more.
func (w *watcher) dismiss(reason stack.EndReason) {
	w.over = true
	w.End(reason)
	// One that was ending already, as a fetch is, may be waiting for a state that will now not come.
	w.Resume()
}

// refresh takes a SUBSCRIBE within the subscription's dialog, which may end it (10.1.3.4.4).
func (w *watcher) refresh(tx *stack.ServerTx) {
	w.party.Vet(tx, func() {
		seconds, err := tx.Expires(defaultExpires)
		if w.Ending() {
			err = stack.ErrNoDialog
		}
		if err = cmp.Or(err, w.Admit(tx.Message)); err != nil {
			tx.Refuse(err)
			return
		}
		w.told = nil
		w.Extend(w.Accept(tx, seconds))
	})
}

// Content implements stack.Topic.
func (w *watcher) Content() (stack.Content, bool) {
	c := w.party.session
	if w.over {
		return stack.Content{}, true
	}
	if f := c.roll.feeds[w.party.facing]; c.kind == relayed && f != nil && !f.told {
		return stack.Content{}, false
	}
	if w.Failing() {
		w.told = nil
	}
	whole, base := c.listFor(w.party), &listing{}
	w.version++
	doc := conference.Document{Entity: c.group, Version: w.version, Partial: w.told != nil && len(whole.users) > maxFull}
	if doc.Partial {
		base = w.told
	}
	now := whole
	if !w.Ending() {
		// What does not fit a message follows in partial notifications.
		now = whole.towards(base)
	}
	if doc.Users = now.since(base); now != whole {
		w.Again()
	}
	w.told = now
	about := info.Info{CallingGroup: c.group, RequestURI: w.party.addressee()}
	contentType, data := body.Join(infoPart(about), body.Part{Type: body.ConferenceInfo, Data: doc.Encode()})
	return stack.Content{Type: contentType, Data: data}, true
}

// Ended implements stack.Topic.
func (w *watcher) Ended(int) {
	c := w.party.session
	if delete(c.watchers, w.LocalTag()); c.roll.watchers[w.party] == w {
		delete(c.roll.watchers, w.party)
		c.reviewFeeds()
	}
}
