package call

import (
	"math/rand/v2"
	"time"

	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/stack"
)

// implicitRequest says what becomes of the floor request that an offer may hold (TS 24.380 14.3.5).
type implicitRequest uint8

const (
	ignored implicitRequest = iota
	// deferred is taken like a Floor Request, once the ACK has come.
	deferred
	// immediate is granted with the answer if the floor is idle, and otherwise deferred.
	immediate
)

// reply is what a 200 to an INVITE, re-INVITE or UPDATE says beside its SDP.
type reply struct {
	warnings []string
	headers  []stack.Header
	parts    body.Parts
	// correction follows in an INFO request (6.3.3.1.18).
	correction info.Info
	implicit   implicitRequest
	// described is true if the SDP has gone before, in a reliable provisional response.
	described bool
	// reprioritise has an UPDATE with the call's Resource-Priority follow.
	reprioritise bool
}

// answer accepts the party's INVITE (6.3.3.2.3.2).
func (p *party) answer(with reply) {
	p.join()
	res := p.leg.Response(200).Add("Supported", "tdialog, norefersub").Add("Recv-Info", recvInfo).
		Add("P-Asserted-Identity", "<"+string(p.session.identities().Controlling)+">")
	p.leg.Answer(res, p.complete(res, with))
}

// checkOffer takes the offer of a re-INVITE or UPDATE, if it has one, for agree to put in force.
func (p *party) checkOffer(said content) (offer *description, err error) {
	if _, found := said.parts.Find(body.SDP); !found {
		return nil, nil
	}
	d, err := said.description()
	if err == nil {
		_, err = p.session.playable(d)
	}
	return &d, err
}

// agree accepts a re-INVITE or UPDATE. A re-INVITE without an offer gets ours, and its ACK has the answer.
func (p *party) agree(tx *stack.ServerTx, offer *description, with reply) {
	if offer != nil && p.takeOffer(*offer) == nil {
		p.connect()
	}
	if offer == nil {
		with.implicit, with.described = ignored, tx.Method == stack.UPDATE
	}
	res := tx.Response(200)
	acknowledged := p.complete(res, with)
	p.leg.Agree(tx, res, func(ack *stack.Message) {
		if said, _ := contentOf(ack); offer == nil && p.takeAnswer(said) == nil {
			p.connect()
		}
		acknowledged(ack)
	})
	if tx.Method == stack.UPDATE {
		acknowledged(nil)
	}
}

// complete fills in a 200, and returns what is left to do when its ACK comes.
func (p *party) complete(res *stack.Message, with reply) (acknowledged func(ack *stack.Message)) {
	c, terms, granted := p.session, p.floorTerms(), false
	requested := with.implicit != ignored && p.remote.Floor.ImplicitRequest && !p.receiveOnly && p.gateway == ""
	if requested {
		if p.remote.SSRC == 0 {
			p.remote.SSRC = rand.Uint32() | 1
			p.seat()
		}
		p.onFloor(func(f *floor.Floor, id floor.ID, now time.Time) {
			granted = with.implicit == immediate && f.Seize(id, now)
		})
		terms.ImplicitRequest, terms.Granted, terms.TalkerSSRC = true, granted && p.remote.Floor.Granted, p.remote.SSRC
	}
	corrected := with.correction != info.Info{}
	if corrected {
		res.Add("Warning", c.Stack.Warning(warning.InfoPending))
	}
	for _, text := range with.warnings {
		res.Add("Warning", c.Stack.Warning(text))
	}
	res.Headers = append(res.Headers, with.headers...)
	var description []byte
	if !with.described {
		description = p.describe(terms)
	}
	res.SetBody(bodyWith(description, with.parts...))
	first := !p.leg.Confirmed()
	return func(*stack.Message) {
		// What the floor has sent before this may have come too early for the handset.
		p.onFloor(func(f *floor.Floor, id floor.ID, now time.Time) {
			if requested && !granted {
				f.Receive(id, floor.Message{Type: floor.Request}, now)
			} else if first {
				f.Repeat(id, now)
			}
		})
		if corrected {
			p.inform(infoPackage, infoPart(with.correction))
		}
		if with.reprioritise {
			p.leg.Send(stack.UPDATE, p.prioritise, nil)
		}
	}
}

// announce tells a party that has accepted an invitation how the floor stands.
func (p *party) announce() {
	p.onFloor(func(f *floor.Floor, id floor.ID, now time.Time) { f.Announce(id, now) })
}

var errBadPackage = stack.Refuse(469, "no such Info Package here").With("Recv-Info", recvInfo)

// acknowledgeInfo answers an INFO request that asks for nothing (RFC 6086 4.2.2).
func acknowledgeInfo(tx *stack.ServerTx) error {
	if tx.Get("Info-Package") != "" && !tx.Lists("Info-Package", infoPackage) {
		return errBadPackage
	}
	tx.Reply(200)
	return nil
}
