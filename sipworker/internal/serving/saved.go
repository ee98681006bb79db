package serving

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
)

// save hands all that has changed to the store.
func (u *user) save() {
	u.trimEnded()
	for _, p := range u.changed {
		p.commit()
	}
	clear(u.changed)
	u.changed = u.changed[:0]
	for _, c := range u.clients {
		if c.dirty {
			saved := c.Saved(u.id, c.savedExpires)
			saved.Subscriptions = u.savedSubscriptions(c)
			u.Store.PutRegistration(saved, c.urgency)
			c.dirty, c.urgency, c.savedFlow, u.rerouted = false, store.Lazy, c.Flow, true
		}
	}
	if u.ownDirty {
		u.ownDirty = false
		u.saveOwn()
	}
}

func (u *user) saveOwn() {
	profile := u.profile()
	if profile == nil {
		u.Store.DropOwn(desired.ID(u.id))
		return
	}
	state := v1alpha1.UserState{Subscriptions: u.savedSubscriptions(nil)}
	for _, p := range u.aliases.pairs {
		if p.Has(claim.Held) {
			state.Aliases = append(state.Aliases, string(p.target))
		} else if p.Has(claim.Joining) {
			state.PendingAliases = append(state.PendingAliases, string(p.target))
		}
	}
	u.Store.PutUser(profile, state)
}

func (u *user) savedSubscriptions(c *client) []v1alpha1.Subscription {
	var saved []v1alpha1.Subscription
	for _, sub := range u.subs {
		if sub.client == c && sub.Started() && sub.Lasts() {
			saved = append(saved, sub.Saved())
		}
	}
	return saved
}

// Unfinished is what is not worth a write, but is passed on with a user who moves to another worker.
type Unfinished struct {
	// Echoes are the p-id values that are owed to subscribers, by the local tag of each.
	Echoes map[string][]claim.PID `json:"echoes,omitempty"`
	// Groups and Aliases are those whose owner may not have the user's last word.
	Groups  []desired.ID `json:"groups,omitempty"`
	Aliases []desired.ID `json:"aliases,omitempty"`
}

func (s *side) publishing() (targets []desired.ID) {
	for _, p := range s.pairs {
		if p.Publishing() || p.later.Running() {
			targets = append(targets, p.target)
		}
	}
	return targets
}

// publishAgain tells an owner where the user stands, be that nowhere.
func (u *user) publishAgain(s *side, target desired.ID) *pair {
	p := u.pairOrHidden(s, target)
	p.Reassert()
	p.touch()
	return p
}

// Adopt takes up a user, and sends each subscriber the full state, so that whatever the last holder
// did not get to save is never a silent disagreement. agreed says that the owners know all but what is Unfinished.
func (s *Users) Adopt(id desired.UserID, snapshot store.Snapshot, left Unfinished, agreed bool) {
	u := s.newUser(id)
	u.touch()
	for _, saved := range snapshot.Registrations {
		u.restoreClient(saved)
	}
	u.restoreSubscriptions(nil, snapshot.User.Subscriptions)
	for _, sub := range u.subs {
		for _, pid := range left.Echoes[sub.LocalTag()] {
			sub.Echo(pid)
		}
	}
	for status, aliases := range map[claim.Status][]string{claim.Held: snapshot.User.Aliases, claim.Joining: snapshot.User.PendingAliases} {
		for _, alias := range aliases {
			p := u.pair(&u.aliases, desired.ID(alias))
			if p.Restore("", status, u.deadline()); !u.loggedOnAnywhere() {
				p.leaveAll()
			}
			p.touch()
		}
	}
	u.activated = u.heldAliases()
	// A declared row comes last, and so wins over the observed one that it was replacing.
	for _, declared := range [...]bool{false, true} {
		for _, row := range snapshot.Affiliations {
			if row.Declared == declared && row.Phase != v1alpha1.PhasePending {
				u.restoreRow(row)
			}
		}
	}
	for _, declaration := range s.Roster.DeclaredFor(id) {
		s.DeclarationChanged(id, declaration.Group)
	}
	for s, targets := range map[*side][]desired.ID{&u.groups: left.Groups, &u.aliases: left.Aliases} {
		for _, target := range targets {
			u.publishAgain(s, target)
		}
	}
	u.review()
	u.save()
	for _, p := range u.allPairs() {
		if p.Due() {
			p.touch()
		} else if p.Wanted() && (!agreed || s.Roster.PartnerOf(p.target) != nil) {
			s.Pacer.Add(p.reassert)
		}
	}
}

