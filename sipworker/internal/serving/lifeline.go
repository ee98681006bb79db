package serving

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/mesh"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
)

// A handset may be notified before its log-on or its subscription has been saved, when the API server
// is down or behind. Were this worker then to crash, nobody could tell the handset what it has lost.
// So until they are saved, another worker keeps a copy of such registrations, with their dialogs.

// lifeline is the way to a user's handsets. Without Registrations it takes back an earlier one.
type lifeline struct {
	From          stack.Place                   `json:"from"`
	User          desired.UserID                `json:"user"`
	Registrations []v1alpha1.RegistrationStatus `json:"registrations,omitempty"`
}

type lifelines struct {
	keep, pull *mesh.Op[lifeline, none]
	// thrown says which worker keeps the lifeline of each user held here, and kept holds the others'.
	thrown map[desired.UserID]stack.Place
	kept   map[stack.Place]map[desired.UserID]lifeline
	// settled are those that may be needed no longer, and unkept says that some may have no keeper.
	settled map[desired.UserID]struct{}
	unkept  bool
	review  *loop.Timer
}

func (s *Users) registerLifelines() {
	s.lifelines = lifelines{
		keep: mesh.NewOp(s.Mesh, "keepLifeline", s.keepLifeline), pull: mesh.NewOp(s.Mesh, "pullLifeline", s.pullLifeline),
		thrown: map[desired.UserID]stack.Place{}, kept: map[stack.Place]map[desired.UserID]lifeline{},
		settled: map[desired.UserID]struct{}{},
	}
}

// throwLifeline brings the user's lifeline up to date, after a change of its registrations.
func (s *Users) throwLifeline(id desired.UserID) {
	l := &s.lifelines
	keeper := l.thrown[id]
	if delete(l.thrown, id); s.Store.HasUnsavedRegistration(desired.ID(id)) {
		if others := s.Mesh.Others(); keeper == "" && len(others) > 0 {
			keeper = others[placement.KeyOf(desired.ID(id))%placement.Key(len(others))]
		}
		l.thrown[id], l.unkept = keeper, l.unkept || keeper == ""
	}
	if keeper != "" {
		l.keep.Ask(keeper, lifeline{s.Stack.Self(), id, s.Store.UnsavedRegistrations(desired.ID(id))}, nil)
	}
	if len(l.thrown) > 0 && !l.review.Running() {
		l.review = s.Loop.After(time.Second, s.reviewLifelines)
	}
}

// reviewLifelines takes back those that have been saved, and finds a keeper for those that have none.
func (s *Users) reviewLifelines() {
	l := &s.lifelines
	for id := range l.settled {
		if !s.Store.HasUnsavedRegistration(desired.ID(id)) {
			s.throwLifeline(id)
		}
	}
	if clear(l.settled); l.unkept && len(s.Mesh.Others()) > 0 {
		l.unkept = false
		for id, keeper := range l.thrown {
			if keeper == "" {
				s.throwLifeline(id)
			}
		}
	}
	if len(l.thrown) > 0 {
		l.review.Reset(time.Second)
	}
}

// RegistrationSettled has a user's lifeline reviewed. To look at all of them each second would cost
// the square of a backlog.
func (s *Users) RegistrationSettled(id desired.UserID) {
	if _, thrown := s.lifelines.thrown[id]; thrown {
		s.lifelines.settled[id] = struct{}{}
	}
}

func (s *Users) keepLifeline(line lifeline, _ func(none, error)) {
	kept := s.lifelines.kept
	if len(line.Registrations) == 0 {
		delete(kept[line.From], line.User)
		return
	}
	if kept[line.From] == nil {
		kept[line.From] = map[desired.UserID]lifeline{}
	}
	kept[line.From][line.User] = line
}

// passLifelines sends those of a worker that has crashed to the users' new homes.
func (s *Users) passLifelines(gone stack.Place, crashed bool) {
	l := &s.lifelines
	for _, line := range l.kept[gone] {
		if crashed {
			s.Pacer.Add(func() { l.pull.Ask(placement.Home(desired.ID(line.User)), line, nil) })
		}
	}
	delete(l.kept, gone)
	for id, keeper := range l.thrown {
		if keeper == gone {
			l.thrown[id], l.unkept = "", true
		}
	}
}

// pullLifeline adds what saved state lacks of the way to each handset, and so tells it the state.
func (s *Users) pullLifeline(line lifeline, _ func(none, error)) {
	u := s.user(line.User)
	if u == nil {
		return
	}
	u.touch()
	for _, saved := range line.Registrations {
		c := u.clientNamed(saved.ClientID)
		if c != nil && c.unheard {
			newer := access.RestoreClient(saved)
			flow := newer.Flow
			newer.Flow = c.Flow
			c.Client = newer
			c.moveTo(flow, store.Awaited)
			c.expireIn(max(time.Until(newer.Expires), restoreGrace))
		}
		if c != nil {
			u.restoreSubscriptions(c, slices.DeleteFunc(saved.Subscriptions, func(sub v1alpha1.Subscription) bool {
				return slices.ContainsFunc(u.subs, func(known *subscription) bool { return known.Local == sub.Dialog.Local })
			}))
		} else if u.roomFor(1) == nil {
			u.welcome(u.restoreClient(saved))
		}
	}
}
