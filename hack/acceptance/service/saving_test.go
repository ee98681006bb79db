package service_test

import (
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

// An object without a status says nothing of whose it is, so other workers take it for an orphan in the end.
func TestNewRowsGetTheirStatusAheadOfTheBacklog(t *testing.T) {
	t.Parallel()
	const rows, writesInFlight = 64, 32
	s := rig.NewSystem(t, 1, "", station)
	events, err := s.Cluster.Client.Watch(rig.Context(t), &v1alpha1.AffiliationList{}, client.InNamespace(s.Namespace))
	rig.Must(t, err)
	defer events.Stop()
	var groups []string
	for _, name := range numbered("g", rows) {
		groups = append(groups, s.URI(name))
	}
	h := s.Handset("alice")
	h.Expect(200, h.Affiliate("1", groups...))
	seen, filled := map[string]bool{}, map[string]bool{}
	for len(filled) < rows {
		row, ok := (<-events.ResultChan()).Object.(*v1alpha1.Affiliation)
		if !ok {
			t.Fatalf("the watch has ended after %d rows", len(filled))
		}
		if seen[row.Name] = true; row.Status.UserID != "" {
			filled[row.Name] = true
		}
		if blank := len(seen) - len(filled); blank > writesInFlight {
			t.Fatalf("%d rows have no status", blank)
		}
	}
}
