package call

import (
	"cmp"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

// groupCall is the call of one of this system's groups. Its role is that of the controlling function,
// and of the non-controlling function while it has a leg to a temporary group's call.
type groupCall struct {
	*session
	doc *desired.Group
	// about and location are what each invitation says of the call.
	about     info.Info
	location  body.Parts
	initiator *party
	startedBy desired.UserID
	// setup is nil once the initiator has been answered.
	setup *setup
	// state is the group's emergency state.
	state emergency.State

	// locating counts, for each user, the look-ups that an invitation waits for.
	locating map[desired.UserID]int
	// reserves are those whom the participant limit has left out, in the order of their turn.
	reserves []desired.UserID
	// guests are the members of constituents that have refused to take part as a group, with that group.
	guests map[desired.UserID]desired.GroupID

	link
}

// enter makes a party of an INVITE's sender, in the group's call or in a new one.
func (s *Service) enter(r *request, doc *desired.Group, p *party) (*groupCall, error) {
	g := s.calls[doc.ID]
	if g == nil {
		g = s.newGroupCall(r, doc, p)
	}
	superseded := g.superseded(p.user, p.client)
	if p.gateway != "" {
		superseded = slices.DeleteFunc(slices.Clone(g.gateways), func(other *party) bool { return other.gateway != p.gateway })
	}
	if err := g.accept(r, p, true); err != nil {
		if g.initiator == p {
			g.release(plainly)
		}
		return nil, err
	}
	g.grantRights(p)
	g.reserves = slices.DeleteFunc(g.reserves, func(user desired.UserID) bool { return user == p.user })
	for _, old := range superseded {
		// The newcomer takes the old leg's place, also as the initiator, so the call does not end with it.
		if old.hangup(plainly); old == g.initiator {
			g.initiator = p
			g.endSetup()
		}
	}
	return g, nil
}

func (s *Service) newGroupCall(r *request, doc *desired.Group, initiator *party) *groupCall {
	g := &groupCall{
		doc: doc, initiator: initiator, startedBy: r.info.CallingUser, locating: map[desired.UserID]int{}, location: r.only(body.Location),
		about: info.Info{SessionType: info.Prearranged, CallingUser: r.info.CallingUser, CallingAlias: r.info.CallingAlias, Organization: r.info.Organization},
	}
	if doc.Type == desired.Chat {
		g.about.SessionType = info.Chat
	} else {
		g.about.Broadcast = r.info.Broadcast
	}
	if initiator.anonymous != "" {
		g.about.CallingUser, g.about.CallingAlias = initiator.shown()
		g.location = nil
	}
	g.session = s.open(g, kind(g.about.SessionType), media.Arbitrated, r)
	g.group, g.state, s.calls[doc.ID] = doc.ID, s.emergencyOf(doc.ID), g
	g.retune(g.about)
	return g
}

// superseded returns the legs that a client's own INVITE replaces: an invitation that has crossed it,
// or a leg from before the handset restarted.
func (g *groupCall) superseded(user desired.UserID, client desired.ClientID) []*party {
	return slices.DeleteFunc(g.partiesOf(user), func(p *party) bool { return p.client != client && (p.client != "" || p.joined) })
}

// grantRights sets what a party may do on the floor.
func (g *groupCall) grantRights(p *party) {
	member := cmp.Or(roster.Member(g.doc, p.user), &desired.Member{})
	p.priority, p.urgency = member.Priority, g.state.UrgencyOf(p.user)
	if p.gateway != "" {
		p.priority = 255
	}
	p.receiveOnly = member.ReceiveOnly || g.about.Broadcast && p != g.initiator && p != g.upstream && max(p.urgency, p.raised) == floor.Normal
}

// replyTo prepares the 200 for a user's INVITE.
func (g *groupCall) replyTo(r *request, outcome emergency.Outcome) reply {
	with := g.granted(outcome)
	level := max(g.level, outcome.State.Level)
	with.reprioritise = level == floor.Emergency && !hasPriority(r.Message, g.priority(level))
	if emergency.Raised(r.info) != floor.Normal {
		with.implicit = deferred
	}
	return with
}

// welcome answers a party that joins a call in progress, or a chat group's call.
func (g *groupCall) welcome(p *party, with reply) {
	if g.doc.Type == desired.Prearranged {
		with.warnings = append(with.warnings, warning.SessionExists)
	}
	if g.doc.Type != desired.Chat || !with.reprioritise || !p.leg.TakesReliable() {
		g.answer(p, with)
		return
	}
	// 6.3.3.1.8: the bearer gets its priority before the call is answered.
	with.described, with.reprioritise, with.implicit = true, false, ignored
	p.ringing = g.Loop.After(g.Stack.TimerF(), func() { p.drop(plainly) })
	p.leg.ProgressReliably(p.leg.Response(183).SetBody(string(body.SDP), p.offer()), func() {
		p.leg.UpdateEarly(p.prioritise, func() { g.answer(p, with) })
	})
}

// answer lets in a party that has sent an INVITE, and tells it what it could not know of the call.
func (g *groupCall) answer(p *party, with reply) {
	var about info.Info
	if p.told = g.levelFor(p); p.told != p.urgency {
		emergency.Indicate(&about, floor.Normal, p.told)
	}
	if p == g.upstream {
		about.FloorState = g.floorState()
	}
	if about != (info.Info{}) {
		with.parts = append(with.parts, infoPart(about))
	}
	p.answer(with)
	g.joined(p)
}

func (*groupCall) progressed(*party, *stack.Message) {}

func (g *groupCall) accepted(p *party, _ *stack.Message, said content) {
	g.grantRights(p)
	p.join()
	if g.setup != nil && said.info.FloorState == info.FloorTaken {
		g.setup.reply.implicit = deferred
	}
	if p.gateway != "" {
		g.gatewayIndicated(p, said)
	}
	g.joined(p)
	if level := g.levelFor(p); level != p.told {
		p.tell(level, g.invitation())
	}
	p.announce()
}

func (g *groupCall) joined(p *party) {
	if p == g.upstream {
		g.follow()
	}
	if p.gateway != "" {
		g.reviewFeeds()
	}
	if g.setup != nil {
		delete(g.setup.awaited, p.user)
		g.review()
	}
}

// left is 6.3.3.2.4, and the handling of an invitation that has failed.
func (g *groupCall) left(p *party, cause *stack.Message) {
	if g.endsWith(p) {
		g.release(callOver)
		return
	}
	if p.gateway != "" {
		g.gatewayLeft(p, cause)
	}
	if !p.joined && cause != nil {
		if g.setup != nil {
			g.setup.failure = cause
		}
		g.gaveUp(p.user, passedOn(cause).Status)
	} else {
		g.gaveUp(p.user, 0)
	}
	g.review()
}

// endsWith reports whether a party's leaving ends the call.
func (g *groupCall) endsWith(p *party) bool {
	return p == g.initiator && (g.setup != nil || g.about.Broadcast || g.doc.EndWithInitiator && g.doc.Type == desired.Prearranged)
}

// review answers the initiator when the time has come, and applies the release policy (6.3.8.1).
func (g *groupCall) review() {
	if g.released {
		return
	}
	g.inviteReserves()
	switch {
	case g.setup != nil:
		g.reviewSetup()
	case g.doc.Type == desired.Chat && len(g.parties) > len(g.gateways):
	case g.doc.Type == desired.Chat && len(g.locating) == 0, g.occupancy() <= 1:
		g.release(plainly)
	}
}

func (g *groupCall) occupancy() int { return len(g.parties) + len(g.locating) }

func (g *groupCall) idle() {
	if g.setup == nil {
		g.release(callOver)
	}
}

func (g *groupCall) changed() {
	if g.released {
		g.endSetup()
		g.retry.Stop()
		delete(g.calls, g.group)
		g.Groups.SetCall(g.group, nil)
		return
	}
	g.Groups.SetCall(g.group, &v1alpha1.GroupCall{
		Participants: int32(g.present), Initiator: string(g.startedBy), Broadcast: g.about.Broadcast, Since: metav1.NewTime(g.since),
	})
}

// deaffiliated drops a client that is no longer on the group.
func (g *groupCall) deaffiliated(user desired.UserID, client desired.ClientID) {
	for _, p := range g.partiesOf(user) {
		if p.client == client || !g.Groups.IsAffiliated(g.group, user, "") {
			p.drop(plainly)
		}
	}
	if g.level == floor.Normal && g.doc.Type == desired.Prearranged && len(g.Groups.Affiliated(g.group)) < g.doc.MinAffiliated {
		g.release(parting{refusal: warning.Abandoned})
	}
}

// reconfigure applies the group's document as it now stands.
func (g *groupCall) reconfigure() {
	doc := g.Roster.Group(g.group)
	if g.released {
		return
	}
	if doc == nil || doc.Disabled || doc.PreconfiguredOnly || doc.Type != g.doc.Type {
		g.release(byAdministrator)
		return
	}
	before := g.doc
	if g.doc = doc; !doc.ConferenceEvents {
		for _, w := range g.roll.watchers {
			w.dismiss(stack.Rejected)
		}
	}
	g.forgetGuests()
	for p := range g.parties {
		if p.gateway == "" && !g.belongs(p.user) {
			p.drop(byAdministrator)
		}
	}
	if !g.released {
		g.regroup(before)
	}
	if !g.released {
		g.retune(g.about)
		g.inviteReserves()
	}
}
