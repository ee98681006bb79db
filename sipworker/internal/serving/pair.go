package serving

import (
	"cmp"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/presence"
)

// pair is a user's claim on one group or alias, with what it takes to show and to save it.
type pair struct {
	claim.Claim
	user   *user
	side   *side
	target desired.ID
	// shown is the entries as subscribers last saw them.
	shown  []shownEntry
	queued bool
	timer  *loop.Timer

	row presence.Row
	// cause is why the serving side ended the claim without the handset asking.
	cause claim.Reason
	// hidden keeps a pair that no client wants from having a row.
	hidden   bool
	declared *desired.Affiliation
	// retries counts the refusals of a declared affiliation, and retryAt is the next try.
	retries uint8
	retryAt time.Time

	// takeOver is asked of the owner while the alias is activating; offered says that it could be.
	takeOver, offered bool

	attempt int
	// farewells counts the times that an owner which did not answer has been told again that the user has left.
	farewells uint8
	later     *loop.Timer
	partner   *partnerState
}

type shownEntry struct {
	client desired.ClientID
	status claim.Status
}

func (p *pair) isAlias() bool { return p.side.kind.IsAlias() }

func (p *pair) touch() {
	if !p.queued {
		p.queued, p.user.changed = true, append(p.user.changed, p)
	}
	p.user.touch()
}

func (p *pair) awaitsOwner() bool { return !p.Settled() }

// barred is why the roster keeps the user from one of this system's targets. The owner has the last
// word, but asking here first saves the trip, and keeps a hopeless group from using up N2.
func (p *pair) barred() claim.Reason {
	if u := p.user; u.Roster.PartnerOf(p.target) == nil {
		return p.side.kind.Rules(u.Roster, p.target, u.id).Barred
	}
	return ""
}

func (p *pair) join(client desired.ClientID) {
	if p.Join(client, p.user.deadline()) {
		p.hidden = false
		p.touch()
	}
}

func (p *pair) leave(client desired.ClientID) {
	if p.Leave(client, p.user.deadline()) {
		p.touch()
	}
}

func (p *pair) leaveAll() {
	for _, client := range p.Clients() {
		p.leave(client)
	}
}

func (p *pair) refuse(reason claim.Reason) {
	p.Refuse(reason)
	p.hidden = false
	p.touch()
}

func (p *pair) revoke(reason claim.Reason) {
	if len(p.Entries) > 0 {
		p.Revoke(reason)
		p.touch()
	}
}

// commit notes what subscribers must hear of, saves the row, and sets the timer for what comes next.
func (p *pair) commit() {
	u := p.user
	p.queued = false
	same := func(s shownEntry, e claim.Entry) bool { return s == shownEntry{e.Client, e.Status} }
	if !slices.EqualFunc(p.shown, p.Entries, same) {
		p.shown, p.side.news = p.shown[:0], true
		for _, entry := range p.Entries {
			p.shown = append(p.shown, shownEntry{entry.Client, entry.Status})
		}
		u.ownDirty = u.ownDirty || p.isAlias()
	}
	if !p.isAlias() {
		p.planRetry()
		p.saveRow()
	}
	if p.Idle() {
		p.unfollow()
	}
	if p.Idle() && p.row.Phase == "" && !p.offered {
		p.timer.Stop()
		p.side.pairs = slices.DeleteFunc(p.side.pairs, func(other *pair) bool { return other == p })
		u.concerns.removePair(p)
		return
	}
	p.arm()
}

func (p *pair) phase() v1alpha1.AffiliationPhase {
	switch {
	case p.Has(claim.Held):
		return v1alpha1.PhaseAffiliated
	case p.Has(claim.Joining):
		return v1alpha1.PhaseAffiliating
	case p.hidden:
		return ""
	case p.Has(claim.Leaving):
		return v1alpha1.PhaseDeaffiliating
	case p.declared != nil && !p.user.loggedOnAnywhere():
		return v1alpha1.PhasePending
	case p.Refused:
		return v1alpha1.PhaseRejected
	}
	return v1alpha1.PhaseDeaffiliated
}

var clientPhases = [...]v1alpha1.AffiliationPhase{
	claim.Joining: v1alpha1.PhaseAffiliating, claim.Held: v1alpha1.PhaseAffiliated, claim.Leaving: v1alpha1.PhaseDeaffiliating,
}

func (p *pair) saveRow() {
	u, phase := p.user, p.phase()
	if phase == "" || phase == v1alpha1.PhasePending {
		if p.row.Phase == v1alpha1.PhaseAffiliated || p.row.Phase == v1alpha1.PhaseDeaffiliating {
			u.Advance(&p.row, u.id, p.target, v1alpha1.PhaseDeaffiliated, cmp.Or(p.Reason, p.cause))
		}
		p.row = presence.Row{}
		u.Store.DropAffiliation(u.id, desired.GroupID(p.target))
		return
	}
	reason := cmp.Or(p.Reason, p.cause)
	if p.Wanted() {
		reason, p.cause = "", ""
	}
	u.Advance(&p.row, u.id, p.target, phase, reason)
	state := p.row.State(u.id, p.target)
	for _, entry := range p.Entries {
		state.Clients = append(state.Clients, v1alpha1.AffiliatedClient{ID: string(entry.Client), Phase: clientPhases[entry.Status]})
		if entry.Status == claim.Held {
			state.ClientCount++
		}
	}
	u.Store.PutAffiliation(state)
}

// ended reports whether the pair is only an observed row that lingers.
func (p *pair) ended() bool { return len(p.Entries) == 0 && p.declared == nil && p.row.Phase != "" }

func (p *pair) lingerEnd() time.Time {
	return p.row.Since.Add(p.user.Roster.System().Timers.Linger.Duration)
}

func (p *pair) arm() {
	next := p.Deadline()
	if p.ended() {
		next = p.lingerEnd()
	} else if len(p.Entries) == 0 {
		next = p.retryAt
	}
	// An affiliation that needs publishing again in 68 years needs no timer now.
	if wait := time.Until(next); next.IsZero() || wait > 10*365*24*time.Hour {
		p.timer.Stop()
	} else if p.timer == nil {
		p.timer = p.user.Loop.After(wait, p.tick)
	} else {
		p.timer.Reset(wait)
	}
}

func (p *pair) tick() {
	now := time.Now()
	p.Tick(now)
	if p.ended() && !p.lingerEnd().After(now) {
		p.hidden = true
	}
	if !p.retryAt.IsZero() && !p.retryAt.After(now) {
		p.retryAt = time.Time{}
		p.user.applyDeclared(p, p.user.clients)
	}
	p.touch()
}

// maxEnded bounds a user's lingering rows, which a handset could else make without end.
const maxEnded = 64

func (u *user) trimEnded() {
	if len(u.groups.pairs) <= maxEnded {
		return
	}
	ended := slices.DeleteFunc(slices.Clone(u.groups.pairs), func(p *pair) bool { return len(p.Entries) > 0 || p.declared != nil || p.hidden })
	// Those that have no row yet go first: they cost no write at all.
	slices.SortStableFunc(ended, func(a, b *pair) int { return a.row.Since.Compare(b.row.Since) })
	for _, p := range ended[:max(len(ended)-maxEnded, 0)] {
		if p.hidden = true; !p.queued {
			p.queued, u.changed = true, append(u.changed, p)
		}
	}
}
