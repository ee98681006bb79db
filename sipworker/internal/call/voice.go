package call

import (
	"cmp"
	"math/rand/v2"
	"time"

	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/sdp"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/stack"
)

// description is a peer's SDP, and what it means for a call.
type description struct {
	sdp.Terms
	whole sdp.Description
}

func (c content) description() (d description, err error) {
	data, found := c.parts.Find(body.SDP)
	if !found {
		return d, stack.Refuse(488, "there is no SDP")
	}
	if d.whole, err = sdp.Parse(data); err == nil {
		d.Terms, err = d.whole.Terms()
	}
	if err != nil {
		return d, stack.Refuse(488, "%v", err)
	}
	return d, nil
}

func (r *request) readOffer() (err error) {
	r.offer, err = r.description()
	return err
}

// voice is what offer and answer have settled about a party's media (6.3.3.1.1, 6.3.3.2.1).
type voice struct {
	port   *media.Port
	author sdp.Author
	// remote is empty until the party has made an offer or an answer.
	remote description
	// format is in our descriptions, and hears is the payload type in the party's.
	format sdp.Format
	hears  uint8
	// facing is the other end of a call between two. Its keys pass through, and in a relayed call all its SDP.
	facing *party

	// The rest is what the party may do on the floor.
	noFloor, receiveOnly bool
	priority             uint8
	urgency              floor.Urgency
}

// playable returns the format of a description that all in the session can play.
func (c *session) playable(d description) (sdp.Format, error) {
	format, found := d.Framed(c.format.OctetAligned)
	switch {
	case found:
		return format, nil
	case c.kind == relayed:
		return d.Preferred(), nil
	case c.format.OctetAligned:
		return format, stack.Refuse(488, "this call carries AMR-WB with octet-align=1")
	}
	return format, stack.Refuse(488, "this call carries AMR-WB with octet-align=0")
}

func (p *party) takeOffer(offer description) error {
	format, err := p.session.playable(offer)
	if err == nil {
		p.remote, p.format, p.hears = offer, format, format.Payload
	}
	return err
}

func (p *party) takeAnswer(said content) error {
	answer, err := said.description()
	if err != nil {
		return err
	}
	format, err := p.session.playable(answer)
	if err == nil {
		p.remote, p.hears = answer, format.Payload
	}
	return err
}

// floorTerms are the parameters of floor control that the party gets (TS 24.380 14.2, 14.3).
func (p *party) floorTerms() sdp.Floor {
	terms := sdp.Floor{Queueing: p.session.queueing, Priority: p.priority}
	if theirs := p.remote.Floor; p.remote.Formats != nil {
		terms.Queueing, terms.Priority = terms.Queueing && theirs.Queueing, min(terms.Priority, theirs.Priority)
		if theirs.SSRC != 0 {
			terms.SSRC = p.session.bridge.SSRC()
		}
	}
	if p.receiveOnly {
		terms.Priority = 0
	}
	return terms
}

// offer returns our description as it stands.
func (p *party) offer() []byte { return p.describe(p.floorTerms()) }

func (p *party) describe(control sdp.Floor) []byte {
	c, host := p.session, p.session.Advertise
	if p.peer.kind == internalPeer {
		host = c.Bind
	}
	if p.author.ID == 0 {
		p.author.ID = rand.Uint32() | 1
	}
	speechAt, controlAt := p.port.Local(host)
	if c.kind == relayed {
		return p.author.Encode(p.facing.remote.whole.Redirect(speechAt, controlAt))
	}
	terms := sdp.Terms{
		Speech: speechAt, Protocol: cmp.Or(p.remote.Protocol, c.protocol), Formats: []sdp.Format{p.format},
		Direction: p.remote.Direction.Reverse(), Floor: control,
	}
	if !p.noFloor {
		terms.Control = controlAt
	}
	if p.facing != nil {
		terms.SessionKeys, terms.SpeechKeys = p.facing.remote.SessionKeys, p.facing.remote.SpeechKeys
	}
	return p.author.Encode(terms.Describe(p.remote.whole))
}

// connect applies the party's latest description to its port and its place on the floor.
func (p *party) connect() {
	d := &p.remote
	p.port.Connect(media.Remote{
		Speech: d.Speech, Control: d.Control, Sends: p.format.Payload, Hears: p.hears, SSRC: d.SSRC, FloorSSRC: d.Floor.SSRC,
		Deaf: d.Direction == sdp.SendOnly || d.Direction == sdp.Inactive,
	})
	p.seat()
}

func (p *party) onFloor(event func(f *floor.Floor, id floor.ID, now time.Time)) {
	if _, present := p.session.parties[p]; present && p.joined && !p.noFloor && p.session.kind != relayed {
		p.session.bridge.Floor(func(f *floor.Floor, now time.Time) { event(f, p.port.ID(), now) })
	}
}

// seat gives the floor the party's rights as they stand.
func (p *party) seat() {
	terms := p.floorTerms()
	user, _ := p.shown()
	p.onFloor(func(f *floor.Floor, id floor.ID, now time.Time) {
		f.Join(id, floor.Participant{
			User: string(user), SSRC: p.remote.SSRC, Priority: terms.Priority, Urgency: p.urgency,
			Queueing: terms.Queueing, ReceiveOnly: p.receiveOnly, Gateway: p.gateway != "",
		}, now)
	})
}
