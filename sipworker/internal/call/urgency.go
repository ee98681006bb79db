package call

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

func (s *Service) emergencyOf(group desired.GroupID) emergency.State {
	return emergency.Restore(s.Groups.Emergency(group))
}

// userRights are what a user's profile allows. A partner has checked that of its own user, but
// cannot grant the right to cancel what another has raised.
func (s *Service) userRights(id desired.UserID) emergency.Rights {
	if s.Roster.PartnerOf(desired.ID(id)) != nil {
		return emergency.Rights{Emergency: true, Peril: true, Alert: true}
	}
	user := s.Roster.User(id)
	return emergency.Rights{
		Emergency: roster.Allows(user, desired.EmergencyCall), Peril: roster.Allows(user, desired.ImminentPerilCall),
		Alert: roster.Allows(user, desired.EmergencyAlert), CancelAny: roster.Allows(user, desired.CancelAnyEmergency),
	}
}

// wish returns a user's request to change a group's emergency state.
func (s *Service) wish(doc *desired.Group, said info.Info) emergency.Request {
	rights, policy := s.userRights(said.CallingUser), doc.Emergency
	rights.Emergency, rights.Peril, rights.Alert = rights.Emergency && policy.Calls, rights.Peril && policy.ImminentPeril, rights.Alert && policy.Alerts
	wish := emergency.Request{Info: said, User: said.CallingUser, Rights: rights, Backlogged: s.undelivered[said.CallingUser] > maxUndelivered, Now: time.Now()}
	if g := s.calls[doc.ID]; g != nil && emergency.Cancels(said) {
		if talker := g.talker(); talker != nil {
			wish.Talker = talker.user
		}
	}
	return wish
}

// decideRaise decides the indications and the priority of an INVITE or re-INVITE.
func (s *Service) decideRaise(doc *desired.Group, req *stack.Message, said info.Info, running *groupCall) (emergency.Outcome, error) {
	if err := emergency.Validate(said); err != nil {
		return emergency.Outcome{}, err
	}
	outcome, err := s.emergencyOf(doc.ID).Raise(s.wish(doc, said))
	if refusal, refused := errors.AsType[*stack.Refusal](err); refused && doc.Type == desired.Chat && said.Emergency == info.True && !doc.Emergency.Calls {
		switch {
		case said.Alert != info.True:
			refusal.Warning = warning.NoEmergencyAllowed
		case doc.Emergency.Alerts:
			refusal.Warning = warning.OnlyAlertAllowed
		default:
			refusal.Warning = warning.NeitherAllowed
		}
	}
	level := outcome.State.Level
	if running != nil {
		level, outcome.State = max(level, running.level), outcome.State.Trimmed(running.belongs)
	}
	return outcome, cmp.Or(err, s.checkPriority(req, level))
}

// granted prepares the 200 for a request that has had an outcome.
func (g *groupCall) granted(outcome emergency.Outcome) reply {
	with := reply{correction: outcome.Correction}
	if outcome.Correction.Alert == info.False && g.doc.Type == desired.Chat && !g.doc.Emergency.Alerts {
		with.warnings = []string{warning.NoAlertAllowed}
	}
	return with
}

// declare puts an outcome in force and makes it known: by re-INVITE to those in the call if its level
// changes, and by MESSAGE to all others (6.3.3.1.11). proceed runs in between, to answer and invite.
func (s *Service) declare(doc *desired.Group, outcome emergency.Outcome, cause content, proceed func()) {
	if outcome.News == (info.Info{}) {
		proceed()
		return
	}
	s.Groups.SetEmergency(doc.ID, outcome.State.Saved())
	s.superviseEmergency(doc.ID)
	news := outcome.News
	news.CallingGroup, news.CallingUser, news.CallingAlias = doc.ID, cause.info.CallingUser, cause.info.CallingAlias
	g, reinvited := s.calls[doc.ID], false
	if g != nil {
		before := g.level
		g.state = outcome.State
		g.shift(content{info: news, parts: cause.parts})
		reinvited = g.level != before
	}
	proceed()
	for _, holder := range s.Groups.Affiliated(doc.ID) {
		if user := holder.User; user != news.CallingUser && (!reinvited || g.locating[user] == 0 && len(g.partiesOf(user)) == 0) {
			news.RequestURI = desired.ID(user)
			s.spread(news, cause.only(body.Location))
		}
	}
}

