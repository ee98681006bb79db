package call

import (
	"cmp"
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// Place returns where a request outside any dialog is handled, or "" if its sender's home will do.
func (s *Service) Place(in stack.Inbound) stack.Place {
	r, err := s.read(in)
	if err != nil {
		return ""
	}
	var subject desired.ID
	switch doc, _ := s.groupOf(r); {
	case r.function == roster.Terminating:
		subject = r.info.RequestURI
	case doc != nil:
		subject = desired.ID(doc.ID)
	case r.function == roster.Controlling:
		subject = desired.ID(r.info.CallingUser)
	}
	if subject == "" {
		return ""
	}
	return placement.Home(subject)
}

// groupOf returns the group of ours that a request concerns, or nil. A user who calls a temporary
// group is served by the non-controlling function of their own group (10.1.1.5.5), so then doc is
// that constituent, and temporary the group called.
func (s *Service) groupOf(r *request) (doc *desired.Group, temporary desired.GroupID) {
	called := desired.GroupID(r.info.RequestURI)
	if session := s.sessions[r.session]; session != nil {
		called = session.group
	}
	if r.private() {
		return nil, ""
	}
	doc = s.Roster.Group(called)
	if r.session != "" || r.function == roster.NonControlling || r.fromFocus() {
		return doc, ""
	}
	own := s.Roster.Group(r.info.AssociatedGroup)
	if partner := s.Roster.PartnerOf(desired.ID(called)); partner != nil && partner.MutualAid && own != nil && own.RegroupedInto == "" && len(own.Constituents) == 0 {
		return own, called
	}
	if doc == nil || len(doc.Constituents) == 0 {
		return doc, ""
	}
	if own != nil && slices.Contains(doc.Constituents, own.ID) {
		return own, called
	}
	user := r.info.CallingUser
	if r.function == roster.Originating && r.tx == nil {
		if sender := s.Gate.Sender(r.Inbound); sender.User != nil {
			user = sender.User.ID
		}
	}
	for _, id := range append([]desired.GroupID{called}, doc.Constituents...) {
		if own = s.Roster.Group(id); roster.Member(own, user) != nil {
			return own, own.RegroupedInto
		}
	}
	return doc, ""
}

// Handle takes an INVITE, a MESSAGE, a request for conference events, or a request within a dialog.
func (s *Service) Handle(in stack.Inbound) {
	tag := in.Tag("To")
	switch {
	case in.Method == stack.SUBSCRIBE && s.watchers[tag] != nil:
		s.watchers[tag].refresh(s.Stack.Begin(in))
	case in.Method == stack.NOTIFY && s.feeds[tag] != nil:
		s.feeds[tag].receive(s.Stack.Begin(in))
	case tag != "":
		s.legs.Receive(in)
	case in.Method != stack.INVITE && in.Method != stack.MESSAGE && in.Method != stack.SUBSCRIBE:
		s.Stack.Reject(in, stack.ErrNoDialog)
	default:
		r, err := s.read(in)
		if err == nil {
			err = s.identify(r)
		}
		if err != nil {
			s.Stack.Reject(in, err)
		}
	}
}

// identify finds out who has sent a request, and then serves it. Until then it has no transaction,
// so that a stranger costs no memory and gets one response at most.
func (s *Service) identify(r *request) error {
	if s.fromServer(r) {
		// Where a server speaks for a group, the calling user may be anyone's, and the procedure checks the group.
		user := r.info.CallingUser
		if r.function != roster.Controlling && r.session == "" || r.Method == stack.INVITE && r.fromFocus() && !r.private() {
			user = ""
		}
		server, err := s.Gate.Server(r.Inbound, user)
		if err == nil {
			r.peer = s.serverPeer(r.Inbound, server)
			r.content = s.screen(r.peer, r.content)
			s.serve(r)
		}
		return err
	}
	key := s.Stack.InviteKey(r.Inbound)
	if s.identifying[key] {
		return nil
	}
	s.identifying[key] = true
	unpin := s.pin(r)
	s.Users.Identify(r.Inbound, r.info.ClientID, func(caller serving.Caller, err error) {
		defer unpin()
		if delete(s.identifying, key); err != nil {
			s.Stack.Reject(r.Inbound, err)
			return
		}
		r.caller, r.peer = &caller, s.senderPeer(r.Inbound)
		r.info.CallingUser, r.info.ClientID, r.info.AccessToken = caller.User, caller.Binding.Client, ""
		r.info.CallingAlias = ifHeld(r.info.CallingAlias, caller.Aliases)
		s.serve(r)
	})
	return nil
}

// fromServer tells a server's request from a handset's. Both may send to a session identity.
func (s *Service) fromServer(r *request) bool {
	if r.session == "" {
		return r.function != roster.Originating
	}
	partner, _ := s.Gate.Partner(r.Inbound)
	return partner != nil || r.Flow.Transport == stack.Internal ||
		s.Gate.Trusted(r.Flow) && cmp.Or(string(r.info.CallingUser), string(r.info.CallingGroup)) != "" && s.Gate.Sender(r.Inbound).User == nil
}

// pin keeps a request's group on this worker until unpin is called.
func (s *Service) pin(r *request) (unpin func()) {
	doc, _ := s.groupOf(r)
	if doc == nil {
		return func() {}
	}
	s.admitting[doc.ID]++
	return func() {
		if s.admitting[doc.ID]--; s.admitting[doc.ID] == 0 {
			delete(s.admitting, doc.ID)
		}
	}
}

var errMoved = stack.Refuse(503, "the group or the call is moving to another worker").With("Retry-After", "1")

// serve is 6.3.1: it hands a request whose sender is known to its procedure.
func (s *Service) serve(r *request) {
	r.tx = s.Stack.Begin(r.Inbound)
	var err error
	switch {
	case s.stopped:
		err = errMoved
	case r.Method == stack.SUBSCRIBE:
		err = s.subscribe(r)
	case r.Method == stack.MESSAGE:
		err = s.message(r)
	default:
		err = s.invite(r)
	}
	if err != nil {
		r.tx.Refuse(err)
	}
}

func (s *Service) invite(r *request) error {
	if err := s.legs.Check(r.tx); err != nil {
		return err
	}
	switch {
	case r.function == roster.Terminating:
		return s.terminate(r)
	case r.function == roster.NonControlling:
		return s.joinTemporary(r)
	case r.private() && r.session == "":
		return s.callPrivately(r)
	case r.caller != nil:
		return s.originate(r)
	case r.session != "" && s.sessions[r.session] == nil:
		return warning.NoSuchCall
	}
	if err := r.readOffer(); err != nil {
		return err
	}
	return s.control(r)
}
