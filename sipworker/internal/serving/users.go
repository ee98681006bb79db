// Package serving is the server that serves users (TS 24.379 7.3, 9.2.2.2 and 9A.2.2.2), for those
// that this worker holds: their clients, their affiliations and aliases, and their subscriptions.
// It belongs to the loop.
package serving

import (
	"cmp"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
)

// Users holds the users whose home this worker is.
type Users struct {
	*presence.Env
	// OnLogOff, which is set before the first request, is told of each client that logs off.
	OnLogOff func(user desired.UserID, client desired.ClientID)
	// OnMove, likewise, is told of each handset that is reached by another flow from now on.
	OnMove func(user desired.UserID, binding access.Binding)

	local     LocalOwner
	users     map[desired.UserID]*user
	subs      map[string]*subscription
	upstreams map[string]*upstream
	loggedOn  int
	ops       ops
	lifelines lifelines
	concerns  concerns
}

// New returns a Users that holds nobody.
func New(env *presence.Env, local LocalOwner) *Users {
	s := &Users{
		Env: env, local: local,
		users: map[desired.UserID]*user{}, subs: map[string]*subscription{}, upstreams: map[string]*upstream{},
		concerns: concerns{pairs: map[desired.ID]map[*pair]struct{}{}, others: map[*subscription]struct{}{}},
	}
	s.registerOps()
	s.registerLifelines()
	return s
}

// LoggedOn is the number of logged-on clients.
func (s *Users) LoggedOn() int { return s.loggedOn }

// Subscriptions is the number of subscriptions that are notified.
func (s *Users) Subscriptions() int { return len(s.subs) }

// user is an MCPTT user information entry (9.2.2.2.2 and 9A.2.2.2.2).
type user struct {
	*Users
	id        desired.UserID
	clients   []*client
	subs      []*subscription
	farewells stack.Farewells
	// groups and aliases are sorted by target.
	groups, aliases side
	// activated are the aliases that the owners of the user's groups have been told of.
	activated []desired.AliasID
	delegated map[delegation]*delegatedPublication

	changed   []*pair
	scheduled bool
	ownDirty  bool
	// rerouted is true while the lifeline has not followed a change of the user's registrations.
	rerouted bool
	// heldSince is set while notifications wait: for owners to answer, and then for the write.
	heldSince time.Time
	gathering *loop.Timer
	released  bool
}

// side is a user's claims of one kind.
type side struct {
	kind  claim.Kind
	pairs []*pair
	// news is true while subscribers have not been told of a change.
	news bool
}

// user returns a user of the roster who is held here, or nil.
func (s *Users) user(id desired.UserID) *user {
	if s.Roster.User(id) == nil || !s.Mesh.Hold(desired.ID(id)) {
		return nil
	}
	if u := s.users[id]; u != nil {
		return u
	}
	return s.newUser(id)
}

func (s *Users) newUser(id desired.UserID) *user {
	u := &user{Users: s, id: id, groups: side{kind: presence.KindOf(false)}, aliases: side{kind: presence.KindOf(true)}}
	s.users[id] = u
	return u
}

func (u *user) profile() *desired.User { return u.Roster.User(u.id) }

func (u *user) side(isAlias bool) *side {
	if isAlias {
		return &u.aliases
	}
	return &u.groups
}

func (s *side) search(target desired.ID) (int, bool) {
	return slices.BinarySearchFunc(s.pairs, target, func(p *pair, id desired.ID) int { return cmp.Compare(p.target, id) })
}

func (s *side) find(target desired.ID) *pair {
	if at, found := s.search(target); found {
		return s.pairs[at]
	}
	return nil
}

func (u *user) pair(s *side, target desired.ID) *pair {
	at, found := s.search(target)
	if !found {
		s.pairs = slices.Insert(s.pairs, at, &pair{user: u, side: s, target: target})
		u.concerns.addPair(s.pairs[at])
	}
	return s.pairs[at]
}

// pairOrHidden returns a pair. One that is new gets no row: its only work is to set the owner right.
func (u *user) pairOrHidden(s *side, target desired.ID) *pair {
	p := s.find(target)
	if p == nil {
		p = u.pair(s, target)
		p.hidden = true
	}
	return p
}

func (u *user) allPairs() []*pair { return slices.Concat(u.groups.pairs, u.aliases.pairs) }

// deadline is how long an entry may wait for its owner: twice timer F (9.2.2.2.3).
func (u *user) deadline() time.Time { return time.Now().Add(2 * u.Stack.TimerF()) }

// gatherTime is how long a change waits for its owner's answer, so that one write and one NOTIFY
// carry the outcome. An owner that takes longer shows as affiliating meanwhile.
const gatherTime = 50 * time.Millisecond

// touch has the user's changes published, saved and notified, once the running event has been handled.
func (u *user) touch() {
	if u.heldSince.IsZero() {
		u.heldSince = time.Now()
	}
	if !u.scheduled {
		u.scheduled = true
		u.Loop.Later(u.settle)
	}
}

func (u *user) settle() {
	if u.released {
		return
	}
	u.publishDue()
	if u.tellGroupsOfAliases() {
		u.publishDue()
	}
	u.scheduled = false
	switch waiting := slices.ContainsFunc(u.changed, (*pair).awaitsOwner); {
	case !waiting:
		u.commit()
	case !u.gathering.Running():
		u.gathering = u.Loop.After(gatherTime, u.commit)
	}
}

func (u *user) publishDue() {
	// An owner in this process answers at once, which may make more due.
	for again := true; again; {
		again = false
		for _, p := range u.changed {
			if p.Due() {
				p.publish()
				again = true
			}
		}
	}
}

// tellGroupsOfAliases publishes each affiliation again when the user's aliases have changed, which
// is how they come to be in the groups' dynamic data.
func (u *user) tellGroupsOfAliases() bool {
	held := u.heldAliases()
	if slices.Equal(held, u.activated) {
		return false
	}
	u.activated = held
	for _, p := range u.groups.pairs {
		if p.Wanted() {
			p.Reassert()
			p.touch()
		}
	}
	return true
}

func (u *user) heldAliases() []desired.AliasID {
	var held []desired.AliasID
	for _, p := range u.aliases.pairs {
		if p.Has(claim.Held) {
			held = append(held, desired.AliasID(p.target))
		}
	}
	return held
}

// commit saves what has changed, and lets the notifications go when that is done.
func (u *user) commit() {
	u.gathering.Stop()
	u.save()
	u.Store.WhenSaved(desired.ID(u.id), func() {
		newer := u.scheduled || u.gathering.Running()
		if !u.released && (!newer || time.Since(u.heldSince) >= store.MaxWait) {
			u.notify()
		}
	})
}

// notify is 9.2.2.2.5 and 9A.2.2.2.5.
func (u *user) notify() {
	if u.heldSince = (time.Time{}); u.rerouted {
		u.rerouted = false
		u.throwLifeline(u.id)
	}
	groups, aliases := u.groups.news, u.aliases.news
	u.groups.news, u.aliases.news = false, false
	for _, sub := range slices.Clone(u.subs) {
		if !sub.relayed() && (sub.AboutAliases() && aliases || !sub.AboutAliases() && groups) {
			sub.Notify()
		} else if !sub.Failing() || sub.Ending() {
			sub.Resume()
		}
	}
	if u.scheduled || u.gathering.Running() {
		u.heldSince = time.Now()
	} else if u.profile() == nil && len(u.groups.pairs)+len(u.aliases.pairs)+len(u.subs) == 0 {
		delete(u.users, u.id)
	}
}
