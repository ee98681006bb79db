package call

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/talker"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/stack"
)

// This file is the controlling function of a temporary group, to which each constituent is one party.

// inviteConstituents is 10.1.1.4.1.2, for each constituent that is not in the call.
func (g *groupCall) inviteConstituents() {
	for _, id := range g.doc.Constituents {
		g.inviteConstituent(id)
	}
}

func (g *groupCall) inviteConstituent(id desired.GroupID) {
	if g.gatewayOf(id) == nil && !g.full() {
		to, identities := g.ownerOf(id)
		g.inviteParty(&party{gateway: id, peer: to},
			g.newRequest(stack.INVITE, g.identities().Controlling, to, string(identities.NonControlling), identities.NonControlling))
	}
}

func (c *session) gatewayOf(id desired.GroupID) *party {
	if at := slices.IndexFunc(c.gateways, func(p *party) bool { return p.gateway == id }); at >= 0 {
		return c.gateways[at]
	}
	return nil
}

// joinConstituent takes the INVITE of a non-controlling function, on whose group a call has begun.
func (s *Service) joinConstituent(r *request, doc *desired.Group) error {
	id, running := r.info.CallingGroup, s.calls[doc.ID]
	switch {
	case r.caller != nil || !slices.Contains(doc.Constituents, id) || !s.owns(r.peer, desired.ID(id)):
		return warning.AlreadyAFocus
	case running != nil && running.gatewayOf(id) == nil && running.full():
		return warning.TooManyParticipants
	}
	p := &party{gateway: id}
	g, err := s.enter(r, doc, p)
	if err != nil {
		return err
	}
	if g.gatewayIndicated(p, r.content); running == nil {
		g.start(p, reply{})
	} else {
		g.welcome(p, reply{})
	}
	return nil
}

// gatewayIndicated takes the level of the call beyond a gateway. It is saved only by the group that raised it.
func (g *groupCall) gatewayIndicated(p *party, said content) {
	if raised := emergency.After(p.raised, said.info); raised != p.raised || g.levelFor(nil) != g.level {
		p.raised = raised
		g.shift(said)
	}
}

func (g *groupCall) gatewayLeft(p *party, cause *stack.Message) {
	if p == g.upstream {
		g.split(p, cause)
	} else if cause != nil && cause.Status == 403 {
		g.inviteRefused(p, cause)
	}
	if !g.released {
		g.shift(content{})
	}
}

// informed takes an INFO request, in which a non-controlling function may ask for its talker's floor.
func (g *groupCall) informed(p *party, tx *stack.ServerTx, said content) error {
	data, found := said.parts.Find(body.FloorRequest)
	if !found || p.gateway == "" || p == g.upstream {
		return acknowledgeInfo(tx)
	}
	t, err := talker.Parse(data)
	if err != nil {
		return err
	}
	tx.Reply(200)
	p.onFloor(func(f *floor.Floor, id floor.ID, now time.Time) {
		f.Receive(id, floor.Message{
			Type: floor.Request, Sender: t.SSRC, User: string(t.User), Priority: t.Priority, HasPriority: true,
			Indicator: floor.Indicator(t.Indicator), Track: floor.Track{Queueing: t.Queueing, Kind: "unknown", References: t.References},
		}, now)
	})
	return nil
}

// regroup follows a change in which groups are patched together.
func (g *groupCall) regroup(before *desired.Group) {
	for _, id := range g.doc.Constituents {
		if !slices.Contains(before.Constituents, id) {
			g.inviteConstituent(id)
		}
	}
	for _, p := range slices.Clone(g.gateways) {
		if p != g.upstream && !slices.Contains(g.doc.Constituents, p.gateway) {
			p.drop(byAdministrator)
		}
	}
	partner := g.Roster.PartnerOf(desired.ID(g.temporary))
	if !g.released && (before.RegroupedInto != g.doc.RegroupedInto && g.temporary != g.doc.RegroupedInto || partner != nil && !partner.MutualAid) {
		g.relink(g.doc.RegroupedInto)
	}
}

// hangTime is T4. A chat group's call lasts as long as anyone is in it, and so does one that takes it in.
func (g *groupCall) hangTime() time.Duration {
	for _, id := range append([]desired.GroupID{g.group}, g.doc.Constituents...) {
		if doc := g.Roster.Group(id); doc != nil && doc.Type == desired.Chat {
			return 0
		}
	}
	return g.doc.HangTime.Duration
}

func (g *groupCall) indicator() (indicator floor.Indicator) {
	if len(g.doc.Constituents) > 0 {
		indicator |= floor.TemporaryGroup
	}
	if g.about.Broadcast {
		indicator |= floor.BroadcastCall
	}
	return indicator
}
