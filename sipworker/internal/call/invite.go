package call

import (
	"cmp"
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/body/settings"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// inviteAffiliated invites the affiliated members who are not in the call, required ones first, up
// to the participant limit.
func (g *groupCall) inviteAffiliated() {
	var required, others []desired.UserID
	for _, holder := range g.Groups.Affiliated(g.group) {
		member := roster.Member(g.doc, holder.User)
		switch {
		case member == nil || g.locating[holder.User] > 0:
		case g.initiator.gateway != "" && holder.User == g.startedBy && g.setup != nil:
			// The user who started a temporary group's call is in it through another group.
		case len(g.partiesOf(holder.User)) > 0:
			if len(holder.Clients) > 1 && g.Roster.User(holder.User) != nil {
				others = append(others, holder.User)
			}
		case member.Required:
			required = append(required, holder.User)
		default:
			others = append(others, holder.User)
		}
	}
	g.reserves = append(required, others...)
	g.inviteReserves()
}

func (g *groupCall) full() bool {
	return g.doc.MaxParticipants > 0 && g.occupancy() >= g.doc.MaxParticipants
}

func (g *groupCall) inviteReserves() {
	for len(g.reserves) > 0 && !g.full() {
		user := g.reserves[0]
		g.reserves = g.reserves[1:]
		if member := roster.Member(g.doc, user); g.invite(user, "") && g.setup != nil && member != nil && member.Required && user != g.initiator.user {
			g.setup.awaited[user] = true
		}
	}
}

// enterLate invites a client that has affiliated during the call. A chat group does so only in an emergency
// or imminent peril.
func (g *groupCall) enterLate(user desired.UserID, client desired.ClientID) {
	switch {
	case g.doc.Type == desired.Chat && g.level == floor.Normal:
	case !g.full():
		g.invite(user, client)
	case len(g.partiesOf(user)) == 0 && !slices.Contains(g.reserves, user):
		g.reserves = append(g.reserves, user)
	}
}

// invitation returns the mcptt-info that describes the call to those who are invited.
func (g *groupCall) invitation() info.Info {
	about := g.about
	if about.CallingGroup = g.group; g.temporary != "" {
		about.CallingGroup, about.AssociatedGroup = g.temporary, g.group
	}
	return about
}

// invite is 10.1.1.4.1.1, for one client of a user or for all. It reports whether an outcome is to come.
func (g *groupCall) invite(user desired.UserID, only desired.ClientID) bool {
	if partner := g.Roster.PartnerOf(desired.ID(user)); partner != nil {
		eligible := g.guests[user] != "" || g.Groups.IsAffiliated(g.group, user, "")
		return eligible && len(g.partiesOf(user)) == 0 && g.inviteParty(g.ringPartner(partner, user))
	}
	g.locating[user]++
	g.Users.Locate(user, func(clients []serving.Caller, _ error) {
		if g.locating[user]--; g.locating[user] == 0 {
			delete(g.locating, user)
		}
		for _, client := range clients {
			if !g.released && !g.full() && (only == "" || only == client.Binding.Client) && g.wants(client) {
				p, req := g.ringClient(client)
				g.inviteParty(p, req.Add("Answer-Mode", answerMode(client)))
			}
		}
		g.gaveUp(user, 0)
		g.review()
	})
	return true
}

// wants reports whether a client is to be invited. Of several groups that are patched together, the
// first that the client is on invites it, so that it does not hear everything twice.
func (g *groupCall) wants(client serving.Caller) bool {
	id := client.Binding.Client
	if client.Binding.AnswerMode == "" || slices.ContainsFunc(g.partiesOf(client.User), func(p *party) bool { return p.client == id || p.client == "" }) {
		return false
	}
	if through := g.guests[client.User]; through != "" && slices.Contains(client.Groups, through) {
		return true
	}
	if temporary := g.Roster.Group(g.temporary); temporary != nil {
		for _, other := range append([]desired.GroupID{g.temporary}, temporary.Constituents...) {
			if other == g.group {
				break
			}
			if doc := g.Roster.Group(other); doc != nil && doc.Type == desired.Prearranged && !doc.Disabled && slices.Contains(client.Groups, other) {
				return false
			}
		}
	}
	return g.Groups.IsAffiliated(g.group, client.User, id)
}

func (g *groupCall) inviteParty(p *party, req *stack.Message) bool {
	about := g.invitation()
	about.RequestURI, p.told = p.addressee(), g.levelFor(p)
	if member := roster.Member(g.doc, p.user); member != nil {
		about.Required = member.Required
	}
	if about.AssociatedGroup = cmp.Or(g.guests[p.user], about.AssociatedGroup); p.gateway != "" {
		about.SessionType, about.CallingGroup, about.AssociatedGroup = info.Prearranged, g.group, ""
	}
	emergency.Indicate(&about, floor.Normal, p.told)
	g.grantRights(p)
	return g.dial(p, req, true, append(body.Parts{infoPart(about)}, g.location...)...) == nil
}

// ringClient returns the party and the bare INVITE for a client of ours (6.3.2.2.3).
func (s *Service) ringClient(client serving.Caller) (*party, *stack.Message) {
	binding := client.Binding
	p := &party{user: client.User, client: binding.Client, held: client.Aliases, endpoint: binding.PublicIdentity, peer: bindingPeer(binding)}
	return p, s.newRequest(stack.INVITE, s.identities().Controlling, p.peer, binding.RequestURI(), binding.PublicIdentity)
}

// ringPartner is ringClient for a partner's user, whose own system finds the clients.
func (s *Service) ringPartner(partner *desired.Partner, user desired.UserID) (*party, *stack.Message) {
	p, to := &party{user: user, peer: peerOfPartner(partner)}, partner.Identities.Terminating
	return p, s.newRequest(stack.INVITE, s.identities().Controlling, p.peer, string(to), to)
}

// answerMode is the value of Answer-Mode that a client's settings call for (RFC 5373).
func answerMode(client serving.Caller) string {
	if client.Binding.AnswerMode == settings.Manual {
		return "Manual"
	}
	return "Auto"
}
