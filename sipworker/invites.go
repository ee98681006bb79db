package sipworker

import (
	"time"

	"mcptt.io/operator/sipworker/internal/stack"
)

// passedInvites remembers where INVITE requests went, for their CANCEL has no body to tell.
type passedInvites struct {
	young, old map[stack.InviteKey]stack.Place
	since      time.Time
}

const (
	inviteMemory     = 3 * time.Minute
	maxPassedInvites = 1 << 16
)

func (p *passedInvites) add(key stack.InviteKey, place stack.Place) {
	if time.Since(p.since) > inviteMemory || len(p.young) >= maxPassedInvites {
		p.old, p.young, p.since = p.young, map[stack.InviteKey]stack.Place{}, time.Now()
	}
	p.young[key] = place
}

func (p *passedInvites) find(key stack.InviteKey) stack.Place {
	if place, found := p.young[key]; found {
		return place
	}
	return p.old[key]
}
