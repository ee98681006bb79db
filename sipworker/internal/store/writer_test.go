package store

import (
	"log/slog"
	"slices"
	"testing"

	"k8s.io/client-go/rest"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/roster"
)

// unstarted returns a Store whose loop does not run, so that it sends nothing by itself.
func unstarted(t *testing.T, host string, observer Observer) *Store {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	s, err := New(t.Context(), Config{REST: &rest.Config{Host: host}, Loop: loop.New(log), Log: log, Roster: roster.New(), Observer: observer})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

type settlements struct {
	Observer
	users []desired.UserID
}

func (s *settlements) RegistrationSettled(user desired.UserID) { s.users = append(s.users, user) }

func TestEachWayOutOfTheBacklogIsCountedAndReported(t *testing.T) {
	const user = "sip:alice@city.test"
	value := v1alpha1.RegistrationStatus{UserID: user, ClientID: "urn:uuid:1"}
	for name, end := range map[string]func(*Store){
		"saved": func(s *Store) {
			key := objectKey{kindRegistration, madeName(value.ClientID, user)}
			s.see(sighting{objectKey: key, pair: pair{id: user}, uid: "1", version: 1, made: true, state: encode(&value)}, false)
		},
		"logged off":  func(s *Store) { s.DropRegistration(user, desired.ClientID(value.ClientID)) },
		"handed over": func(s *Store) { s.Release(user) },
	} {
		// rounds is how often Overdue is called while the write waits.
		for rounds := range 3 {
			told := &settlements{}
			s := unstarted(t, "http://127.0.0.1", told)
			s.Hold(user, func() { s.PutRegistration(value, Lazy) })
			s.PutRegistration(value, Awaited)
			for round := range rounds {
				if got := s.Overdue(); got != round {
					t.Errorf("%s: %d overdue in round %d", name, got, round)
				}
			}
			if s.Unsaved() != 1 || !s.HasUnsavedRegistration(user) || len(told.users) > 0 {
				t.Fatalf("%s: while it waits, %d are unsaved and %v settled", name, s.Unsaved(), told.users)
			}
			end(s)
			if overdue := s.Overdue(); overdue != 0 || s.Unsaved() != 0 || s.HasUnsavedRegistration(user) || !slices.Contains(told.users, user) {
				t.Errorf("%s after %d rounds: %d are overdue, %d unsaved and %v settled", name, rounds, overdue, s.Unsaved(), told.users)
			}
		}
	}
}
