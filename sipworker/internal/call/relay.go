package call

import (
	"cmp"
	"reflect"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/call/leg"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// relay is the participating function in a call that another system controls. It joins a handset's
// leg to the controlling function's, and leaves speech and floor control untouched.
type relay struct {
	pair
	// far is the leg to the controlling function.
	far *party
	// settle decides an implicit affiliation, and may be nil.
	settle func(accepted bool)
	// unconfirmed is true once the controlling function has been told that the handset will answer by itself.
	unconfirmed bool
}

// mapping is the call of a partner's that a session identity of ours stands for.
type mapping struct {
	group desired.GroupID
	// target is its session identity, and empty for a call that has yet to be made.
	target string
}

// maxRelayed bounds the calls on partners' groups that a user has placed at once.
const maxRelayed = 256

func (s *Service) newRelay(r *request, caller *party, group desired.GroupID, focus bool) (*relay, error) {
	c := &relay{}
	c.session, c.caller = s.open(c, relayed, media.Transparent, r), caller
	c.group, c.level = group, emergency.Raised(r.info)
	if err := c.accept(r, caller, focus); err != nil {
		c.release(plainly)
		return nil, err
	}
	return c, nil
}

// relayToPartner is the originating participating function for a partner's group (10.1.1.3.1.1).
func (s *Service) relayToPartner(r *request, to mapping, settle func(accepted bool)) error {
	switch {
	case s.Roster.PartnerOf(desired.ID(to.group)) == nil:
		return warning.NoControllingFunction
	case s.placed(r.caller.User, func(c *session) bool { return c.kind == relayed }) >= maxRelayed:
		return warning.TooManyGroupCalls
	}
	if err := cmp.Or(r.checkTags(), s.vouch(&r.content)); err != nil {
		return err
	}
	c, err := s.newRelay(r, callerOf(r), to.group, true)
	if err != nil {
		return err
	}
	peer, identities := s.ownerOf(to.group)
	c.settle, c.far = settle, &party{gateway: to.group, peer: peer, voice: voice{facing: c.caller}}
	req := s.newRequest(stack.INVITE, s.identities().Originating, peer, cmp.Or(to.target, string(identities.Controlling)), identities.Controlling)
	if err := c.dial(c.far, req.CopyFrom(r.Message, "Resource-Priority", "Privacy"), false, r.without(body.SDP)...); err != nil {
		c.release(parting{refusal: err})
	}
	return nil
}

// vouch prepares what a user of ours has said for another system, which will believe it. The user's own
// rights are checked here, and the mcptt-info is written anew with what has been established.
func (s *Service) vouch(said *content) error {
	rights := s.userRights(said.info.CallingUser)
	if err := emergency.Authorise(said.info, rights); err != nil {
		return err
	}
	if !rights.Alert {
		said.info.Alert = min(said.info.Alert, info.False)
	}
	said.info.AccessToken, said.info.CalledParty, said.info.CalledAlias = "", "", ""
	*said = said.saying(said.info)
	return nil
}

// terminate is the terminating participating function for another system's call (10.1.1.3.2, 11.1.1.3.2).
func (s *Service) terminate(r *request) error {
	user, group := desired.UserID(r.info.RequestURI), r.info.CallingGroup
	origin := desired.ID(group)
	if r.private() {
		origin, group = desired.ID(r.info.CallingUser), ""
	}
	switch {
	case !r.fromFocus():
		return warning.NotAFocus
	case !s.owns(r.peer, origin):
		return stack.Refuse(403, "the call is not the sender's to control")
	case s.Roster.User(user) == nil:
		return access.ErrUnknownUser
	case r.private() && s.mayBeCalled(user) != nil:
		return s.mayBeCalled(user)
	}
	if err := r.readOffer(); err != nil {
		return err
	}
	c, err := s.newRelay(r, &party{gateway: group}, group, false)
	if err != nil {
		return err
	}
	c.far = c.caller
	c.ring(user, []desired.GroupID{group, r.info.AssociatedGroup}, func(client serving.Caller, p *party, req *stack.Message) error {
		req.CopyFrom(r.Message, "Answer-Mode", "Priv-Answer-Mode", "Resource-Priority")
		if req.Get("Answer-Mode") == "" && !req.Lists("Priv-Answer-Mode", "Manual") {
			req.Add("Answer-Mode", answerMode(client))
		}
		if group != "" && req.Lists("Answer-Mode", "Auto") {
			c.promiseAnswer()
		}
		return c.dial(p, req, true, r.calledAs(p.held).without(body.SDP)...)
	})
	return nil
}

// promiseAnswer tells the controlling function that the handset will answer by itself (6.3.2.2.5.2, RFC 4964).
func (c *relay) promiseAnswer() {
	if c.unconfirmed {
		return
	}
	c.unconfirmed = true
	if res := c.far.leg.Response(183).Add("P-Answer-State", "Unconfirmed"); c.far.leg.TakesReliable() {
		c.far.leg.ProgressReliably(res, func() {})
	} else {
		c.far.leg.Progress(res)
	}
}

func (c *relay) progressed(_ *party, res *stack.Message) {
	if len(res.Body) == 0 {
		c.passProgress(res)
	}
}

func (c *relay) accepted(p *party, res *stack.Message, said content) {
	c.choose(p)
	p.join()
	if c.settle != nil {
		c.settle(true)
	}
	if c.group != "" {
		c.mapped.set(c.id, mapping{c.group, c.far.leg.Target})
	}
	c.level = emergency.After(c.level, said.info)
	c.caller.answer(c.passedReply(p, res, said))
}

// passedReply returns the reply that passes a party's 2xx on.
func (c *relay) passedReply(from *party, res *stack.Message, said content) reply {
	if from == c.far {
		said = said.calledAs(from.facing.held)
	} else {
		said = said.answeredBy(from)
	}
	return reply{parts: said.without(body.SDP), headers: new(stack.Message).CopyFrom(res, "Warning", "Privacy", "P-Answer-State").Headers}
}

// requested passes a request on to the other leg, unless it only refreshes the session.
func (c *relay) requested(p *party, tx *stack.ServerTx, said content) error {
	offer, err := p.checkOffer(said)
	_, informs := said.parts.Find(body.Info)
	if p == c.far {
		said = said.calledAs(p.facing.held)
	} else if informs && err == nil {
		said.info.CallingUser, said.info.CallingAlias, said.info.ClientID = p.user, p.alias, p.client
		err = c.vouch(&said)
	}
	switch other := p.facing; {
	case err != nil:
		return err
	case tx.Method == stack.INFO:
		other.leg.Send(stack.INFO, func(req *stack.Message) {
			req.CopyFrom(tx.Message, "Info-Package", "Content-Disposition").SetBody(body.Join(said.parts...))
		}, func(res *stack.Message) { tx.Reply(res.Status) })
	case !informs && (offer == nil || reflect.DeepEqual(offer.whole, p.remote.whole)):
		p.agree(tx, offer, reply{})
	case other.leg.Busy():
		return leg.ErrPending
	default:
		c.passChange(p, tx, said, offer)
	}
	return nil
}

func (c *relay) passChange(p *party, tx *stack.ServerTx, said content, offer *description) {
	other, before := p.facing, p.remote
	if offer != nil {
		p.remote = *offer
	}
	other.leg.Send(stack.INVITE, func(req *stack.Message) {
		req.CopyFrom(tx.Message, "Resource-Priority").SetBody(bodyWith(other.offer(), said.without(body.SDP)...))
	}, func(res *stack.Message) {
		answer, _ := contentOf(res) // Without an answer the change is refused.
		if !res.Succeeded() || other.takeAnswer(answer) != nil {
			p.remote = before
			p.leg.Decline(tx, passedOn(res))
			return
		}
		other.connect()
		c.level = emergency.After(c.level, said.info)
		p.agree(tx, offer, c.passedReply(other, res, answer))
	})
}

func (c *relay) left(p *party, cause *stack.Message) { c.lose(p, cause) }

func (*relay) idle() {}

func (c *relay) changed() {
	if c.released && c.settle != nil {
		c.settle(false)
	}
}
