// Package emergency decides requests to raise and cancel a group's emergency, imminent peril and
// alerts (TS 24.379 6.3.3.1.13 to 6.3.3.1.18). It does no I/O.
package emergency

import (
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/warning"
	"mcptt.io/operator/sipworker/internal/floor"
	"mcptt.io/operator/sipworker/internal/stack"
)

// State is a group's emergency state. Its slices are never modified.
type State struct {
	Level floor.Urgency
	// Users have raised Level, the first one first. Alerts have an alert outstanding.
	Users, Alerts []desired.UserID
	Since         time.Time
}

func convert[To, From ~string](from []From) []To {
	var to []To
	for _, id := range from {
		to = append(to, To(id))
	}
	return to
}

// Restore reads a saved state, which may be nil.
func Restore(saved *v1alpha1.GroupEmergency) State {
	if saved == nil {
		return State{}
	}
	s := State{Users: convert[desired.UserID](saved.Users), Alerts: convert[desired.UserID](saved.Alerts), Since: saved.Since.Time}
	switch saved.Level {
	case v1alpha1.LevelEmergency:
		s.Level = floor.Emergency
	case v1alpha1.LevelImminentPeril:
		s.Level = floor.Peril
	case v1alpha1.LevelAlert:
	}
	return s
}

// Saved returns the state as it is saved, and nil if all is calm.
func (s State) Saved() *v1alpha1.GroupEmergency {
	if s.Level == floor.Normal && len(s.Alerts) == 0 {
		return nil
	}
	levels := [...]v1alpha1.EmergencyLevel{floor.Normal: v1alpha1.LevelAlert, floor.Peril: v1alpha1.LevelImminentPeril, floor.Emergency: v1alpha1.LevelEmergency}
	return &v1alpha1.GroupEmergency{Level: levels[s.Level], Users: convert[string](s.Users), Alerts: convert[string](s.Alerts), Since: metav1.NewTime(s.Since)}
}

// UrgencyOf returns the level that a user has raised.
func (s State) UrgencyOf(user desired.UserID) floor.Urgency {
	if slices.Contains(s.Users, user) {
		return s.Level
	}
	return floor.Normal
}

// maxOutsiders bounds how many users a state names who no longer belong to its group or call.
const maxOutsiders = 256

// Trimmed returns the state without the oldest of too many users who no longer belong. These cannot
// cancel what they have raised, and a partner can bring new ones to every call.
func (s State) Trimmed(belongs func(desired.UserID) bool) State {
	trim := func(users []desired.UserID) []desired.UserID {
		if len(users) <= maxOutsiders {
			return users
		}
		var kept []desired.UserID
		outsiders := 0
		for _, user := range slices.Backward(users) {
			if !belongs(user) {
				if outsiders++; outsiders > maxOutsiders {
					continue
				}
			}
			kept = append(kept, user)
		}
		slices.Reverse(kept)
		return kept
	}
	s.Users, s.Alerts = trim(s.Users), trim(s.Alerts)
	return s
}

// Rights are what a user may do on a group.
type Rights struct{ Emergency, Peril, Alert, CancelAny bool }

// Request is a user's wish.
type Request struct {
	// Info holds the indications.
	Info   info.Info
	User   desired.UserID
	Rights Rights
	// Talker has the floor.
	Talker desired.UserID
	// Backlogged is a user whose earlier news is still on its way. What it newly raises is always granted.
	Backlogged bool
	Now        time.Time
}

// Outcome is a request that has been granted, wholly or in part.
type Outcome struct {
	State State
	// News holds the indications to pass on to others, and is zero if there are none.
	News info.Info
	// Correction tells the user what has not been granted, and is zero if all has (6.3.3.1.18).
	Correction info.Info
}

// Raised returns the level that an mcptt-info document asks for.
func Raised(in info.Info) floor.Urgency {
	switch {
	case in.Emergency == info.True:
		return floor.Emergency
	case in.ImminentPeril == info.True:
		return floor.Peril
	}
	return floor.Normal
}

// After returns the level that a document leaves, given the one before it.
func After(level floor.Urgency, in info.Info) floor.Urgency {
	if level == floor.Emergency && in.Emergency == info.False || level == floor.Peril && in.ImminentPeril == info.False {
		level = floor.Normal
	}
	return max(level, Raised(in))
}

// Indicate sets the indications that take a participant from one level to another.
func Indicate(in *info.Info, from, to floor.Urgency) {
	switch {
	case to == floor.Emergency:
		in.Emergency, in.Alert = info.True, max(in.Alert, info.False)
	case from == floor.Emergency:
		in.Emergency = info.False
	}
	if to == floor.Peril || from == floor.Peril && to == floor.Normal {
		in.ImminentPeril = info.FlagOf(to == floor.Peril)
	}
}

// Validate checks the indications of an INVITE (6.3.3.1.17). A false alert-ind is taken beside
// anything, because one handset always sends it.
func Validate(in info.Info) error {
	emergency := in.Emergency == info.True
	if emergency && (in.Alert == info.Absent || in.ImminentPeril == info.True) || !emergency && in.Alert == info.True {
		return warning.InvalidCombination
	}
	return nil
}

