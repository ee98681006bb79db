package call

import (
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// preferOn returns the clients that are on one of the groups, or all if none is.
func preferOn(clients []serving.Caller, groups ...desired.GroupID) []serving.Caller {
	on := slices.DeleteFunc(slices.Clone(clients), func(client serving.Caller) bool {
		return !slices.ContainsFunc(groups, func(group desired.GroupID) bool { return slices.Contains(client.Groups, group) })
	})
	if len(on) == 0 {
		return clients
	}
	return on
}

// deliver sends a MESSAGE to a user's clients, here or at a partner. done, which may be nil, gets the
// first success or the last failure.
func (s *Service) deliver(user desired.UserID, group desired.GroupID, parts body.Parts, done func(res *stack.Message)) {
	from, waiting := s.identities().Controlling, 1
	answered := func(res *stack.Message) {
		if waiting--; done != nil && (res.Succeeded() || waiting == 0) {
			done(res)
			done = nil
		}
	}
	if partner := s.Roster.PartnerOf(desired.ID(user)); partner != nil {
		s.send(from, peerOfPartner(partner), string(partner.Identities.Terminating), partner.Identities.Terminating, parts, answered)
		return
	}
	s.Users.Locate(user, func(clients []serving.Caller, _ error) {
		clients = preferOn(clients, group)
		for _, client := range clients {
			s.send(from, bindingPeer(client.Binding), client.Binding.RequestURI(), client.Binding.PublicIdentity, parts, answered)
		}
		if len(clients) > 0 {
			waiting = len(clients)
		} else {
			answered(&stack.Message{Status: 404})
		}
	})
}

func (s *Service) send(from desired.ID, to peer, uri string, callee desired.ID, parts body.Parts, done func(res *stack.Message)) {
	s.Stack.Send(s.newRequest(stack.MESSAGE, from, to, uri, callee).SetBody(body.Join(parts...)), to.next, func(res *stack.Message) {
		if res.Status >= 200 {
			done(res)
		}
	})
}
