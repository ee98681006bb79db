package calls_test

import (
	"fmt"
	"testing"

	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

func TestGuestsOfATemporaryGroup(t *testing.T) {
	t.Parallel()
	const zoe, members = "sip:zoe@far.test", "members: [{user: alice}, {user: bob}, {user: dave}]"
	s, far := withFarSide(t, crew, group("incident", members, "constituents: ['sip:ems@far.test', 'sip:police@far.test']"))
	incident := s.URI("incident")
	alice, bob, carol := s.RadioOn("alice", "incident"), s.RadioOn("bob", "incident"), phoneOn(t, s, "carol")
	place(t, alice, radio.CallRequest{Group: s.GroupID("incident")})
	pickUp(t, bob)
	far.Next("INVITE", "sip:police@").Response(480).Send()
	far.Next("INVITE", "sip:ems@").Response(403, `Warning: 399 far "128 isfocus already assigned"`, "P-Refused-URI-List: <sip:ems@far.test>").
		WithBody(callees(zoe, carol.Identity, s.URI("dave"))).Send()
	far.Next("INVITE", zoe).Response(480).Send()

	t.Log("a guest has 16 legs at most, and may still replace one")
	far.target = s.URI("controlling")
	join := func(client int) *rig.Message {
		return far.invite(prearranged(incident, "mcptt-calling-user-id", zoe, "mcptt-client-id", fmt.Sprint("urn:uuid:", client))...)
	}
	for client := range 16 {
		far.call(join(client))
	}
	far.expect(486, join(16), `"122 `, "16 clients")
	last := far.call(join(0))
	status(t, s, "incident", 18, "")

	t.Log("listing a user of ours who is not on that group neither lets it in nor keeps it out")
	carol.expect(403, carol.invite(prearranged(incident)...), `"116 `)
	pickUp(t, s.RadioOn("dave", "incident"))

	t.Log("a guest goes with its group, and cannot come back")
	s.Apply(group("incident", members, "constituents: ['sip:police@far.test']"))
	last.answers("BYE")
	far.expect(403, join(0), `"116 `)
}