// refuse returns a 403 whose body says how things stand (6.3.3.1.14).
func refuse(reason string, stands info.Info) *stack.Refusal {
	refusal := warning.NotAllowed(reason)
	refusal.ContentType, refusal.Body = string(body.Info), stands.Encode()
	return refusal
}

// Stands refuses to cancel a level.
func Stands(level floor.Urgency, reason string) error {
	var stands info.Info
	Indicate(&stands, level, level)
	stands.Alert = info.Absent
	return refuse(reason, stands)
}

// Authorise checks the right to raise what a document raises.
func Authorise(in info.Info, rights Rights) error {
	switch level := Raised(in); {
	case level == floor.Emergency && !rights.Emergency:
		return refuse("no right to make an emergency call", info.Info{Emergency: info.False, Alert: info.False})
	case level == floor.Peril && !rights.Peril:
		return refuse("no right to make an imminent peril call", info.Info{ImminentPeril: info.False})
	case level == floor.Normal && in.Alert == info.True && !rights.Alert:
		return refuse("no right to raise an emergency alert", info.Info{Alert: info.False})
	}
	return nil
}

func with(users []desired.UserID, user desired.UserID) []desired.UserID {
	if slices.Contains(users, user) {
		return users
	}
	return append(slices.Clip(users), user)
}

// Raise decides what a request raises, and ignores what it cancels.
func (s State) Raise(r Request) (Outcome, error) {
	if err := Authorise(r.Info, r.Rights); err != nil {
		return Outcome{}, err
	}
	out, level := Outcome{State: s}, Raised(r.Info)
	switch {
	case level == floor.Normal:
	case level < s.Level:
		out.Correction = info.Info{Emergency: info.True, ImminentPeril: info.False}
	case level > s.Level:
		out.State.Level, out.State.Users, out.State.Since = level, []desired.UserID{r.User}, r.Now
		Indicate(&out.News, level, level)
	case s.UrgencyOf(r.User) != level:
		out.State.Users = with(s.Users, r.User)
		Indicate(&out.News, level, level)
	}
	switch {
	case r.Info.Alert != info.True:
	case !r.Rights.Alert:
		out.Correction = info.Info{Emergency: info.True, Alert: info.False}
	case r.Backlogged && out.News == info.Info{} && slices.Contains(s.Alerts, r.User):
		// The alert stands, and everyone has been sent it.
	default:
		if out.State.Saved() == nil {
			out.State.Since = r.Now
		}
		out.State.Alerts, out.News.Alert = with(s.Alerts, r.User), info.True
	}
	return out, nil
}

// Cancels reports whether a document cancels something and raises nothing.
func Cancels(in info.Info) bool {
	return Raised(in) == floor.Normal && in.Alert != info.True && (in.Emergency == info.False || in.ImminentPeril == info.False)
}

var errBacklogged = stack.Refuse(500, "too much of this user's earlier news has yet to reach the group").With("Retry-After", "5")

// Cancel decides a request that cancels the group's state, an alert, or both.
func (s State) Cancel(r Request) (Outcome, error) {
	out := Outcome{State: s}
	if After(s.Level, r.Info) != s.Level {
		switch {
		case s.UrgencyOf(r.User) == floor.Normal && !r.Rights.CancelAny:
			return Outcome{}, Stands(s.Level, "no right to cancel what another user has raised")
		case r.Talker != r.User && s.UrgencyOf(r.Talker) == floor.Emergency:
			return Outcome{}, Stands(s.Level, "another user in an emergency having the floor")
		}
		out = s.Lapse(r.Now)
	}
	whose := r.User
	if r.Info.OriginatedBy != "" {
		whose = r.Info.OriginatedBy
	}
	switch {
	case r.Info.Alert != info.False || r.Info.ImminentPeril == info.False && r.Info.Emergency == info.Absent:
	case !slices.Contains(s.Alerts, whose):
	case whose == r.User || r.Rights.CancelAny:
		out.State.Alerts = slices.DeleteFunc(slices.Clone(s.Alerts), func(user desired.UserID) bool { return user == whose })
		out.News.Alert, out.News.OriginatedBy = info.False, r.Info.OriginatedBy
	case out.News == info.Info{}:
		return Outcome{}, refuse("no right to cancel another user's alert", info.Info{Alert: info.True})
	default:
		out.Correction = info.Info{Alert: info.True}
	}
	if r.Backlogged && out.News != (info.Info{}) {
		return Outcome{}, errBacklogged
	}
	return out, nil
}

// Lapse ends the emergency or imminent peril, as TNG2 does. Alerts stay until they are cancelled.
func (s State) Lapse(now time.Time) Outcome {
	out := Outcome{State: State{Alerts: s.Alerts, Since: now}}
	Indicate(&out.News, s.Level, floor.Normal)
	return out
}
