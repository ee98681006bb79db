package call

import (
	"errors"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/body/sdp"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/stack"
)

// kind labels a session in the metrics.
type kind string

// relayed is a call that a partner controls. The other kinds are the session types.
const relayed kind = "relayed"

var kinds = []kind{kind(info.Prearranged), kind(info.Chat), kind(info.Private), kind(info.FirstToAnswer), relayed}

// role is the function that this server has in a session.
type role interface {
	// progressed gets an invited party's provisional responses, and accepted its 2xx.
	progressed(p *party, res *stack.Message)
	accepted(p *party, res *stack.Message, said content)
	// requested gets a re-INVITE, UPDATE or INFO. An error is its response.
	requested(p *party, tx *stack.ServerTx, said content) error
	// left is told of a party that has gone from the session, with the BYE or response, if any.
	left(p *party, cause *stack.Message)
	// idle is the expiry of T4.
	idle()
	// changed is called, some time after, when parties have come or gone, and at the release.
	changed()
}

// session is what all kinds of call have in common.
type session struct {
	*Service
	role role
	// id is the user part of the session identity.
	id   string
	kind kind
	// group is empty in a private call.
	group desired.GroupID
	since time.Time
	level floor.Urgency

	bridge *media.Bridge
	// format and protocol are the first caller's. Speech is not transcoded, so all must take its framing.
	format   sdp.Format
	protocol string
	queueing bool

	parties map[*party]struct{}
	// gateways are the parties that are other functions hosting participants, and present counts all
	// the parties that have joined.
	gateways []*party
	present  int
	roll     roll

	// limit is TNG3, or its like in a private call.
	limit    *loop.Timer
	released bool
}

func (s *Service) open(role role, kind kind, mode media.Mode, r *request) *session {
	c := &session{
		Service: s, role: role, id: SessionPrefix + stack.NewTag(s.Stack.Self()), kind: kind, since: time.Now(),
		format: r.offer.Preferred(), protocol: r.offer.Protocol, parties: map[*party]struct{}{},
	}
	c.bridge = s.pool.Open(media.Options{Mode: mode, DSCP: s.Roster.System().MediaDSCP, Inactive: func() {
		s.Loop.Post(func() {
			if !c.released {
				role.idle()
			}
		})
	}})
	s.sessions[c.id] = c
	s.Metrics.Calls.WithLabelValues(string(kind)).Inc()
	s.Metrics.CallsTotal.WithLabelValues(string(kind)).Inc()
	return c
}

// configureFloor sets the floor's timers and policy. hang is T4.
func (c *session) configureFloor(hang time.Duration, queue int, indicator floor.Indicator) {
	timers := c.timers()
	if c.queueing = queue > 0; indicator&floor.BroadcastCall == 0 || c.level != floor.Normal {
		indicator |= c.level.Indicator()
	}
	c.bridge.Floor(func(f *floor.Floor, _ time.Time) {
		f.Configure(floor.Config{
			EndOfMedia: timers.EndOfMedia.Duration, StopTalking: timers.StopTalking.Duration, Grace: timers.StopTalkingGrace.Duration,
			Inactivity: hang, Queue: queue, Indicator: indicator,
		})
	})
}

// talker returns the party that has the floor, or nil.
func (c *session) talker() *party {
	var id floor.ID
	c.bridge.Floor(func(f *floor.Floor, _ time.Time) { id = f.Talker() })
	for p := range c.parties {
		if p.port.ID() == id {
			return p
		}
	}
	return nil
}

// limitTo releases the session after a time, or with zero lets it run on. A limit that is running stays.
func (c *session) limitTo(duration time.Duration, why parting) {
	if duration == 0 {
		c.limit.Stop()
	} else if !c.limit.Running() {
		c.limit = c.Loop.After(duration, func() { c.release(why) })
	}
}

// contact returns the Contact header, with the session identity, that a peer is given.
func (c *session) contact(to peer, focus bool) string {
	contact := "<" + c.Stack.ContactURI(c.id, to.transport()) + ">" + mcpttTag + icsiTag
	if focus {
		contact += ";isfocus"
	}
	return contact
}

