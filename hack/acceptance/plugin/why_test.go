package plugin

import (
	"testing"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

// Each obstacle is named in turn, and its fix uncovers the next.
func TestWhyLeadsFromNothingToAffiliated(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	why := func(args string, wants ...string) {
		t.Helper()
		rig.Eventually(t, func() error { return outcome(plugin(t, s, "why "+args), 1, wants...) })
	}
	submit := func(manifest string) {
		_, err := s.Cluster.Apply(t.Context(), s.Namespace, manifest)
		rig.Must(t, err)
	}
	why("alice fire", "has no MCPTTSystem")
	submit(rig.Manifest("MCPTTSystem", "main", "domain: mcptt.test, workers: {replicas: 0}"))
	why("alice fire", "scaled to no workers", "scale mcpttsystem main --replicas=1")
	s.Start(1, "", rig.Manifest("MCPTTUser", "alice", ""), rig.Group("ems", rig.Everyone))
	why("alcie fire", "has no MCPTTUser alcie", "did you mean alice?")
	why("alice sip:fire@county.test", "add county.test to spec.partners")
	why("tel:+15550100 fire", "create it, or find its name")
	why("alice fire", "has no MCPTTGroup fire")
	submit(rig.Group("fire", `id: "sip:ems@mcptt.test"`))
	why("alice fire", "is not in service", "belongs to MCPTTGroup ems")
	s.Apply(rig.Group("fire", "disabled: true"))
	why("alice fire", "the group is disabled")
	submit(rig.Group("fire", `members: [{selector: {matchLabels: {station: "7 a"}}}]`))
	why("alice fire -o json", "whose list has a fault", `edit mcpttgroup fire"`)
	s.Apply(rig.Group("fire", `members: [{selector: {matchLabels: {station: "7"}}}]`))
	why("alice fire", "not among the group's members", "label mcpttuser alice --overwrite station=7")
	s.Kubectl("label", "mcpttuser", "alice", "--overwrite", "station=7")
	why("alice fire", "has no password")
	submit(rig.Manifest("MCPTTUser", "alice", "passwordSecretRef: {name: gone}"))
	why("alice fire", "no usable password", "no Secret gone")
	s.Apply(rig.User("alice", "maxAffiliations: 1"))
	why("sip:alice@mcptt.test fire -o json", `"cause": "NotLoggedOn"`, `"affiliated": false`)
	alice := s.RadioOn("alice", "ems")
	why("alice fire", "the handset is not asking")
	_, err := alice.Affiliate(rig.Context(t), s.GroupID("ems"), s.GroupID("fire"))
	rig.Must(t, err)
	why("alice fire", "may be on at most 1, and is on ems")
	_, err = alice.Affiliate(rig.Context(t), s.GroupID("fire"))
	rig.Must(t, err)
	row := s.WaitPhase("alice", "fire", v1alpha1.PhaseAffiliated)

	s.Kubectl("create", "rolebinding", "viewer", "--clusterrole=mcptt-viewer", "--user=viewer")
	rig.Eventually(t, func() error {
		return outcome(plugin(t, s, "why alice fire --as=viewer"), 0, "alice is on fire: 1 client is affiliated")
	})
	rig.Must(t, outcome(plugin(t, s, "why alice fire --as=stranger"), 2, "forbidden"))
	s.Delete(row.Name, &v1alpha1.Affiliation{})
	why("alice fire", "alice is not on fire", "select the group on the handset")
}

func TestWhyAcrossPartners(t *testing.T) {
	t.Parallel()
	metro, county := rig.NewNamespace(t, "metro.test"), rig.NewNamespace(t, "county.test")
	const quick = "timers: {partnerProbe: 500ms}, "
	why := func(s *rig.System, args, want string) {
		t.Helper()
		rig.Eventually(t, func() error { return outcome(plugin(t, s, "why "+args), 1, want) })
	}
	metro.Start(1, quick+"partners: ["+county.PartnerEntry("udp")+"]", rig.Users("alice"))
	alice := metro.Radio("alice")
	why(metro, "alice sip:ems@county.test", "the partner county.test does not answer")
	county.Start(1, quick+"partners: ["+metro.PartnerEntry("udp")+"]", rig.Group("ems", ""))
	why(metro, "alice sip:ems@county.test", "the handset is not asking")
	_, err := alice.Affiliate(rig.Context(t), county.GroupID("ems"))
	rig.Must(t, err)
	why(metro, "alice sip:ems@county.test", "did not keep the user on its group (NotAMember)")
	why(county, "sip:alice@metro.test ems", "add `- id: sip:alice@metro.test` to spec.members")
}
