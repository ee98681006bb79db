package serving

import (
	"cmp"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/filter"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

// LocalOwner is the owning side in this process.
type LocalOwner interface {
	// Publish returns why it refuses, or "". It reports what it has stored through Users.Notified.
	Publish(kind claim.Kind, statement claim.Statement) claim.Reason
}

// owner is the way to the side that owns a pair's target.
type owner interface {
	// publish ends with Claim.Accepted or pair.failed, perhaps at once.
	publish(p *pair, statement claim.Statement)
}

// publish is 9.2.2.2.6 and 9A.2.2.2.6.
func (p *pair) publish() {
	u, pid := p.user, claim.PID(stack.Token())
	statement := claim.Statement{Target: p.target, User: u.id, PID: pid, TakeOver: p.takeOver && p.Has(claim.Joining)}
	statement.Clients = claim.Listings(p.Publish(pid), time.Time{})
	if !p.isAlias() && len(statement.Clients) > 0 {
		statement.Aliases = u.activated
	}
	p.attempt++
	var to owner = sipOwner{}
	if u.Roster.PartnerOf(p.target) == nil && u.Mesh.Here(placement.Home(p.target)) {
		to = directOwner{}
	}
	to.publish(p, statement)
}

func (p *pair) failed(reason claim.Reason) {
	u := p.user
	if reason == claim.Full && !p.takeOver && p.Has(claim.Joining) {
		p.offered = p.side.kind.Rules(u.Roster, p.target, u.id).TakeOver
	}
	p.Failed(reason)
}

// directOwner calls the owning side in the same process.
type directOwner struct{}

func (directOwner) publish(p *pair, statement claim.Statement) {
	if refused := p.user.local.Publish(p.side.kind, statement); refused != "" {
		p.failed(refused)
	} else {
		p.Accepted()
	}
}

// sipOwner runs the standard's procedures towards another worker or a partner.
type sipOwner struct{}

// partnerState is the publication and the subscription that a claim has at a partner. Neither is
// saved: the next home publishes and subscribes anew.
type partnerState struct {
	etag         string
	subscription *upstream
	// refresh has the subscription refreshed after the next publication, to see that it is still there.
	refresh bool
}

func (p *pair) about() info.Info { return info.Info{RequestURI: p.target, CallingUser: p.user.id} }

func (sipOwner) publish(p *pair, statement claim.Statement) {
	u, attempt, leaving := p.user, p.attempt, len(statement.Clients) == 0
	peer := u.PeerFor(roster.Controlling, p.target)
	req := u.NewRequest(stack.PUBLISH, peer, p.about(), body.Part{Type: body.PIDF, Data: p.side.kind.WriteStatement(statement).Encode()})
	if req.Add("Expires", stack.FormatSeconds(stack.Forever)); leaving {
		req.Set("Expires", "0")
	}
	if peer.Next.Place == "" && p.partner == nil {
		p.partner = &partnerState{}
	}
	conditional := p.partner != nil && p.partner.etag != ""
	if conditional {
		req.Add("SIP-If-Match", p.partner.etag)
		p.partner.etag = ""
	}
	u.Stack.Send(req, peer.Next, func(res *stack.Message) {
		if res.Status < 200 || attempt != p.attempt || u.released {
			return
		}
		switch {
		case res.Succeeded():
			p.farewells = 0
			if p.Accepted(); p.partner != nil {
				p.published(res, leaving)
			}
		case res.Status == 412 && conditional:
			p.Retry()
		case unanswered(res):
			p.unanswered(leaving)
		default:
			p.failed(claim.ReasonIn(res.WarningText(), claim.RefusedByOwner))
		}
		p.touch()
	})
}

// unanswered reports whether a response says nothing of the owner's will.
func unanswered(res *stack.Message) bool { return res.Unreachable || res.Status >= 500 }

// maxFarewells makes the last one go out about half an hour after the first.
const maxFarewells = 8

// unanswered takes timer F or a 5xx. That fails a change or a renewal (9.2.2.2.6). A publication that
// only repeats what the owner has granted is our own precaution, and costs the user nothing.
func (p *pair) unanswered(leaving bool) {
	u := p.user
	if p.Dispensable() {
		p.Accepted()
		p.reassertLater()
		return
	}
	if known := leaving || p.Has(claim.Held); known && p.farewells < maxFarewells {
		// The owner still has the user, and an alias would stay taken.
		count := p.farewells + 1
		u.Loop.After(u.Stack.TimerF()/8<<count, func() {
			if u.users[u.id] == u {
				u.publishAgain(p.side, p.target).farewells = count
			}
		})
	}
	p.failed(claim.OwnerUnreachable)
}

func (p *pair) reassertLater() {
	if u := p.user; !p.later.Running() {
		p.later = u.Loop.After(u.Stack.TimerF(), func() { u.Pacer.Add(p.reassert) })
	}
}

// published follows a partner's 2xx.
func (p *pair) published(res *stack.Message, leaving bool) {
	state := p.partner
	if !leaving {
		state.etag = res.Get("SIP-ETag")
	}
	switch {
	case state.subscription == nil && leaving:
		p.Notified(nil, "", claim.RemovedByOwner, time.Now())
	case state.subscription == nil:
		p.follow()
	case state.refresh:
		state.subscription.Refresh()
	}
	state.refresh = false
}

// follow is 9.2.2.2.7 and 9A.2.2.2.7.
func (p *pair) follow() {
	u, state := p.user, p.partner
	accepted, silent := false, false
	state.subscription = u.subscribe(roster.Controlling, p.about(), filter.ForTuple(string(u.id), p.isAlias()), stack.FormatSeconds(stack.Forever),
		stack.Subscriber{
			OnResponse: func(res *stack.Message) { accepted, silent = res.Succeeded(), unanswered(res) },
			OnNotify: func(req *stack.Message) error {
				r, err := presence.Read(stack.Inbound{Message: req})
				if err != nil || r.Doc == nil {
					return err
				}
				accepted = true
				if statement, applies := p.side.kind.ReadStatement(*r.Doc, p.target, u.id); applies {
					p.notified(statement, claim.RemovedByOwner)
				}
				return nil
			},
			OnEnd: func(reason stack.EndReason) { p.unfollowed(accepted, silent, reason) },
		})
}

// unfollowed handles the loss of the subscription. Without one, nothing would tell us that the
// partner has removed the user, so the claim is either renewed or given up.
func (p *pair) unfollowed(wasAccepted, unanswered bool, reason stack.EndReason) {
	u := p.user
	p.partner.subscription = nil
	switch {
	case !p.Wanted():
		p.Notified(nil, "", claim.RemovedByOwner, time.Now())
		p.touch()
	case unanswered && !wasAccepted && p.Settled():
		p.reassertLater()
	case !wasAccepted:
		p.revoke(claim.RefusedByOwner)
	case reason == stack.Rejected || reason == stack.NoResource:
		p.revoke(claim.RemovedByOwner)
	default:
		u.Loop.After(u.Stack.TimerF()/64, p.reassert)
	}
}

func (p *pair) unfollow() {
	if p.partner != nil && p.partner.subscription != nil {
		p.partner.subscription.leave()
	}
	p.partner = nil
}

func (p *pair) reassert() {
	if !p.user.released && p.Wanted() {
		if p.Reassert(); p.partner != nil {
			p.partner.refresh = true
		}
		p.touch()
	}
}

func (p *pair) notified(statement claim.Statement, reason claim.Reason) {
	p.Notified(statement.Clients, statement.PID, cmp.Or(reason, claim.RemovedByOwner), time.Now())
	p.touch()
}

// Notified takes what one of this system's owners has for a user who is held here.
func (s *Users) Notified(kind claim.Kind, statement claim.Statement, reason claim.Reason) {
	if p := s.pairKnownToOwner(kind.IsAlias(), statement.User, statement.Target, len(statement.Clients) > 0); p != nil {
		p.notified(statement, reason)
	}
}

// pairKnownToOwner finds a pair, and makes a hidden one if only the owner lists it.
func (s *Users) pairKnownToOwner(isAlias bool, id desired.UserID, target desired.ID, listed bool) *pair {
	u := cmp.Or(s.user(id), s.users[id])
	if u == nil {
		return nil
	}
	if listed {
		return u.pairOrHidden(u.side(isAlias), target)
	}
	return u.side(isAlias).find(target)
}

// ownerNotify takes the NOTIFY of an owner on another worker.
func (s *Users) ownerNotify(r *presence.Request) {
	s.Stack.Begin(r.Inbound).Reply(200)
	if r.Doc != nil {
		kind := presence.KindOf(r.Doc.UsesAliases)
		statement, _ := kind.ReadStatement(*r.Doc, desired.ID(r.Doc.Entity), desired.UserID(r.URI))
		s.Notified(kind, statement, claim.ReasonIn(r.WarningText(), ""))
	}
}
