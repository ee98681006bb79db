package call

import (
	"cmp"
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

var errUnknownMessage = stack.Refuse(403, "a MESSAGE must raise or cancel an emergency alert, cancel an emergency, or hold an affiliation command")

// message takes a MESSAGE request (6.3.1.2).
func (s *Service) message(r *request) error {
	_, commands := r.parts.Find(body.AffiliationCommand)
	alerts, group := r.info.Alert == info.True, desired.GroupID(r.info.RequestURI)
	switch {
	case r.function != roster.Originating && r.function != roster.Controlling && r.function != roster.Terminating:
		return errUnknownMessage
	case commands:
		return s.command(r)
	case r.function == roster.Terminating:
		return s.passNotice(r)
	case !alerts && r.info.Alert != info.False && !emergency.Cancels(r.info):
		return errUnknownMessage
	case group == "":
		return errNoGroup
	}
	doc, _ := s.groupOf(r)
	if doc != nil {
		group = doc.ID
	} else if err := s.findController(group); err != nil || r.caller == nil {
		return cmp.Or(err, error(warning.NoSuchGroup))
	}
	// 12.1.2.1: the originating participating function.
	s.withAffiliation(r, group, alerts, func(settle func(accepted bool)) error {
		if doc != nil {
			err := s.alert(r, doc)
			settle(err == nil)
			return err
		}
		if err := s.vouch(&r.content); err != nil {
			return err
		}
		to, identities := s.ownerOf(group)
		s.send(s.identities().Originating, to, string(identities.Controlling), identities.Controlling, r.parts, func(res *stack.Message) {
			settle(res.Succeeded())
			r.finish(res, true)
		})
		return nil
	})
	return nil
}

// finish answers a request as the next hops have: with the first success, or the last failure.
func (r *request) finish(res *stack.Message, last bool) {
	if res.Succeeded() {
		r.tx.Reply(200)
	} else if last {
		r.tx.Refuse(passedOn(res))
	}
}

// alert is the controlling function taking an emergency alert or a cancellation (12.1.3.1 to 12.1.3.3).
func (s *Service) alert(r *request, doc *desired.Group) error {
	if err := cmp.Or(r.checkTags(), s.checkGroup(doc)); err != nil {
		return err
	}
	user, state := r.info.CallingUser, s.emergencyOf(doc.ID)
	var outcome emergency.Outcome
	var err error
	switch g := s.calls[doc.ID]; {
	case doc.PreconfiguredOnly:
		err = warning.PreconfiguredAlert
	case roster.Member(doc, user) == nil:
		err = warning.NotGroupMember
	case emergency.Raised(r.info) != floor.Normal:
		err = warning.InvalidCombination
	case r.info.Alert == info.True:
		if outcome, err = state.Raise(s.wish(doc, r.info)); err == nil {
			err = s.Groups.AffiliateImplicitly(doc.ID, user, r.info.ClientID)
		}
	case g != nil:
		outcome, err = g.decideCancel(r.info)
	default:
		outcome, err = state.Cancel(s.wish(doc, r.info))
	}
	if err != nil {
		return err
	}
	s.declare(doc, outcome, r.content, func() { r.tx.Reply(200) })
	receipt := info.Info{
		RequestURI: desired.ID(user), CallingGroup: doc.ID, ClientID: r.info.ClientID, Emergency: r.info.Emergency,
		Alert: cmp.Or(outcome.Correction.Alert, r.info.Alert), AlertReceived: r.info.Alert != info.Absent, EmergencyReceived: emergency.Cancels(r.info),
	}
	s.deliver(user, doc.ID, body.Parts{infoPart(receipt)}, nil)
	return nil
}

// passNotice is the terminating participating function for news of a partner's group (12.1.2.2, 12.1.2.3).
func (s *Service) passNotice(r *request) error {
	user := desired.UserID(r.info.RequestURI)
	// A receipt need not name its group. Anything else that names none is about the calling user.
	origin := cmp.Or(desired.ID(r.info.CallingGroup), desired.ID(r.info.CallingUser))
	switch {
	case !s.owns(r.peer, origin) && (origin != "" || !r.info.AlertReceived && !r.info.EmergencyReceived):
		return stack.Refuse(403, "the news is not the sender's to give")
	case s.Roster.User(user) == nil:
		return access.ErrUnknownUser
	}
	s.deliver(user, r.info.CallingGroup, r.calledAs(nil).parts, r.finish)
	return nil
}

// command passes on a request that another user change their affiliations (9.2.2.2.9, 9.2.2.2.10).
func (s *Service) command(r *request) error {
	sender, target := r.info.CallingUser, desired.UserID(r.info.RequestURI)
	profile, foreign := s.Roster.User(target), s.Roster.PartnerOf(desired.ID(target)) != nil
	switch {
	case r.caller == nil && !s.owns(r.peer, desired.ID(sender)):
		return stack.Refuse(403, "mcptt-calling-user-id is not the sender's to assert")
	case r.peer.kind != partnerPeer && !roster.Allows(s.Roster.User(sender), desired.ActForOthers),
		r.peer.kind == partnerPeer && (profile == nil || !slices.Contains(profile.Delegates, sender)):
		return warning.NotAllowed("no right to change that user's affiliations")
	case profile == nil && !foreign:
		return access.ErrUnknownUser
	}
	about := info.Info{RequestURI: desired.ID(target), CallingUser: sender}
	s.deliver(target, "", append(body.Parts{infoPart(about)}, r.only(body.AffiliationCommand)...), r.finish)
	return nil
}
