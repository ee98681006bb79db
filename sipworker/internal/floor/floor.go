package floor

import (
	"slices"
	"time"
)

// ID names a participant within one Floor, and is never zero. It is also the reference that a
// non-controlling function puts in Track Info.
type ID uint32

// Urgency ranks a participant above every priority.
type Urgency uint8

// The urgencies.
const (
	Normal Urgency = iota
	Peril
	Emergency
)

// Indicator returns the bit for a call of that urgency.
func (u Urgency) Indicator() Indicator {
	return [...]Indicator{NormalCall, PerilCall, EmergencyCall}[u]
}

func (i Indicator) urgency() Urgency {
	switch {
	case i&EmergencyCall != 0:
		return Emergency
	case i&PerilCall != 0:
		return Peril
	}
	return Normal
}

// Participant is what signalling has settled about one participant.
type Participant struct {
	// User is shown to the others while the participant talks.
	User string
	SSRC uint32
	// Priority is the highest that the participant may ask for.
	Priority              uint8
	Urgency               Urgency
	Queueing, ReceiveOnly bool
	// Gateway is a non-controlling function, whose requests say whom they are for.
	Gateway bool
}

// Config holds a call's timers (11.1.3) and policy.
type Config struct {
	// EndOfMedia is T1, StopTalking T2 and Grace T3.
	EndOfMedia, StopTalking, Grace time.Duration
	// Inactivity is T4. Zero turns it off.
	Inactivity time.Duration
	// Queue is how many requests may wait, beside one that pre-empts the talker.
	Queue     int
	Indicator Indicator
}

const (
	idleInterval   = 2 * time.Second // T7
	idleRepeats    = 10              // C7
	revokeInterval = time.Second     // T8
	grantInterval  = time.Second     // T20
	grantRepeats   = 3               // C20
	// stragglers is how long speech may trail a burst before it draws a Floor Revoke.
	stragglers = 500 * time.Millisecond
)

// Envelope is a message to send.
type Envelope struct {
	To ID
	Message
}

// participant is the machine towards one participant (6.3.5). Whether it is permitted, pending
// revoke or queued follows from the Floor, so the two cannot disagree.
type participant struct {
	Participant
	id ID
	// told is whether it has heard the state of the floor.
	told bool
	// quietUntil holds back the next Floor Revoke for speech without permission.
	quietUntil time.Time
	// asked is whether a request of its own has gone to the controlling function.
	asked bool
}

// claim is a request for the floor.
type claim struct {
	from     *participant
	track    Track
	user     string
	ssrc     uint32
	urgency  Urgency
	priority uint8
	queueing bool
}

func (c *claim) same(other *claim) bool {
	return c.from == other.from && slices.Equal(c.track.References, other.track.References)
}

// outranks is the local policy of 4.1.1.4: urgency first, then priority. Priority 0 counts as 1,
// the lowest that SDP can negotiate.
func (c *claim) outranks(other *claim) bool {
	if c.urgency != other.urgency {
		return c.urgency > other.urgency
	}
	return max(c.priority, 1) > max(other.priority, 1)
}

// timers are deadlines. A zero one is not running.
type timers struct {
	endOfMedia, stopTalking, grace, inactivity time.Time
	// repeat is T7 while the floor is idle, T8 during a revoke, and otherwise T20.
	repeat  time.Time
	repeats int
}

// Floor is the floor of one call. It arbitrates (6.3.4) unless it follows a controlling function (6.5).
type Floor struct {
	config       Config
	participants []*participant
	byID         map[ID]*participant

	talker   *claim
	revoked  Cause
	queue    []*claim
	sequence uint16
	timers   timers
	inactive bool
	out      []Envelope

	upstream *participant
	// distant is the last Floor Taken from upstream, while someone there talks.
	distant *Message
	// merging is when a talker from before the merge stops waiting for upstream's decision.
	merging time.Time
}

