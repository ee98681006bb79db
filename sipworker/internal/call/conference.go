package call

import (
	"cmp"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/conference"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/stack"
)

// roll is a session's conference state (RFC 4575), and the subscriptions by which that travels.
type roll struct {
	watchers map[*party]*watcher
	// feeds are our subscriptions to the functions behind gateways.
	feeds map[*party]*feed
	// all is the list that handsets are given, or nil if it has to be made.
	all   *listing
	timer *loop.Timer
}

// rollDelay lets the arrivals of one moment share a notification.
const rollDelay = 20 * time.Millisecond

// touch notes that the participants have changed.
func (c *session) touch() {
	if c.roll.all = nil; !c.released && !c.roll.timer.Running() {
		c.roll.timer = c.Loop.After(rollDelay, c.publish)
	}
}

// publish is 10.1.3.4.2.
func (c *session) publish() {
	c.role.changed()
	for _, w := range c.roll.watchers {
		if w.told == nil || !slices.EqualFunc(w.told.users, c.listFor(w.party).users, sameUser) {
			w.Notify()
		}
	}
}

// listFor returns the participants that a party is told of. A gateway is not told of those whom it has
// reported itself, so that nobody is kept in the list by an echo.
func (c *session) listFor(to *party) *listing {
	if to.gateway != "" {
		return c.list(to)
	}
	if c.roll.all == nil {
		c.roll.all = c.list(nil)
	}
	return c.roll.all
}

func (c *session) list(except *party) *listing {
	var users []conference.User
	for p := range c.parties {
		if p.joined && p.gateway == "" && c.kind != relayed {
			user, alias := p.shown()
			entity := cmp.Or(desired.ID(p.anonymous), p.endpoint, desired.ID(user))
			users = append(users, conference.User{ID: user, Endpoints: []conference.Endpoint{{Entity: string(entity), Status: conference.Connected, Alias: alias}}})
		}
	}
	for gateway, f := range c.roll.feeds {
		if gateway != except {
			users = append(users, f.users...)
		}
	}
	slices.SortFunc(users, func(a, b conference.User) int { return cmp.Compare(a.ID, b.ID) })
	merged := users[:0]
	for _, user := range users {
		last := len(merged) - 1
		if last < 0 || merged[last].ID != user.ID {
			merged = append(merged, user)
			continue
		}
		endpoints := slices.Concat(merged[last].Endpoints, user.Endpoints)
		slices.SortFunc(endpoints, func(a, b conference.Endpoint) int {
			return cmp.Or(cmp.Compare(a.Entity, b.Entity), cmp.Compare(b.Alias, a.Alias))
		})
		merged[last].Endpoints = slices.CompactFunc(endpoints, func(a, b conference.Endpoint) bool { return a.Entity == b.Entity })
	}
	return &listing{merged}
}

// unlist ends the subscriptions to and from a party that has left.
func (c *session) unlist(p *party) {
	p.feedRetry.Stop()
	if f := c.roll.feeds[p]; f != nil {
		f.leave()
	}
	if w := c.roll.watchers[p]; w != nil {
		w.dismiss(stack.NoResource)
	}
}
