package rollout

import (
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// etcd keeps each version of a Document for up to ten minutes, and by default stops at 2 GiB. While
// a large roster is imported every render rewrites every bucket, and would fill it within that time.
const (
	bytesPerSecond = 1 << 20
	// burstBytes is above all Documents of a system of 20,000 users.
	burstBytes = 32 << 20
)

// A render takes time in proportion to the roster. Were each edit of an import rendered as soon as
// can be, the import would cost the square of its size, up to a whole core for as long as it lasts.
const (
	restFactor = 9
	maxRest    = time.Second
)

// Pacer bounds how often one system is rendered, and how fast its Documents are written. Its zero
// value is ready, and it is safe for concurrent use.
type Pacer struct {
	mu      sync.Mutex
	limiter *rate.Limiter
	// due is when the write that was told to wait may go.
	due time.Time
	// edited is the time of the last edit, and rested is when the next render may start.
	edited, rested time.Time
	// overtaken is true if an edit came during the last render.
	overtaken bool
}

// Edited records a cause to render.
func (p *Pacer) Edited(now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.edited = now
}

// Rendered records the time that a render took. It earns a rest only if edits came during both it
// and the render before, so neither an edit by itself nor one that closely follows it waits.
func (p *Pacer) Rendered(start, end time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.overtaken
	if p.overtaken = p.edited.After(start); p.overtaken && before {
		p.rested = end.Add(min(restFactor*end.Sub(start), maxRest))
	}
}

// Ask returns how long a write of that size must wait. The next write after a wait has been paid
// for, even if it has grown meanwhile, so that a stream of edits cannot put it off for ever.
func (p *Pacer) Ask(now time.Time, size int) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.limiter == nil {
		p.limiter = rate.NewLimiter(bytesPerSecond, burstBytes)
	}
	if !p.due.IsZero() {
		p.due = time.Time{}
		return 0
	}
	wait := p.limiter.ReserveN(now, min(size, burstBytes)).DelayFrom(now)
	if wait > 0 {
		p.due = now.Add(wait)
	}
	return wait
}

// Remaining is what is left of the last wait or rest. Until that is over, Ask must not be called.
func (p *Pacer) Remaining(now time.Time) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return max(p.due.Sub(now), p.rested.Sub(now), 0)
}
