package calls_test

import (
	"fmt"
	"strings"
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

func TestUnansweredNewsHoldsBackOnlyWhatRaisesNothing(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "timers: {sipT1: 2s}", crew, rig.Users("erin"), group("fire"), group("ems"))
	alice := phoneOn(t, s, "alice", "fire")
	members := []*phone{phoneOn(t, s, "bob", "ems", "fire"), phoneOn(t, s, "carol", "fire"), phoneOn(t, s, "dave", "fire"), phoneOn(t, s, "erin", "fire")}
	location := rig.Part{Type: "application/vnd.3gpp.mcptt-location-info+xml", Text: "<location-info>" + strings.Repeat("x", 48<<10) + "</location-info>"}
	alert := func(name, value string) *rig.Message {
		return alice.request("MESSAGE", rig.Info("mcptt-request-uri", s.URI(name), "alert-ind", value), location)
	}

	t.Log("the members do not answer, and a repeated alert is passed on until 32 MiB wait")
	var unanswered []*rig.Message
	for passed := true; passed; {
		if len(unanswered)*len(location.Text) > 33<<20 {
			t.Fatalf("%d MESSAGE requests are waiting", len(unanswered))
		}
		alice.expect(200, alert("fire", "true"))
		wait := rig.Patience
		if len(unanswered)*len(location.Text) > 30<<20 {
			wait = 4 * quiet
		}
		for _, member := range members {
			m := member.Take(wait, func(m *rig.Message) bool { return m.Status() == 0 && m.Method() == "MESSAGE" })
			if passed = m != nil; !passed {
				break
			}
			unanswered = append(unanswered, m)
		}
	}
	alice.expect(500, alert("fire", "false"), "Retry-After")

	t.Log("a new alert gets through, and so does the cancellation once they have answered")
	alice.expect(200, alert("ems", "true"))
	members[0].Next("MESSAGE", element("mcptt-calling-group-id", s.URI("ems")))
	for _, m := range unanswered {
		m.Response(200).Send()
	}
	rig.Eventually(t, func() error { return rig.Same("status", alice.Do(alert("fire", "false")).Status(), 200) })
}

func TestThoseLeftOutOfAFullCall(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, patient, crew, group("fire", "limits: {maxParticipants: 2, hangTime: 10m}"), group("talk", "type: Chat", "limits: {maxParticipants: 2}"))
	alice, bob := s.RadioOn("alice", "fire"), s.RadioOn("bob", "fire")
	place(t, alice, radio.CallRequest{Group: s.GroupID("fire")})
	pickUp(t, bob)

	t.Log("one who affiliates late waits for a place, which a higher limit gives")
	carol := phoneOn(t, s, "carol", "fire")
	carol.getsNo("INVITE")
	s.Apply(group("fire", "limits: {maxParticipants: 3, hangTime: 10m}"))
	carol.accept(carol.Next("INVITE"), nil)

	t.Log("a chat group calls nobody in once its emergency is over")
	dave, join := phoneOn(t, s, "dave", "talk"), radio.CallRequest{Group: s.GroupID("talk"), Kind: radio.Chat}
	a, b := place(t, alice, join), place(t, bob, join)
	rig.Must(t, a.SetUrgency(rig.Context(t), radio.Emergency))
	rig.Must(t, a.SetUrgency(rig.Context(t), radio.Ordinary))
	b.Hangup()
	status(t, s, "talk", 1, "")
	dave.getsNo("INVITE")
}