// superviseEmergency keeps TNG2 in step with a group's state (6.3.3.1.16).
func (s *Service) superviseEmergency(id desired.GroupID) {
	s.lapses[id].Stop()
	delete(s.lapses, id)
	doc, state := s.Roster.Group(id), s.emergencyOf(id)
	if doc == nil || state.Level != floor.Emergency {
		return
	}
	if s.lapses[id] = nil; doc.Emergency.TimeLimit.Duration > 0 {
		s.lapses[id] = s.Loop.After(time.Until(state.Since.Add(doc.Emergency.TimeLimit.Duration)), func() {
			s.declare(s.Roster.Group(id), s.emergencyOf(id).Lapse(time.Now()), content{}, func() {})
		})
	}
}

// levelFor is the level that a party is to be told of. A gateway is not told what it has raised
// itself, or neither side could ever cancel.
func (g *groupCall) levelFor(p *party) floor.Urgency {
	level := g.state.Level
	for _, gateway := range g.gateways {
		if gateway != p {
			level = max(level, gateway.raised)
		}
	}
	return level
}

// shift follows news that may change the call's level. A chat group then calls its absent members in (6.3.3.1.7),
// until it is calm again.
func (g *groupCall) shift(news content) {
	rising := g.levelFor(nil) > g.level
	if rising {
		g.about.CallingUser, g.about.CallingAlias = cmp.Or(news.info.CallingUser, g.about.CallingUser), news.info.CallingAlias
		g.about.Alert, g.location = news.info.Alert, news.only(body.Location)
	} else if g.levelFor(nil) != floor.Emergency {
		g.about.Alert = info.Absent
	}
	g.retune(news.info)
	switch {
	case g.doc.Type != desired.Chat:
	case rising:
		g.inviteAffiliated()
	case g.level == floor.Normal:
		g.reserves = slices.DeleteFunc(g.reserves, func(user desired.UserID) bool { return g.guests[user] == "" })
	}
}

// retune brings the floor, TNG3 and each party into line with the group's document and the call's level.
func (g *groupCall) retune(news info.Info) {
	g.level = g.levelFor(nil)
	g.configureFloor(g.hangTime(), g.doc.FloorQueue, g.indicator())
	if g.level == floor.Emergency {
		g.limitTo(0, callOver)
	} else {
		g.limitTo(g.doc.MaxDuration.Duration, callOver)
	}
	about := g.invitation()
	about.CallingUser, about.CallingAlias = cmp.Or(news.CallingUser, about.CallingUser), news.CallingAlias
	about.Alert, about.OriginatedBy = news.Alert, news.OriginatedBy
	for p := range g.parties {
		g.grantRights(p)
		p.seat()
		if level := g.levelFor(p); p.joined && level < p.told {
			p.tell(level, about)
		} else if p.joined && level > p.told {
			p.tell(level, about, g.location...)
		}
	}
}

// requested takes a change to a participant's session, which may raise or cancel an emergency
// (10.1.1.4.7, 10.1.1.4.8, 10.1.2.4.1.2, 10.1.2.4.1.3).
func (g *groupCall) requested(p *party, tx *stack.ServerTx, said content) error {
	if tx.Method == stack.INFO {
		return g.informed(p, tx, said)
	}
	offer, err := p.checkOffer(said)
	if err != nil {
		return err
	}
	if p.gateway != "" {
		p.agree(tx, offer, reply{})
		g.gatewayIndicated(p, said)
		return nil
	}
	said.info.CallingUser, said.info.CallingAlias = p.user, p.alias
	var outcome emergency.Outcome
	if emergency.Cancels(said.info) {
		outcome, err = g.decideCancel(said.info)
	} else {
		outcome, err = g.decideRaise(g.doc, tx.Message, said.info, g)
	}
	if err != nil {
		return err
	}
	with := g.granted(outcome)
	if p.told = emergency.After(p.told, said.info); emergency.Raised(said.info) != floor.Normal {
		with.implicit = deferred
	}
	g.declare(g.doc, outcome, said, func() { p.agree(tx, offer, with) })
	return nil
}

func (g *groupCall) decideCancel(said info.Info) (emergency.Outcome, error) {
	if g.level > g.state.Level && emergency.After(g.level, said) != g.level {
		return emergency.Outcome{}, emergency.Stands(g.level, "another of the patched groups having raised it")
	}
	return g.state.Cancel(g.wish(g.doc, said))
}
