package emergency_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/info"
	"mcptt.io/operator/sipworker/internal/call/emergency"
	"mcptt.io/operator/sipworker/internal/stack"
)

func TestAnIncident(t *testing.T) {
	var (
		member  = emergency.Rights{Emergency: true, Peril: true, Alert: true}
		chief   = emergency.Rights{CancelAny: true}
		mayday  = info.Info{Emergency: info.True, Alert: info.True}
		peril   = info.Info{ImminentPeril: info.True}
		allOver = info.Info{Emergency: info.False, Alert: info.False}
	)
	var state emergency.State
	for i, step := range []struct {
		user, talker desired.UserID
		rights       emergency.Rights
		says         info.Info
		// want is the level, its users and the alerts afterwards, and what else has happened.
		want string
	}{
		{"al", "", chief, peril, "0 [] [] refused"},
		{"al", "", member, peril, "1 [al] [] news"},
		{"al", "", member, peril, "1 [al] []"},
		{"bo", "", emergency.Rights{Emergency: true}, mayday, "2 [bo] [] news corrected"},
		{"al", "", member, peril, "2 [bo] [] corrected"},
		{"al", "", member, info.Info{ImminentPeril: info.False, Alert: info.False}, "2 [bo] []"},
		{"al", "", member, allOver, "2 [bo] [] refused"},
		{"cy", "", member, mayday, "2 [bo cy] [cy] news"},
		{"bo", "cy", member, allOver, "2 [bo cy] [cy] refused"},
		{"bo", "bo", member, info.Info{Emergency: info.False, Alert: info.False, OriginatedBy: "cy"}, "0 [] [cy] news corrected"},
		{"bo", "", member, info.Info{Emergency: info.False, Alert: info.False, OriginatedBy: "cy"}, "0 [] [cy] refused"},
		{"di", "", chief, info.Info{Emergency: info.False, Alert: info.False, OriginatedBy: "cy"}, "0 [] [] news"},
	} {
		decide := state.Raise
		if emergency.Cancels(step.says) {
			decide = state.Cancel
		}
		outcome, err := decide(emergency.Request{Info: step.says, User: step.user, Rights: step.rights, Talker: step.talker, Now: time.Now()})
		also := ""
		if err == nil {
			// Each step starts from what was saved, as it would on another worker.
			state = emergency.Restore(outcome.State.Saved())
		} else if refusal := stack.RefusalOf(err); refusal.Status == 403 && len(refusal.Body) > 0 {
			also = " refused"
		}
		if outcome.News != (info.Info{}) {
			also += " news"
		}
		if outcome.Correction != (info.Info{}) {
			also += " corrected"
		}
		if got := fmt.Sprint(state.Level, state.Users, state.Alerts) + also; got != step.want {
			t.Fatalf("step %d: got %q, want %q", i, got, step.want)
		}
	}
	if saved := state.Saved(); saved != nil {
		t.Errorf("a calm group saves %+v", saved)
	}
}

func TestOnlyTheLatestOutsidersStayNamed(t *testing.T) {
	users := []desired.UserID{"member"}
	for i := range 300 {
		users = append(users, desired.UserID(fmt.Sprint("guest", i)))
	}
	got := emergency.State{Users: users, Alerts: users}.Trimmed(func(user desired.UserID) bool { return user == "member" })
	if want := slices.Concat(users[:1], users[45:]); !slices.Equal(got.Users, want) || !slices.Equal(got.Alerts, want) {
		t.Errorf("got %v and %v", got.Users, got.Alerts)
	}
}