// New returns an idle floor.
func New(config Config) *Floor { return &Floor{config: config, byID: map[ID]*participant{}} }

// Configure replaces the Config. Timers that are running keep their deadlines.
func (f *Floor) Configure(config Config) { f.config = config }

// Outbox returns the messages to send, and forgets them. The next event overwrites the slice.
func (f *Floor) Outbox() []Envelope {
	out := f.out
	f.out = f.out[:0]
	return out
}

// Inactive reports, once, that T4 has expired.
func (f *Floor) Inactive() bool {
	inactive := f.inactive
	f.inactive = false
	return inactive
}

// Talker returns the participant who has the floor, or zero.
func (f *Floor) Talker() ID {
	if f.talker == nil {
		return 0
	}
	return f.talker.from.id
}

// Join adds a participant or changes one. It says nothing until Announce.
func (f *Floor) Join(id ID, settled Participant, now time.Time) {
	p := f.byID[id]
	if p == nil {
		p = &participant{id: id}
		f.participants, f.byID[id] = append(f.participants, p), p
		if f.talker == nil {
			f.timers.inactivity = after(now, f.config.Inactivity)
		}
	}
	if p.Participant = settled; p.Gateway {
		return
	}
	for _, c := range append(slices.Clone(f.queue), f.talker) {
		if c != nil && c.from == p {
			c.urgency = p.Urgency
		}
	}
	f.sortQueue()
	if p.ReceiveOnly {
		f.dequeue(func(c *claim) bool { return c.from == p })
		if f.Talker() == id {
			f.revoke(RevokeNoPermission, now)
		}
	}
}

func after(now time.Time, d time.Duration) time.Time {
	if d <= 0 {
		return time.Time{}
	}
	return now.Add(d)
}

// Announce tells a participant the state of the floor, unless it has heard it already.
func (f *Floor) Announce(id ID, now time.Time) {
	if p := f.byID[id]; p != nil && !p.told {
		f.Repeat(id, now)
	}
}

// Repeat tells a participant the state of the floor, as when its address has been learnt.
func (f *Floor) Repeat(id ID, now time.Time) {
	switch p := f.byID[id]; {
	case p == nil || p == f.upstream:
	case f.Talker() == id:
		f.confirm(now)
	default:
		f.sequence++
		f.send(p, f.state())
	}
}

// Leave removes a participant. If that is the controlling function, the Floor arbitrates again.
func (f *Floor) Leave(id ID, now time.Time) {
	p := f.byID[id]
	if p == nil {
		return
	}
	delete(f.byID, id)
	f.participants = slices.DeleteFunc(f.participants, func(other *participant) bool { return other == p })
	switch {
	case p == f.upstream:
		f.split(now)
	case f.upstream != nil:
		if p.asked || f.Talker() == id {
			f.passUp(p, Message{Type: Release}, now)
		}
	default:
		if f.dequeue(func(c *claim) bool { return c.from == p }); f.Talker() == id {
			f.endBurst(now)
		}
	}
}

// Receive takes a message from a participant.
func (f *Floor) Receive(id ID, m Message, now time.Time) {
	p := f.byID[id]
	if p == nil {
		return
	}
	if !p.Gateway && p != f.upstream {
		m.Track = Track{}
	}
	if m.WantsAck && m.Type != Ack {
		ack := Message{Type: Ack, Source: FromControlling, Acknowledged: m.Type, Track: m.Track}
		if f.upstream != nil {
			ack.Source = FromNonControlling
		}
		f.out = append(f.out, Envelope{id, ack})
	}
	switch m.WantsAck = false; {
	case p == f.upstream:
		f.passDown(m, now)
	case f.upstream != nil:
		f.passUp(p, m, now)
	case m.Type == Request:
		f.request(p.claim(m), now)
	case m.Type == Release:
		f.release(p.claim(m), now)
	case m.Type == QueuePositionRequest:
		f.tellPosition(p.claim(m))
	}
}

