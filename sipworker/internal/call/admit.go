package call

import (
	"cmp"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

// control is the controlling function taking an INVITE for a group (10.1.1.4.2, 10.1.2.4.1.1).
func (s *Service) control(r *request) error {
	doc, temporary := s.groupOf(r)
	if err := cmp.Or(r.checkTags(), s.checkGroup(doc), checkType(r, doc, temporary)); err != nil {
		return err
	}
	if r.fromFocus() {
		return s.joinConstituent(r, doc)
	}
	running := s.calls[doc.ID]
	outcome, err := s.admit(r, doc, running)
	if err != nil {
		return err
	}
	p := callerOf(r)
	g, err := s.enter(r, doc, p)
	if err != nil {
		return err
	}
	if !g.hasGuest(r) {
		if err := s.Groups.AffiliateImplicitly(doc.ID, p.user, p.client); err != nil {
			p.drop(parting{refusal: err})
			return err
		}
	}
	if running == nil {
		g.temporary = cmp.Or(doc.RegroupedInto, temporary)
	}
	with := g.replyTo(r, outcome)
	s.declare(doc, outcome, r.content, func() {
		if running == nil {
			g.start(p, with)
		} else {
			g.welcome(p, with)
		}
	})
	return nil
}

// checkGroup is the part of 6.3.5.2 that is the same for everyone.
func (s *Service) checkGroup(doc *desired.Group) error {
	switch {
	case doc == nil:
		return warning.NoSuchGroup
	case doc.Disabled:
		return warning.GroupDisabled
	case s.stopped || !s.Mesh.Hold(desired.ID(doc.ID)):
		return errMoved
	}
	return nil
}

func checkType(r *request, doc *desired.Group, temporary desired.GroupID) error {
	switch asked := r.info.SessionType; {
	case doc == nil:
	case doc.PreconfiguredOnly:
		return warning.PreconfiguredCall
	case r.session != "" || temporary != "":
	case asked == info.Chat && doc.Type == desired.Prearranged:
		return warning.GroupIsPrearranged
	case asked == info.Prearranged && doc.Type == desired.Chat:
		return warning.GroupIsChat
	}
	return nil
}

// admit decides whether a user may start or join a group's call, and what that does to its emergency state.
func (s *Service) admit(r *request, doc *desired.Group, running *groupCall) (outcome emergency.Outcome, err error) {
	user, chat := r.info.CallingUser, doc.Type == desired.Chat
	member, guest := roster.Member(doc, user), running != nil && running.hasGuest(r)
	switch {
	case member == nil && guest:
		member = &desired.Member{ID: user}
	case member == nil && chat:
		return outcome, warning.NotGroupMember.With("Warning", s.Stack.Warning(warning.MayNotJoinChat.Warning))
	case member == nil:
		return outcome, warning.NotGroupMember
	case chat && member.NoJoin:
		return outcome, warning.MayNotJoinChat
	}
	if outcome, err = s.decideRaise(doc, r.Message, r.info, running); err != nil {
		return outcome, err
	}
	urgent := emergency.Raised(r.info) != floor.Normal
	switch affiliated := s.Groups.IsAffiliated(doc.ID, user, r.info.ClientID); {
	case !affiliated && !guest && !chat && !urgent:
		err = warning.NotAffiliated
	case running != nil && member.NoJoin:
		err = warning.MayNotJoin
	case running != nil:
		if _, err = running.playable(r.offer); err == nil {
			err = running.makeRoom(user, r.info.ClientID, urgent)
		}
	case chat:
	case member.NoInitiate:
		err = warning.MayNotInitiate
	case len(s.Groups.Affiliated(doc.ID)) < doc.MinAffiliated && !urgent:
		err = warning.Abandoned
	}
	return outcome, err
}

var errTooManyLegs = stack.Refuse(486, "%s: the user has %d clients in the call", warning.TooManyParticipants.Warning, access.MaxClients)

// makeRoom checks the limits on a joiner. In a full call an urgent one takes the place of an
// invitation, or else of the participant with the lowest priority who has raised nothing.
func (g *groupCall) makeRoom(user desired.UserID, client desired.ClientID, urgent bool) error {
	replaced := len(g.superseded(user, client))
	// A guest has no affiliation here that would bound its clients.
	if len(g.partiesOf(user))-replaced >= access.MaxClients {
		return errTooManyLegs
	}
	if g.doc.MaxParticipants == 0 || len(g.parties)-replaced < g.doc.MaxParticipants {
		return nil
	}
	if !urgent {
		return warning.TooManyParticipants
	}
	var least *party
	for p := range g.parties {
		switch {
		case p.gateway != "" || p.urgency != floor.Normal || g.awaited()[p.user] || g.endsWith(p):
		case least == nil || least.joined && (!p.joined || p.priority < least.priority):
			least = p
		}
	}
	if least == nil {
		return warning.TooManyParticipants
	}
	least.hangup(preempted)
	return nil
}
