package call

import (
	"maps"
	"slices"
	"strings"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/resources"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

// This file is warning 128 with a list (10.1.1.4.1.1, RFC 5318): a constituent that does not take part
// as a group names its members, who are then guests in the temporary group's call.

// listInstead refuses to take part as a group, and lists the members to invite one by one (RFC 5318).
func (s *Service) listInstead(doc *desired.Group) error {
	var members resources.List
	size := 0
	for _, holder := range s.Groups.Affiliated(doc.ID) {
		if size += len(holder.User) + len(`<entry uri=""/>`); size <= maxListed {
			members = append(members, desired.ID(holder.User))
		}
	}
	id := "members@" + s.Roster.System().Domain
	refusal := warning.AlreadyAFocus.With("P-Refused-URI-List", "<"+string(doc.ID)+">;members=<cid:"+id+">").
		With("Content-ID", "<"+id+">").With("Content-Disposition", "uri-list")
	refusal.ContentType, refusal.Body = string(body.ResourceLists), members.Encode()
	return refusal
}

// inviteRefused invites the members of a constituent whose system has listed them instead of taking
// part (10.1.1.4.1.1, RFC 5318). A partner can list only its own users, and ours who are on that group.
func (g *groupCall) inviteRefused(constituent *party, res *stack.Message) {
	if !strings.HasPrefix(res.WarningText(), "128") || res.Get("P-Refused-URI-List") == "" {
		return
	}
	said, _ := contentOf(res) // Nobody is invited from a list that cannot be read.
	for _, part := range said.only(body.ResourceLists) {
		listed, _ := resources.Parse(part.Data)
		for _, id := range listed {
			user := desired.UserID(id)
			if g.guests[user] != "" || user == g.startedBy || len(g.partiesOf(user)) > 0 || !g.owns(constituent.peer, id) && g.Roster.User(user) == nil {
				continue
			}
			if g.guests == nil {
				g.guests = map[desired.UserID]desired.GroupID{}
			}
			g.guests[user], g.reserves = constituent.gateway, append(g.reserves, user)
		}
	}
}

// hasGuest reports whether a request's sender is let in as a listed member of a constituent. Of a
// handset of ours, we know whether it is on that group.
func (g *groupCall) hasGuest(r *request) bool {
	through := g.guests[r.info.CallingUser]
	return through != "" && (r.caller == nil || slices.Contains(r.caller.Groups, through))
}

// forgetGuests ends the welcome of those whose group is no longer a constituent.
func (g *groupCall) forgetGuests() {
	maps.DeleteFunc(g.guests, func(_ desired.UserID, through desired.GroupID) bool {
		return !slices.Contains(g.doc.Constituents, through)
	})
	g.reserves = slices.DeleteFunc(g.reserves, func(user desired.UserID) bool { return !g.belongs(user) })
}

// belongs reports whether a user is a member of the group or a guest in its call.
func (g *groupCall) belongs(user desired.UserID) bool {
	return roster.Member(g.doc, user) != nil || g.guests[user] != ""
}
