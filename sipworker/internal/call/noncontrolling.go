package call

import (
	"cmp"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/body/talker"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/stack"
)

// link is what makes a group's call part of a temporary group's (10.1.1.5).
type link struct {
	// temporary is the group whose call this one is, or is about to be, part of.
	temporary desired.GroupID
	// upstream is the leg to its controlling function, and linked the time when we last sent an INVITE there.
	upstream *party
	linked   time.Time
	retry    *loop.Timer
}

// relinkInterval is the wait before a link that has failed is tried again. For as long, our own INVITE
// wins over one from the controlling function that may have crossed it.
const relinkInterval = time.Second

var errLinking = stack.Refuse(486, "the group's own INVITE has crossed this one")

// joinTemporary is the non-controlling function taking the controlling function's INVITE (10.1.1.5.2).
func (s *Service) joinTemporary(r *request) error {
	doc, _ := s.groupOf(r)
	if err := cmp.Or(r.readOffer(), r.checkTags(), s.checkGroup(doc)); err != nil {
		return err
	}
	running := s.calls[doc.ID]
	if err := s.mayBePatched(r, doc, running); err != nil {
		return err
	}
	p := &party{gateway: r.info.CallingGroup}
	g, err := s.enter(r, doc, p)
	if err != nil {
		return err
	}
	g.retry.Stop()
	g.temporary, g.upstream = p.gateway, p
	g.grantRights(p)
	g.gatewayIndicated(p, r.content)
	switch {
	case running != nil:
		g.answer(p, reply{})
	case doc.Type == desired.Chat && len(g.locating)+len(g.parties) == 1:
		g.release(parting{refusal: errNobodyToCall})
	default:
		g.start(p, reply{})
	}
	return nil
}

func (s *Service) mayBePatched(r *request, doc *desired.Group, running *groupCall) error {
	temporary, partner := r.info.CallingGroup, s.Roster.Partner(r.peer.domain)
	switch {
	case !r.fromFocus():
		return warning.NotAFocus
	case !s.owns(r.peer, desired.ID(temporary)):
		return stack.Refuse(403, "mcptt-calling-group-id names no group of the sender's")
	case doc.PreconfiguredOnly:
		return warning.PreconfiguredCall
	case partner != nil && !partner.MutualAid && partner.ShareMembers:
		return s.listInstead(doc)
	case partner != nil && !partner.MutualAid, len(doc.Constituents) > 0:
		return warning.AlreadyAFocus
	case doc.RegroupedInto != "" && doc.RegroupedInto != temporary:
		return warning.Regrouped
	case running == nil || running.upstream == nil:
		return nil
	case running.temporary != temporary:
		return warning.AlreadyAFocus
	case !running.upstream.called && (!running.upstream.joined || time.Since(running.linked) < relinkInterval):
		return errLinking
	}
	return nil
}

// linkUp takes a call that has begun on a constituent to its temporary group (10.1.1.5.5).
func (g *groupCall) linkUp() {
	if g.temporary == "" || g.upstream != nil || g.released {
		return
	}
	to, identities := g.ownerOf(g.temporary)
	g.upstream, g.linked = &party{gateway: g.temporary, peer: to}, time.Now()
	if !g.inviteParty(g.upstream, g.newRequest(stack.INVITE, g.identities().NonControlling, to, string(identities.Controlling), identities.Controlling)) {
		g.upstream = nil
	}
}

// relink leaves the present temporary group's call, and joins that of another if there is one.
func (g *groupCall) relink(temporary desired.GroupID) {
	if upstream := g.upstream; upstream != nil {
		upstream.drop(plainly)
	}
	g.retry.Stop()
	g.temporary = temporary
	g.linkUp()
}

// relinkInto tries again the constituents' calls that a temporary group has turned away, as when it was disabled.
func (s *Service) relinkInto(temporary desired.GroupID) {
	doc := s.Roster.Group(temporary)
	if doc == nil || doc.Disabled {
		return
	}
	for _, id := range doc.Constituents {
		if g := s.calls[id]; g != nil && g.upstream == nil && g.doc.RegroupedInto == temporary {
			g.relink(temporary)
		}
	}
}

func (g *groupCall) floorState() info.FloorState {
	if g.talker() != nil {
		return info.FloorTaken
	}
	return info.FloorIdle
}

// follow hands the floor to the controlling function, and asks it to let a talker talk on (6.3.4.1.3).
func (g *groupCall) follow() {
	var request floor.Message
	talking := false
	g.upstream.onFloor(func(f *floor.Floor, id floor.ID, now time.Time) { request, talking = f.Follow(id, now) })
	if talking {
		g.upstream.inform(floorPackage, body.Part{Type: body.FloorRequest, Data: talker.Talker{
			User: desired.UserID(request.User), SSRC: request.Sender, Priority: request.Priority, Indicator: uint16(request.Indicator),
			Queueing: request.Track.Queueing, References: request.Track.References,
		}.Encode()})
	}
}

// split carries on without the controlling function, unless that says that the call is over for all.
// A link that was lost, and not given up, is made again.
func (g *groupCall) split(upstream *party, cause *stack.Message) {
	temporary := g.temporary
	g.upstream, g.temporary = nil, ""
	lost := cause == nil || cause.Get("Reason") == hostLost.reason || cause.Status == 404 || cause.Status == 408 || cause.Status >= 500
	// A refusal that our own roster does not explain comes from a worker that has yet to see the newest.
	if doc := g.Roster.Group(temporary); !lost && cause.Status == 403 && doc != nil && !doc.Disabled && !doc.PreconfiguredOnly {
		lost = true
	}
	over := cause != nil && upstream.joined && strings.HasPrefix(cause.Get("Reason"), "SIP;cause=200")
	switch {
	case over && g.doc.Type == desired.Prearranged:
		g.release(callOver)
	case (lost || over) && temporary == g.doc.RegroupedInto:
		g.retry = g.Loop.After(relinkInterval, func() { g.relink(g.doc.RegroupedInto) })
	}
}
