package call

import (
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/roster"
)

// This file keeps a sender from showing others a functional alias that its user does not hold. The
// alias is left out, and the request goes on.

// ifHeld returns an alias if it is one of held, and otherwise none.
func ifHeld(alias desired.AliasID, held []desired.AliasID) desired.AliasID {
	if slices.Contains(held, alias) {
		return alias
	}
	return ""
}

// calledAs returns the content for a user of ours who holds these aliases.
func (c content) calledAs(held []desired.AliasID) content {
	about := c.info
	about.CalledAlias = ifHeld(about.CalledAlias, held)
	return c.corrected(about)
}

// answeredBy returns what a handset of ours has said in a 2xx, for another system.
func (c content) answeredBy(p *party) content {
	about := c.info
	about.CalledAlias, about.CallingAlias = ifHeld(about.CalledAlias, p.held), ifHeld(about.CallingAlias, p.held)
	if about.CalledParty != "" {
		about.CalledParty = p.user
	}
	return c.corrected(about)
}

// screen returns what a peer has said, without a calling alias of ours that a partner has given to a
// user who is not among its members. Whether it is activated is for that user's own system to check.
func (s *Service) screen(from peer, said content) content {
	about := said.info
	if from.kind != partnerPeer || about.CallingAlias == "" {
		return said
	}
	if doc := s.Roster.Alias(about.CallingAlias); doc != nil {
		if !roster.MayActivate(doc, about.CallingUser) {
			about.CallingAlias = ""
		}
	} else if desired.ID(about.CallingAlias).Domain() == s.Roster.System().Domain {
		about.CallingAlias = ""
	}
	return said.corrected(about)
}

// calledAlias returns the alias under which a callee is called, if that is known to be true. A partner
// judges its own aliases for its own users.
func (c *privateCall) calledAlias(callee *party) desired.AliasID {
	alias := c.about.CalledAlias
	if callee.peer.kind == partnerPeer && (c.owns(callee.peer, desired.ID(alias)) || slices.Contains(c.holders, callee.user)) {
		return alias
	}
	return ifHeld(alias, callee.held)
}
