package call

import (
	"cmp"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// privateCall is the controlling function of a private or first-to-answer call (11.1.1.4).
type privateCall struct {
	pair
	// about, location and modes are what each invitation says.
	about    info.Info
	location body.Parts
	modes    []stack.Header
	// holders have activated the called alias, if its owner has been asked.
	holders []desired.UserID
	state   emergency.State
	// correction is what the caller has asked for and not been granted.
	correction info.Info
	rung       bool
}

// distress is a user's emergency private call to another, which is remembered until it is cancelled.
type distress struct{ from, to desired.UserID }

// callPrivately is 11.1.1.4.2, after 11.1.1.3.1.1 for a handset of ours.
func (s *Service) callPrivately(r *request) error {
	called, err := s.authorisePrivate(r)
	if err = cmp.Or(err, r.readOffer(), emergency.Validate(r.info)); err != nil {
		return err
	}
	caller, first := r.info.CallingUser, r.info.SessionType == info.FirstToAnswer
	var state emergency.State
	if !first && s.distressed.get(distress{caller, called[0]}) && hasPriority(r.Message, s.priority(floor.Emergency)) {
		state = emergency.State{Level: floor.Emergency, Users: []desired.UserID{caller}}
	}
	outcome, err := state.Raise(s.privateWish(r.info))
	if err = cmp.Or(err, s.checkPriority(r.Message, outcome.State.Level)); err != nil {
		return err
	}
	if r.info.CallToAlias && !first {
		s.redirectToHolder(r, desired.AliasID(called[0]))
		return nil
	}
	c, err := s.newPrivateCall(r, outcome)
	if err != nil {
		return err
	}
	if !first {
		c.remember(called[0])
	}
	c.call(called, r.info.CallToAlias)
	return nil
}

// call invites users, or with toAlias the holders of the one alias that is listed (11.1.1.4.2 step 12).
func (c *privateCall) call(called []desired.UserID, toAlias bool) {
	done := c.await()
	invite := func() error { return c.inviteAll(called) }
	// Our own users tell us what they hold. For a partner's, only the alias's owner can.
	foreign := slices.ContainsFunc(called, func(user desired.UserID) bool { return c.Roster.PartnerOf(desired.ID(user)) != nil })
	if toAlias {
		c.about.CalledAlias = desired.AliasID(called[0])
	} else if !foreign || c.Roster.Alias(c.about.CalledAlias) == nil {
		done(invite)
		return
	}
	c.Users.ResolveAlias(c.about.CalledAlias, c.caller.user, func(holders []desired.UserID, _ error) {
		if c.holders = holders; toAlias {
			called = c.callable(c.caller.user, holders)
		}
		done(invite)
	})
}

func (s *Service) privateWish(said info.Info) emergency.Request {
	rights := s.userRights(said.CallingUser)
	rights.Peril = false
	return emergency.Request{Info: said, User: said.CallingUser, Rights: rights, Now: time.Now()}
}

func (s *Service) newPrivateCall(r *request, outcome emergency.Outcome) (*privateCall, error) {
	c := &privateCall{
		state: outcome.State, correction: outcome.Correction, location: r.only(body.Location),
		modes: new(stack.Message).CopyFrom(r.Message, "Answer-Mode", "Priv-Answer-Mode").Headers,
		about: info.Info{
			SessionType: r.info.SessionType, CallingUser: r.info.CallingUser, CallingAlias: r.info.CallingAlias,
			CalledAlias: r.info.CalledAlias, Alert: outcome.News.Alert,
		},
	}
	if r.info.SessionType == info.FirstToAnswer {
		c.modes = []stack.Header{{Name: "Priv-Answer-Mode", Value: "Manual"}}
	}
	c.session, c.caller = s.open(c, kind(r.info.SessionType), media.Arbitrated, r), callerOf(r)
	c.caller.anonymous, c.caller.noFloor, c.caller.told = "", !r.offer.HasFloor(), c.state.Level
	if err := c.accept(r, c.caller, true); err != nil {
		c.release(plainly)
		return nil, err
	}
	c.retune()
	return c, nil
}

// remember keeps the cache of emergency private calls in step with this call.
func (c *privateCall) remember(callee desired.UserID) {
	for _, pair := range []distress{{c.caller.user, callee}, {callee, c.caller.user}} {
		if c.state.UrgencyOf(pair.from) == floor.Emergency {
			c.distressed.set(pair, true)
		}
	}
}

func (c *privateCall) retune() {
	c.level = c.state.Level
	c.configureFloor(c.timers().PrivateHang.Duration, 1, 0)
	for p := range c.parties {
		p.priority, p.urgency = 1, c.state.UrgencyOf(p.user)
		p.seat()
	}
	if c.callee != nil && c.level == floor.Normal {
		c.limitTo(c.timers().PrivateCall.Duration, parting{release: info.PrivateCallExpiry})
	} else {
		c.limitTo(0, plainly)
	}
}

// inviteAll is 11.1.1.4.1. It returns the last reason why a user cannot be invited.
func (c *privateCall) inviteAll(users []desired.UserID) (err error) {
	for _, user := range users {
		switch partner := c.Roster.PartnerOf(desired.ID(user)); {
		case partner != nil && c.caller.peer.kind != partnerPeer:
			p, req := c.ringPartner(partner, user)
			p.facing = c.caller
			err = cmp.Or(c.invite(p, req), err)
		case c.mayBeCalled(user) != nil:
			err = c.mayBeCalled(user)
		default:
			c.ring(user, nil, func(client serving.Caller, p *party, req *stack.Message) error {
				if !slices.ContainsFunc(c.modes, func(h stack.Header) bool { return h.Name == "Answer-Mode" || h.Value == "Manual" }) {
					req.Add("Answer-Mode", answerMode(client))
				}
				return c.invite(p, req)
			})
		}
	}
	return err
}

// mayBeCalled is the terminating participating function's check of a private call (11.1.1.3.2).
func (s *Service) mayBeCalled(id desired.UserID) error {
	switch user := s.Roster.User(id); {
	case user == nil:
		return access.ErrUnknownUser
	case !roster.Allows(user, desired.ReceivePrivateCall):
		return warning.MayNotBeCalled
	}
	return nil
}

func (c *privateCall) invite(p *party, req *stack.Message) error {
	about := c.about
	about.CalledAlias = c.calledAlias(p)
	about.RequestURI, p.told, p.noFloor, p.priority = desired.ID(p.user), c.level, c.caller.noFloor, 1
	emergency.Indicate(&about, floor.Normal, c.level)
	req.Headers = append(req.Headers, c.modes...)
	return c.dial(p, req, true, append(body.Parts{infoPart(about)}, c.location...)...)
}

// progressed passes on what has no SDP. All the ringing of a first-to-answer call makes a single 183.
func (c *privateCall) progressed(_ *party, res *stack.Message) {
	switch {
	case c.about.SessionType == info.Private:
		c.passProgress(res)
	case res.Status == 180 && !c.rung:
		c.rung = true
		c.caller.leg.Progress(c.caller.leg.Response(183))
	}
}

func (c *privateCall) accepted(p *party, _ *stack.Message, _ content) {
	c.choose(p)
	c.remember(p.user)
	if p.anonymous = ""; c.caller.noFloor || !p.remote.HasFloor() {
		c.caller.noFloor, p.noFloor = true, true
		c.bridge.SetMode(media.Duplex)
	}
	c.retune()
	p.join()
	with := reply{correction: c.correction, implicit: immediate, parts: body.Parts{infoPart(info.Info{CalledParty: p.user})}}
	c.caller.answer(with)
	p.announce()
}

// requested takes a change to either end's session, which may raise or cancel an emergency (11.1.1.4.3 to 11.1.1.4.6).
func (c *privateCall) requested(p *party, tx *stack.ServerTx, said content) error {
	if tx.Method == stack.INFO {
		return acknowledgeInfo(tx)
	}
	offer, err := p.checkOffer(said)
	if err != nil {
		return err
	}
	said.info.CallingUser = p.user
	var outcome emergency.Outcome
	with := reply{}
	if emergency.Cancels(said.info) {
		if outcome, err = c.state.Cancel(c.privateWish(said.info)); err == nil && said.info.Emergency == info.False {
			c.distressed.forget(distress{p.user, p.facing.user})
			for _, user := range c.state.Users {
				c.distressed.forget(distress{user, p.user})
			}
		}
	} else if err = emergency.Validate(said.info); err == nil {
		outcome, err = c.state.Raise(c.privateWish(said.info))
		if err = cmp.Or(err, c.checkPriority(tx.Message, outcome.State.Level)); said.info.Emergency == info.True {
			with.implicit = deferred
		}
	}
	if err != nil {
		return err
	}
	c.state, p.told, with.correction = outcome.State, outcome.State.Level, outcome.Correction
	c.remember(c.callee.user)
	c.retune()
	if p.agree(tx, offer, with); p.facing.told != c.level {
		p.facing.tell(c.level, info.Info{SessionType: c.about.SessionType, CallingUser: p.user, Alert: outcome.News.Alert}, said.only(body.Location)...)
	}
	return nil
}

func (c *privateCall) left(p *party, cause *stack.Message) {
	if said, _ := contentOf(cause); p == c.caller && c.callee != nil && said.info.ReleaseReason == info.KeyingFailed {
		c.distressed.forget(distress{p.user, c.callee.user})
	}
	c.lose(p, cause)
}

func (c *privateCall) idle() { c.release(plainly) }

func (*privateCall) changed() {}