// claim reads a request. Only a gateway is believed about whom it is for and how urgent it is.
func (p *participant) claim(m Message) *claim {
	c := &claim{from: p, user: p.User, ssrc: p.SSRC, urgency: p.Urgency, priority: p.Priority, queueing: p.Queueing}
	if m.HasPriority {
		c.priority = min(m.Priority, p.Priority)
	}
	if c.ssrc == 0 || p.Gateway {
		c.ssrc = m.Sender
	}
	if p.Gateway {
		c.track, c.urgency, c.queueing = m.Track, m.Indicator.urgency(), p.Queueing && m.Track.Queueing
		if m.User != "" {
			c.user = m.User
		}
		if !m.HasPriority {
			c.priority = 0
		}
	}
	return c
}

// Speech takes note of an RTP packet, and reports whether it may be relayed.
func (f *Floor) Speech(id ID, now time.Time) bool {
	if f.talker != nil && f.talker.from.id == id {
		f.timers.endOfMedia = now.Add(f.config.EndOfMedia)
		if f.revoked == 0 && f.timers.stopTalking.IsZero() && f.upstream == nil {
			f.timers.stopTalking, f.timers.repeat = after(now, f.config.StopTalking), time.Time{}
		}
		return true
	}
	switch p := f.byID[id]; {
	case p == nil:
	case p == f.upstream:
		return f.talker == nil
	case !now.Before(p.quietUntil):
		p.quietUntil = now.Add(revokeInterval)
		f.send(p, Message{Type: Revoke, Cause: RevokeNoPermission})
	}
	return false
}

// Deadline returns when Tick is next due, or zero.
func (f *Floor) Deadline() time.Time {
	var first time.Time
	t := &f.timers
	for _, at := range [...]time.Time{t.endOfMedia, t.stopTalking, t.grace, t.inactivity, t.repeat, f.merging} {
		if !at.IsZero() && (first.IsZero() || at.Before(first)) {
			first = at
		}
	}
	return first
}

// Tick handles the timers that have expired.
func (f *Floor) Tick(now time.Time) {
	due := func(at *time.Time) bool {
		expired := !at.IsZero() && !at.After(now)
		if expired {
			*at = time.Time{}
		}
		return expired
	}
	t := &f.timers
	if due(&f.merging) {
		f.displace(now)
	}
	if due(&t.endOfMedia) || due(&t.grace) {
		f.endBurst(now)
	}
	if due(&t.stopTalking) {
		f.revoke(RevokeTooLong, now)
	}
	if due(&t.inactivity) && f.upstream == nil {
		f.inactive = true
	}
	if due(&t.repeat) {
		f.repeat(now)
	}
}

func (f *Floor) send(to *participant, m Message) {
	if to != f.upstream {
		m.Indicator |= f.config.Indicator
		if to.Queueing {
			m.Indicator |= QueueSupported
		}
	}
	if m.Type == Taken || m.Type == Idle {
		m.Sequence = f.sequence
		m.NoRequests = m.Type == Taken && (m.NoRequests || to.ReceiveOnly)
	}
	to.told = true
	f.out = append(f.out, Envelope{to.id, m})
}

func (f *Floor) reply(c *claim, m Message) {
	m.Track = c.track
	f.send(c.from, m)
}

// state returns the Floor Taken or Floor Idle that describes the floor.
func (f *Floor) state() Message {
	switch {
	case f.talker != nil:
		return Message{Type: Taken, User: f.talker.user, Talker: f.talker.ssrc}
	case f.distant != nil:
		return *f.distant
	}
	return Message{Type: Idle}
}

// broadcast tells the state to all but the talker.
func (f *Floor) broadcast() {
	f.sequence++
	state, talker := f.state(), f.Talker()
	for _, p := range f.participants {
		if p.id != talker && p != f.upstream {
			f.send(p, state)
		}
	}
}
