package call

import (
	"cmp"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/call/leg"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// party is one leg of a session: to a handset, or to another function.
type party struct {
	session *session
	leg     *leg.Leg
	peer    peer
	voice

	user   desired.UserID
	client desired.ClientID
	alias  desired.AliasID
	// held are the aliases that a user of ours had activated when the leg was set up.
	held []desired.AliasID
	// endpoint is the handset's public identity, where that is known.
	endpoint desired.ID
	// anonymous is the ID that others see instead of user (10.1.1.4.1.1).
	anonymous desired.UserID
	// gateway is the group that another function hosts behind this party. It is empty for a handset.
	gateway desired.GroupID

	// called is a party that has sent the INVITE.
	called, joined bool
	// told is the level that the party was last told of, and raised the one that a gateway has told us of.
	told, raised floor.Urgency
	// untold are the changes of level whose re-INVITE requests have not been answered, oldest first.
	untold  []*levelChange
	ringing *loop.Timer
	// feedRetry runs while a gateway's feed waits to be opened again, and feedFailures counts the failures in a row.
	feedRetry    *loop.Timer
	feedFailures int
}

// callerOf returns the party for a request's calling user.
func callerOf(r *request) *party {
	p := &party{user: r.info.CallingUser, client: r.info.ClientID, alias: r.info.CallingAlias}
	if r.caller != nil {
		p.endpoint, p.held = r.caller.Binding.PublicIdentity, r.caller.Aliases
	}
	p.hideIfAsked(r.Message)
	return p
}

func (p *party) hideIfAsked(m *stack.Message) {
	if p.anonymous == "" && wantsPrivacy(m) {
		p.anonymous = desired.UserID("sip:anonymous-" + stack.Token()[:8] + "@anonymous.invalid")
	}
}

// shown returns what other participants may know of who the party is.
func (p *party) shown() (desired.UserID, desired.AliasID) {
	if p.anonymous != "" {
		return p.anonymous, ""
	}
	return cmp.Or(p.user, desired.UserID(p.gateway)), p.alias
}

// addressee is the user or group that a request to the party is for.
func (p *party) addressee() desired.ID { return cmp.Or(desired.ID(p.gateway), desired.ID(p.user)) }

// join starts the party's media.
func (p *party) join() {
	p.joined = true
	p.ringing.Stop()
	p.connect()
	p.session.present++
	p.session.touch()
}

// hangup ends the party's leg. The role is not told.
func (p *party) hangup(why parting) bool {
	if !p.session.remove(p) {
		return false
	}
	if why.refusal != nil {
		p.leg.Refuse(why.refusal)
	}
	p.leg.Hangup(why.fill)
	return true
}

// drop ends the party's leg as if it had left.
func (p *party) drop(why parting) {
	if p.hangup(why) {
		p.session.role.left(p, nil)
	}
}

// fail ends an invitation as if it had been refused.
func (p *party) fail(status int) {
	if p.hangup(plainly) {
		p.session.role.left(p, &stack.Message{Method: stack.INVITE, Status: status})
	}
}

// Progressed implements leg.Owner.
func (p *party) Progressed(res *stack.Message) {
	p.hideIfAsked(res)
	p.session.role.progressed(p, res)
}

// Answered implements leg.Owner.
func (p *party) Answered(res *stack.Message) {
	p.hideIfAsked(res)
	said, _ := contentOf(res) // Without an answer the leg fails below, and the rest is not needed.
	answer := said
	if _, found := said.parts.Find(body.SDP); !found {
		answer, _ = contentOf(p.leg.Preview)
	}
	if err := p.takeAnswer(answer); err != nil {
		p.fail(488)
		return
	}
	p.session.role.accepted(p, res, p.session.screen(p.peer, said))
}

// Ended implements leg.Owner.
func (p *party) Ended(cause *stack.Message) {
	if p.session.remove(p) {
		p.session.role.left(p, cause)
	}
}

var errNotThePeer = stack.Refuse(403, "the request does not come from this dialog's peer")

// Vet implements leg.Owner. A handset that has moved proves who it is, and is then reached there.
func (p *party) Vet(tx *stack.ServerTx, proceed func()) {
	s := p.session.Service
	switch {
	case s.comesFrom(p.peer, tx.Flow):
		proceed()
	case p.peer.kind != handsetPeer || tx.Flow.Transport == stack.Internal:
		tx.Refuse(errNotThePeer)
	default:
		s.Users.Identify(tx.Inbound, p.client, func(caller serving.Caller, err error) {
			if err == nil && (caller.User != p.user || caller.Binding.Client != p.client) {
				err = errNotThePeer
			}
			if err != nil {
				tx.Refuse(err)
				return
			}
			p.moveTo(s.senderPeer(tx.Inbound).next)
			proceed()
		})
	}
}

// moveTo follows a handset that has proved itself at another address.
func (p *party) moveTo(next stack.Destination) {
	p.peer.next = next
	p.leg.MoveTo(next)
	p.session.backup.changed(p.leg)
	if host := next.Flow.Source.Addr(); host.IsValid() {
		p.port.Move(host)
	}
	if w := p.session.roll.watchers[p]; w != nil {
		w.Reroute(next)
	}
}

var errNotInCall = stack.Refuse(403, "this request has no place within a call's dialog")

// Requested implements leg.Owner.
func (p *party) Requested(tx *stack.ServerTx) error {
	said, err := contentOf(tx.Message)
	switch {
	case err != nil:
		return err
	case tx.Method != stack.INVITE && tx.Method != stack.UPDATE && tx.Method != stack.INFO:
		return errNotInCall
	case p.joined:
		return p.session.role.requested(p, tx, p.session.screen(p.peer, said))
	case tx.Method == stack.UPDATE && !p.called:
		// A controlling function corrects the priority of a call that it has not yet answered (6.3.3.1.8).
		return p.agreeEarly(tx, said)
	}
	return leg.ErrPending
}

// agreeEarly accepts an UPDATE from a party that is still being invited. Its offer takes the place of the early answer.
func (p *party) agreeEarly(tx *stack.ServerTx, said content) error {
	offer, err := p.checkOffer(said)
	if err != nil {
		return err
	}
	res := tx.Response(200)
	if offer != nil {
		p.leg.Preview = tx.Message
		res.SetBody(string(body.SDP), p.offer())
	}
	p.leg.Agree(tx, res, nil)
	return nil
}

// The Info Packages that a call takes.
const (
	infoPackage  = "g.3gpp.mcptt-info"
	floorPackage = "g.3gpp.mcptt-floor-request"
	recvInfo     = infoPackage + ", " + floorPackage
)

// inform sends an INFO request (RFC 6086).
func (p *party) inform(infoPackage string, part body.Part) {
	p.leg.Send(stack.INFO, func(req *stack.Message) {
		req.Add("Info-Package", infoPackage).Add("Content-Disposition", "Info-Package").SetBody(body.Join(part))
	}, nil)
}