var errNoMedia = stack.Refuse(500, "%v", media.ErrNoPorts).With("Retry-After", "2")

// add gives a party a media port. If there is none, an urgent call takes those of the oldest ordinary one.
func (c *session) add(p *party, urgency floor.Urgency) (err error) {
	p.port, err = c.bridge.Add(p.peer.origin())
	if errors.Is(err, media.ErrNoPorts) && urgency != floor.Normal && c.preempt() {
		p.port, err = c.bridge.Add(p.peer.origin())
	}
	if err != nil {
		c.Log.Warn("a call is refused", "error", err)
		return errNoMedia
	}
	p.session, p.format, c.parties[p] = c, c.format, struct{}{}
	if p.gateway != "" {
		c.gateways = append(c.gateways, p)
	}
	if p.user != "" {
		c.byUser[p.user] = append(c.byUser[p.user], p)
	}
	return nil
}

func (c *session) preempt() bool {
	var oldest *session
	for _, other := range c.sessions {
		if other != c && other.level == floor.Normal && len(other.parties) > 0 && (oldest == nil || other.since.Before(oldest.since)) {
			oldest = other
		}
	}
	if oldest != nil {
		oldest.release(preempted)
	}
	return oldest != nil
}

// accept makes a party of an INVITE's sender. It sends no response.
func (c *session) accept(r *request, p *party, focus bool) error {
	p.peer, p.called = r.peer, true
	if err := c.add(p, emergency.Raised(r.info)); err != nil {
		return err
	}
	err := p.takeOffer(r.offer)
	if err == nil {
		p.leg, err = c.legs.Accept(r.tx, c.contact(r.peer, focus), p)
	}
	if err != nil {
		c.remove(p)
		return err
	}
	p.leg.Next, p.leg.Offer = r.peer.next, p.offer
	return nil
}

// dial invites a party. req lacks only its Contact, its priority and the SDP beside its other parts.
func (c *session) dial(p *party, req *stack.Message, focus bool, parts ...body.Part) error {
	if err := c.add(p, c.level); err != nil {
		return err
	}
	if c.level != floor.Normal && c.kind != relayed {
		req.Add("Resource-Priority", string(c.priority(p.told)))
	}
	req.Add("Contact", c.contact(p.peer, focus)).SetBody(bodyWith(p.offer(), parts...))
	p.leg = c.legs.Invite(req, p.peer.next, p)
	p.leg.Offer = p.offer
	wait := c.timers().Ringing.Duration
	if p.gateway != "" {
		// The other function rings its own members for as long, and its answer says more than a time-out.
		wait += wait / 4
	}
	p.ringing = c.Loop.After(wait, func() { p.fail(408) })
	return nil
}

// remove takes a party out and frees its port. It reports false if that has been done before.
func (c *session) remove(p *party) bool {
	if _, found := c.parties[p]; !found {
		return false
	}
	isParty := func(other *party) bool { return other == p }
	delete(c.parties, p)
	c.gateways = slices.DeleteFunc(c.gateways, isParty)
	if c.byUser[p.user] = slices.DeleteFunc(c.byUser[p.user], isParty); len(c.byUser[p.user]) == 0 {
		delete(c.byUser, p.user)
	}
	p.ringing.Stop()
	p.port.Close()
	if p.joined {
		c.present--
		c.touch()
	}
	c.unlist(p)
	return true
}

// partiesOf returns a user's parties in this session.
func (c *session) partiesOf(user desired.UserID) []*party {
	var parties []*party
	for _, p := range c.byUser[user] {
		if p.session == c {
			parties = append(parties, p)
		}
	}
	return parties
}

// release ends the session for everyone (6.3.3.1.5).
func (c *session) release(why parting) {
	if c.released {
		return
	}
	c.released = true
	c.limit.Stop()
	c.roll.timer.Stop()
	c.bridge.Close()
	for p := range c.parties {
		p.hangup(why)
	}
	delete(c.sessions, c.id)
	c.Metrics.Calls.WithLabelValues(string(c.kind)).Dec()
	c.role.changed()
}
