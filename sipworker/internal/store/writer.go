package store

import (
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/loop"
)

const (
	// MaxWait is the longest that a confirmation waits for its write.
	MaxWait      = 200 * time.Millisecond
	maxInFlight  = 32
	writeTimeout = 10 * time.Second
	retryPause   = 250 * time.Millisecond
	// onlyMetadata spares the API server and us the rest of each response.
	onlyMetadata = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1,application/json"
)

// writer is the queue of objects that differ from what is wanted.
type writer struct {
	queue    []*object
	inFlight map[*write]struct{}
	jobs     chan *write
	pause    *loop.Timer
	failing  bool
	// unsaved counts the objects that wait, and recent those of them that began to in this round of Overdue.
	unsaved, recent int
	round           uint32
}

// pending reports whether an object needs a write that could succeed.
func (o *object) pending() bool {
	switch {
	case o.intent == nil:
		return false
	case o.unwanted && o.made:
		return o.uid != ""
	case o.want == o.refused:
		return false
	case o.uid == "":
		return o.made
	}
	return o.want != o.state
}

// reconcile queues an object that differs from what is wanted, and forgets one that is of no more use.
func (s *Store) reconcile(o *object) {
	switch {
	case o.writing:
	case o.pending():
		if o.since.IsZero() {
			o.since, o.round = time.Now(), s.round
			s.unsaved++
			s.recent++
		}
		if !o.queued {
			o.queued, s.queue = true, append(s.queue, o)
			s.Loop.Later(s.dispatch)
		}
	case o.intent != nil && !o.unwanted:
		s.settled(o)
	default:
		if o.intent != nil {
			s.letGo(o)
		}
		if o.uid == "" && o.deletedUID == "" && s.objects[o.objectKey] == o {
			delete(s.objects, o.objectKey)
		}
	}
}

func (s *Store) settled(o *object) {
	if o.kind == kindRegistration {
		s.Observer.RegistrationSettled(desired.UserID(o.whose.id))
	}
	if !o.since.IsZero() {
		if s.unsaved--; o.round == s.round {
			s.recent--
		}
	}
	if o.since = (time.Time{}); !o.awaited {
		return
	}
	h := o.holder
	o.awaited = false
	if h.awaited--; h.awaited == 0 && len(h.waiting) > 0 {
		s.Loop.Later(h.release)
	}
}

func (h *holder) release() {
	h.timeout.Stop()
	waiting := h.waiting
	h.waiting = nil
	for _, done := range waiting {
		done()
	}
}

// WhenSaved calls done, perhaps at once, when the Awaited writes of an identity have landed. It waits
// at most MaxWait, and not at all while the API server is down or behind: radios must keep working.
func (s *Store) WhenSaved(id desired.ID, done func()) {
	h := s.held[id]
	if h == nil || h.awaited == 0 || s.behind() {
		done()
		return
	}
	if h.waiting = append(h.waiting, done); !h.timeout.Running() {
		h.timeout = s.Loop.After(MaxWait, h.release)
	}
}

// StopWaiting calls at once what WhenSaved has put off for an identity.
func (s *Store) StopWaiting(id desired.ID) {
	if h := s.held[id]; h != nil {
		h.release()
	}
}

func (s *Store) behind() bool {
	limit := time.Now().Add(-MaxWait)
	if s.failing || !s.leased() || len(s.queue) > 0 && s.queue[0].waitedSince(limit) {
		return true
	}
	for w := range s.inFlight {
		if !w.started.Before(limit) {
			return false
		}
	}
	return len(s.inFlight) > 0
}

func (o *object) waitedSince(limit time.Time) bool {
	return o.intent != nil && !o.since.IsZero() && o.since.Before(limit)
}

// Unsaved counts the objects that wait for their write.
func (s *Store) Unsaved() int { return s.unsaved }

// Overdue counts those that were waiting already when it was last called.
func (s *Store) Overdue() int {
	count := s.unsaved - s.recent
	s.recent, s.round = 0, s.round+1
	return count
}

// dispatch writes only under a live Lease, so a worker that others have replaced overwrites nothing.
func (s *Store) dispatch() {
	for len(s.queue) > 0 && len(s.inFlight) < maxInFlight && s.leased() && !s.pause.Running() {
		o := s.queue[0]
		s.queue[0], s.queue, o.queued = nil, s.queue[1:], false
		if !o.pending() {
			s.reconcile(o)
			continue
		}
		s.begin(o)
	}
}

func (s *Store) begin(o *object) {
	w := s.plan(o)
	o.writing, s.inFlight[w] = true, struct{}{}
	s.jobs <- w
}

func (s *Store) finish(w *write) {
	o := w.object
	delete(s.inFlight, w)
	o.writing = false
	switch {
	case w.verb == verbDelete && w.err == nil, w.foundNothing():
		if s.succeeded(); o.uid == w.uid {
			o.deletedUID = w.uid
			s.vanished(o)
		}
	case w.err == nil:
		w.after.uid, w.after.version = w.result.UID, versionOf(w.result.ResourceVersion)
		// The watch may have been quicker, and may even have shown the object's deletion.
		if s.succeeded(); w.after.version >= o.version && (o.uid != "" || w.verb == verbCreate) {
			s.update(o, w.after)
		}
		// The status must not wait behind a backlog, or other workers would sweep the object up as an orphan.
		if w.verb == verbCreate && o.uid != "" && o.pending() && s.leased() {
			s.begin(o)
		}
	case apierrors.IsAlreadyExists(w.err), apierrors.IsConflict(w.err):
		// The copy is stale, and the watch is about to say how.
		o.writing, o.deleting = true, ""
		s.Loop.After(retryPause/2, func() {
			o.writing = false
			s.reconcile(o)
		})
	default:
		s.failed(w)
	}
	s.reconcile(o)
	s.dispatch()
}

func (s *Store) succeeded() {
	s.failing = false
	s.Metrics.Writes.WithLabelValues("ok").Inc()
}

func (s *Store) failed(w *write) {
	s.Metrics.Writes.WithLabelValues("error").Inc()
	o := w.object
	if apierrors.IsInvalid(w.err) || apierrors.IsBadRequest(w.err) || apierrors.IsRequestEntityTooLargeError(w.err) {
		s.Log.Error("the API server refuses saved state; are the CRDs of this release installed?",
			"kind", w.key.kind.name, "name", w.key.name, "error", w.err)
		if o.intent != nil && w.verb != verbDelete && (w.verb == verbCreate || o.want == w.after.state) {
			o.refused = o.want
			return
		}
	} else if !s.failing {
		s.Log.Warn("cannot save state; service goes on, and saving is retried", "kind", w.key.kind.name, "name", w.key.name, "error", w.err)
	}
	if s.failing = true; !s.pause.Running() {
		s.pause = s.Loop.After(retryPause, s.dispatch)
	}
}