// restoreGrace is how long a restored client has at least to register again. Its refresh may have
// fallen in the time when nobody held the user, or not have been saved.
const restoreGrace = 10 * time.Second

func (u *user) restoreClient(saved v1alpha1.RegistrationStatus) *client {
	c := u.addClient(access.RestoreClient(saved))
	c.settings, c.affiliations, c.aliases = stack.RestoredPublication(), stack.RestoredPublication(), stack.RestoredPublication()
	c.savedExpires, c.unheard = c.Expires, true
	c.expiry = u.Loop.After(max(time.Until(c.Expires), restoreGrace), func() { u.logOff(c, "expired") })
	u.loggedOn++
	c.changed(store.Awaited)
	if u.Gate.Bound(c.Public) == "" {
		u.Gate.Bind(c.Public, u.id)
	}
	u.restoreSubscriptions(c, saved.Subscriptions)
	return c
}

func (u *user) restoreSubscriptions(c *client, all []v1alpha1.Subscription) {
	for _, saved := range all {
		sub := &subscription{Subscription: u.Restore(saved), user: u, client: c}
		u.remember(sub)
		if sub.Target != desired.ID(u.id) {
			sub.relay = &relay{sub: sub, expires: stack.FormatSeconds(stack.Forever)}
			sub.relay.connect()
		}
		sub.route()
		sub.start()
	}
}

func (u *user) restoreRow(row store.Row) {
	p := u.pair(&u.groups, desired.ID(row.GroupID))
	p.Claim, p.row = claim.Claim{}, presence.RestoreRow(row.AffiliationState)
	for _, saved := range row.Clients {
		client, status := desired.ClientID(saved.ID), claim.Status(slices.Index(clientPhases[:], saved.Phase))
		if status < claim.Joining || status > claim.Leaving {
			continue
		}
		if p.Restore(client, status, u.deadline()); u.clientNamed(saved.ID) == nil {
			p.leave(client)
		}
	}
	if p.Refused = row.Phase == v1alpha1.PhaseRejected; len(p.Entries) == 0 {
		p.Reason = p.row.Reason
	} else {
		p.cause = p.row.Reason
	}
	if p.touch(); !row.Declared {
		return
	}
	if p.declared = u.Store.Declared(u.id, desired.GroupID(p.target)); p.declared == nil {
		p.withdraw()
	} else if p.mandatory() {
		u.applyDeclared(p, u.clients)
	}
}

// Release gives up a user, once the store has the user's whole state.
func (s *Users) Release(id desired.UserID) Unfinished {
	u := s.users[id]
	if u == nil {
		return Unfinished{}
	}
	u.gathering.Stop()
	u.save()
	u.released = true
	delete(s.users, id)
	for _, c := range u.clients {
		if c.expiry.Stop(); c.LoggedOn() {
			s.loggedOn--
		}
	}
	for _, p := range u.allPairs() {
		s.concerns.removePair(p)
		if p.timer.Stop(); p.partner != nil && p.partner.subscription != nil {
			p.partner.subscription.leave()
		}
	}
	u.heldSince = time.Time{}
	left := Unfinished{Echoes: map[string][]claim.PID{}, Groups: u.groups.publishing(), Aliases: u.aliases.publishing()}
	for _, sub := range slices.Clone(u.subs) {
		if pids := sub.Owed(); len(pids) > 0 {
			left.Echoes[sub.LocalTag()] = pids
		}
		switch {
		case !sub.Started():
			sub.relay.first.Refuse(errMoved)
		case sub.Ending():
			sub.Resume()
		case sub.Internal():
			sub.End(stack.Deactivated)
		}
		sub.Drop()
		sub.forget()
	}
	return left
}

var errMoved = stack.Refuse(503, "the user has just moved to another worker").With("Retry-After", "0")
