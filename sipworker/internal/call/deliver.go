package call

import (
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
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

const (
	// maxUndelivered bounds the bytes that one user's news may hold, since each request of its makes a
	// MESSAGE for every member, and one that is not answered is kept until timer F.
	maxUndelivered = 32 << 20
	// messageOverhead stands for a MESSAGE's headers and transaction.
	messageOverhead = 1 << 10
)

// spread delivers emergency news to the member whom it names, on the account of the calling user.
func (s *Service) spread(news info.Info, location body.Parts) {
	parts, size, sender := append(body.Parts{infoPart(news)}, location...), messageOverhead, news.CallingUser
	for _, part := range parts {
		size += len(part.Data)
	}
	s.undelivered[sender] += size
	s.deliver(desired.UserID(news.RequestURI), news.CallingGroup, parts, func(_ *stack.Message, last bool) {
		if !last {
			return
		}
		if s.undelivered[sender] -= size; s.undelivered[sender] == 0 {
			delete(s.undelivered, sender)
		}
	})
}

// deliver sends a MESSAGE to a user's clients, here or at a partner. answered, which may be nil, gets
// each final response, and a 404 if there is no client.
func (s *Service) deliver(user desired.UserID, group desired.GroupID, parts body.Parts, answered func(res *stack.Message, last bool)) {
	from, waiting := s.identities().Controlling, 1
	done := func(res *stack.Message) {
		if waiting--; answered != nil {
			answered(res, waiting == 0)
		}
	}
	if partner := s.Roster.PartnerOf(desired.ID(user)); partner != nil {
		s.send(from, peerOfPartner(partner), string(partner.Identities.Terminating), partner.Identities.Terminating, parts, done)
		return
	}
	s.Users.Locate(user, func(clients []serving.Caller, _ error) {
		if clients = preferOn(clients, group); len(clients) == 0 {
			done(&stack.Message{Status: 404})
			return
		}
		waiting = len(clients)
		for _, client := range clients {
			s.send(from, bindingPeer(client.Binding), client.Binding.RequestURI(), client.Binding.PublicIdentity, parts, done)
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
