package floor

import (
	"math"
	"slices"
	"time"
)

// Seize takes the implicit floor request of an INVITE (6.3.4.2.2), and reports whether it is granted.
func (f *Floor) Seize(id ID, now time.Time) bool {
	p := f.byID[id]
	if p == nil || p.ReceiveOnly || f.talker != nil || f.upstream != nil {
		return false
	}
	f.grant(p.claim(Message{}), now)
	return true
}

// request is 6.3.4.3.3 for an idle floor, and 6.3.4.4.7 and 6.3.5.4.4 for a taken one.
func (f *Floor) request(c *claim, now time.Time) {
	switch {
	case f.talker != nil && f.talker.same(c):
		f.confirm(now)
	case c.from.ReceiveOnly:
		f.reply(c, Message{Type: Deny, Cause: DenyReceiveOnly})
	case f.talker == nil && len(f.participants) == 1 && !c.from.Gateway:
		f.reply(c, Message{Type: Deny, Cause: DenyOnlyParticipant})
	case f.talker == nil:
		f.grant(c, now)
	default:
		f.wait(c, now)
	}
}

func (f *Floor) wait(c *claim, now time.Time) {
	// A pre-emptive request needs no place in the queue, so only the best one gets that favour.
	preempts := c.outranks(f.talker) && (len(f.queue) == 0 || c.outranks(f.queue[0]) || c.same(f.queue[0]))
	switch at := slices.IndexFunc(f.queue, c.same); {
	case at >= 0:
		f.queue[at] = c
	case !preempts && (!c.queueing || f.config.Queue == 0):
		f.reply(c, Message{Type: Deny, Cause: DenyTaken})
		return
	case !preempts && len(f.queue) >= f.config.Queue:
		f.reply(c, Message{Type: Deny, Cause: DenyQueueFull})
		return
	default:
		f.queue = append(f.queue, c)
	}
	f.sortQueue()
	if preempts {
		f.revoke(RevokePreempted, now)
	}
	// A pre-emptor that cannot queue, and has been overtaken, would wait without knowing it.
	f.queue = slices.DeleteFunc(f.queue, func(other *claim) bool {
		overtaken := !other.queueing && preempts && other != c
		if overtaken {
			f.reply(other, Message{Type: Deny, Cause: DenyTaken})
		}
		return overtaken
	})
	// The one that had the favour before now needs a place, or a gateway could add requests without end.
	if last := len(f.queue) - 1; preempts && last > f.config.Queue {
		f.reply(f.queue[last], Message{Type: Deny, Cause: DenyQueueFull})
		f.queue = slices.Delete(f.queue, last, last+1)
	}
	if at := slices.Index(f.queue, c); at >= 0 {
		f.tellPositions(at)
	}
}

// sortQueue orders requests by rank, and then by arrival.
func (f *Floor) sortQueue() {
	slices.SortStableFunc(f.queue, func(a, b *claim) int {
		switch {
		case a.outranks(b):
			return -1
		case b.outranks(a):
			return 1
		}
		return 0
	})
}

func (f *Floor) dequeue(gone func(*claim) bool) {
	if at := slices.IndexFunc(f.queue, gone); at >= 0 {
		f.queue = slices.DeleteFunc(f.queue, gone)
		f.tellPositions(at)
	}
}

func (f *Floor) tellPositions(from int) {
	for _, c := range f.queue[from:] {
		if c.queueing {
			f.tellPosition(c)
		}
	}
}

func (f *Floor) tellPosition(c *claim) {
	info := Message{Type: QueuePositionInfo, Position: NotQueued}
	if at := slices.IndexFunc(f.queue, c.same); at >= 0 {
		info.Position, info.Priority = uint8(min(at+1, NotQueued-1)), f.queue[at].priority
	}
	f.reply(c, info)
}

// grant enters 'G: Floor Taken' (6.3.4.4.2).
func (f *Floor) grant(c *claim, now time.Time) {
	f.talker, f.revoked = c, 0
	f.timers = timers{endOfMedia: now.Add(f.config.EndOfMedia)}
	f.confirm(now)
	f.broadcast()
}

// confirm tells the talker where it stands.
func (f *Floor) confirm(now time.Time) {
	if f.revoked != 0 {
		f.reply(f.talker, Message{Type: Revoke, Cause: f.revoked})
		return
	}
	left := f.config.StopTalking
	if !f.timers.stopTalking.IsZero() {
		left = f.timers.stopTalking.Sub(now)
	} else if left <= 0 {
		left = math.MaxInt64
	}
	seconds := uint16(min(max(math.Ceil(left.Seconds()), 1), math.MaxUint16))
	f.reply(f.talker, Message{Type: Granted, Seconds: seconds, Priority: f.talker.priority, Talker: f.talker.ssrc})
}

// revoke enters 'G: pending Floor Revoke' (6.3.4.5.2). Speech flows until the release or T3.
func (f *Floor) revoke(cause Cause, now time.Time) {
	if f.revoked != 0 {
		return
	}
	f.revoked = cause
	f.timers = timers{endOfMedia: f.timers.endOfMedia, grace: now.Add(f.config.Grace), repeat: now.Add(revokeInterval)}
	f.confirm(now)
}

// release is 6.3.4.4.6 for the talker, and 6.3.5.3.7 and 6.3.5.4.5 for anyone else.
func (f *Floor) release(c *claim, now time.Time) {
	// A gateway may release for whoever talks behind it, without Track Info.
	if f.talker != nil && f.talker.from == c.from && (f.talker.same(c) || len(c.track.References) == 0) {
		f.endBurst(now)
		return
	}
	f.dequeue(c.same)
	f.sequence++
	f.reply(c, f.state())
}

// endBurst grants the head of the queue, or enters 'G: Floor Idle' (6.3.4.3.2).
func (f *Floor) endBurst(now time.Time) {
	f.dropTalker(now)
	switch {
	case f.upstream != nil:
	case len(f.queue) == 0:
		f.goIdle(now)
	default:
		next := f.queue[0]
		f.queue = slices.Delete(f.queue, 0, 1)
		f.grant(next, now)
		f.timers.repeat = now.Add(grantInterval)
		f.tellPositions(0)
	}
}

func (f *Floor) dropTalker(now time.Time) {
	if f.talker != nil {
		f.talker.from.quietUntil = now.Add(stragglers)
	}
	f.talker, f.revoked, f.timers, f.merging = nil, 0, timers{}, time.Time{}
}

func (f *Floor) goIdle(now time.Time) {
	f.timers = timers{inactivity: after(now, f.config.Inactivity), repeat: now.Add(idleInterval)}
	f.broadcast()
}

// repeat is the expiry of T7, T8 or T20.
func (f *Floor) repeat(now time.Time) {
	f.timers.repeats++
	interval, limit := idleInterval, idleRepeats
	switch {
	case f.talker == nil:
		f.broadcast()
	case f.revoked != 0:
		interval, limit = revokeInterval, math.MaxInt
		f.confirm(now)
	default:
		interval, limit = grantInterval, grantRepeats
		f.confirm(now)
	}
	// The counters include the first sending.
	if f.timers.repeats+1 < limit {
		f.timers.repeat = now.Add(interval)
	}
}
