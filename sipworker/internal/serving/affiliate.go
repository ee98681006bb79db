package serving

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/affiliation"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

func (p *pair) mandatory() bool { return p.declared != nil && p.declared.Mandatory }

// replaceGroups is the heart of 9.2.2.2.3: targets is the client's whole set.
func (u *user) replaceGroups(c *client, targets []desired.ID) {
	for _, p := range u.groups.pairs {
		if !p.mandatory() && p.Wants(c.ID) && !slices.Contains(targets, p.target) {
			p.leave(c.ID)
		}
	}
	asked := make([]*pair, len(targets))
	for i, target := range targets {
		asked[i] = u.pair(&u.groups, target)
	}
	for _, p := range u.admitGroups(asked) {
		p.join(c.ID)
	}
}

// admitGroups returns those of asked that the roster and N2 allow. It refuses the others, and takes
// the user off a group where a mandatory one needs its place.
func (u *user) admitGroups(asked []*pair) []*pair {
	asked = slices.DeleteFunc(asked, func(p *pair) bool {
		if p.Wanted() {
			return false // review has checked it against each roster since.
		}
		barred := p.barred()
		if barred != "" {
			p.refuse(barred)
		}
		return barred != ""
	})
	profile := u.profile()
	if profile == nil || len(u.groups.pairs) <= affiliation.Limit(profile) {
		return asked
	}
	established := slices.DeleteFunc(slices.Clone(u.groups.pairs), func(p *pair) bool { return !p.Wanted() })
	slices.SortStableFunc(established, func(a, b *pair) int { return a.row.Since.Compare(b.row.Since) })
	var candidates []affiliation.Candidate
	for i, p := range slices.Concat(established, asked) {
		switch isNew := i >= len(established); {
		case isNew && p.Wanted():
		case p.mandatory():
			candidates = append(candidates, affiliation.Candidate{Group: p.target, Standing: affiliation.Mandatory})
		case isNew:
			candidates = append(candidates, affiliation.Candidate{Group: p.target, Standing: affiliation.Asked})
		default:
			candidates = append(candidates, affiliation.Candidate{Group: p.target, Standing: affiliation.Established})
		}
	}
	for _, excess := range affiliation.Excess(candidates, affiliation.Limit(profile)) {
		p := u.groups.find(excess.Group)
		if p.Wanted() {
			p.revoke(claim.TooManyAffiliations)
		} else {
			p.refuse(claim.TooManyAffiliations)
		}
		asked = slices.DeleteFunc(asked, func(other *pair) bool { return other == p })
	}
	return asked
}

// welcome is 9.2.2.2.15, for a client that has just logged on.
func (u *user) welcome(c *client) {
	for _, declaration := range u.Roster.DeclaredFor(u.id) {
		if inForce := u.Store.Declared(u.id, declaration.Group); inForce == declaration {
			u.pair(&u.groups, desired.ID(declaration.Group)).declared = inForce
		}
	}
	u.joinAll(slices.DeleteFunc(slices.Clone(u.groups.pairs), func(p *pair) bool { return p.declared == nil }), []*client{c})
}

func (u *user) applyDeclared(p *pair, clients []*client) {
	if p.declared != nil && u.loggedOnAnywhere() {
		u.joinAll([]*pair{p}, clients)
	}
}

func (u *user) joinAll(pairs []*pair, clients []*client) {
	for _, p := range u.admitGroups(pairs) {
		for _, c := range clients {
			if c.LoggedOn() {
				p.join(c.ID)
			}
		}
	}
}

// owed reports whether a declared affiliation is off for another reason than the handset's wish.
func (p *pair) owed() bool {
	return p.declared != nil && len(p.Entries) == 0 && (p.Reason != "" || p.mandatory()) && p.user.loggedOnAnywhere()
}

// planRetry has a declared affiliation that an owner has refused tried again, ever more slowly: the
// owner may be down, or not have the newest roster yet. What our own roster bars waits for a change of that.
func (p *pair) planRetry() {
	u := p.user
	switch {
	case p.Has(claim.Held):
		p.retries, p.retryAt = 0, time.Time{}
	case !p.owed() || p.barred() != "" || p.Reason == claim.TooManyAffiliations:
		p.retryAt = time.Time{}
	case p.retryAt.IsZero():
		p.retries = min(p.retries+1, 16)
		p.retryAt = time.Now().Add(min(u.Stack.TimerF()/64<<p.retries, u.Roster.System().Timers.PartnerResync.Duration))
	}
}

// DeclarationChanged applies a declared affiliation that has come, changed or gone.
func (s *Users) DeclarationChanged(id desired.UserID, group desired.GroupID) {
	u := s.users[id]
	if u == nil {
		return
	}
	now := s.Store.Declared(id, group)
	if u.groups.find(desired.ID(group)) == nil && (now == nil || !u.loggedOnAnywhere()) {
		return
	}
	p := u.pair(&u.groups, desired.ID(group))
	old := p.declared
	switch p.declared = now; {
	case old == now:
		return
	case now == nil:
		p.withdraw()
	case old == nil || old.UID != now.UID || now.Mandatory:
		u.applyDeclared(p, u.clients)
	}
	p.touch()
}

// withdraw de-affiliates a user whose Affiliation has been deleted, and does not make another for it.
func (p *pair) withdraw() {
	p.leaveAll()
	p.hidden, p.cause = true, claim.Deleted
	p.user.Store.DropAffiliation(p.user.id, desired.GroupID(p.target))
	p.touch()
}

// AffiliationDeleted de-affiliates a user whose observed Affiliation someone has deleted.
func (s *Users) AffiliationDeleted(id desired.UserID, group desired.GroupID) {
	if u := s.users[id]; u != nil {
		if p := u.groups.find(desired.ID(group)); p != nil && p.declared == nil {
			p.withdraw()
		}
	}
}

// RosterChanged applies new configuration to live state.
func (s *Users) RosterChanged(change roster.Change) {
	for _, u := range s.concernedBy(change) {
		if u != nil {
			u.review()
		}
	}
}

// review ends what the roster no longer allows, and retries the declared affiliations that it may now.
func (u *user) review() {
	profile := u.profile()
	u.ownDirty = true
	u.touch()
	for _, c := range slices.Clone(u.clients) {
		if !u.stillAdmits(c) {
			u.logOff(c, "removed from the roster")
		}
	}
	for _, p := range u.allPairs() {
		if barred := p.barred(); barred != "" {
			p.revoke(barred)
		}
		if profile == nil {
			p.hidden = true
			p.touch()
		}
	}
	u.joinAll(slices.DeleteFunc(slices.Clone(u.groups.pairs), func(p *pair) bool { return !p.owed() || !p.retryAt.IsZero() }), u.clients)
	for _, sub := range slices.Clone(u.subs) {
		if sub.client == nil && !u.mayBeActedOnBy(sub.Subscriber) || sub.client != nil && u.mayFollow(sub.Topic, sub.Target) != nil {
			sub.end(stack.Rejected)
		} else {
			sub.route()
		}
	}
}

// stillAdmits reports whether a client's public identity is still the user's.
func (u *user) stillAdmits(c *client) bool {
	if owner := u.Roster.UserOf(c.Public); owner != nil || u.profile() == nil {
		return owner != nil && owner.ID == u.id
	}
	return u.Gate.NeedsToken() && u.Gate.Trusted(c.Flow)
}
