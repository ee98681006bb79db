package calls_test

import (
	"testing"

	"mcptt.io/operator/hack/internal/rig"
)

// calledAs returns the elements of mcptt-info that name a called alias, and callingAs a calling one.
func calledAs(alias string, more ...string) []string {
	return append(more, "anyExt", element("called-functional-alias-URI", alias))
}

func callingAs(alias string, more ...string) []string {
	return append(more, "anyExt", element("functional-alias-URI", alias))
}

func TestAliasesAreShownOnlyForTheirHolders(t *testing.T) {
	t.Parallel()
	const zoe, yuri, theirs = "sip:zoe@far.test", "sip:yuri@far.test", "sip:nurse@far.test"
	s, far := withFarSide(t, crew, rig.Alias("medic", "members: [{user: bob}, {id: '"+zoe+"'}], maxActivations: 2"), rig.Alias("chief", rig.Everyone))
	medic, chief := s.URI("medic"), s.URI("chief")
	alice, h := phoneOn(t, s, "alice"), s.Handset("bob")
	aliases := h.Follow(h.SubscribeAliases(h.Identity))
	h.Expect(200, h.Activate("1", medic))
	aliases.Outcome("1", "medic:activated")
	bob := newPhone(t, h.Peer, h.Originating)
	rings := func(caller, callee *phone, req *rig.Message, want string) {
		t.Helper()
		sent := caller.start(req)
		holds(t, callee.Next("INVITE"), want).Response(486).Send()
		caller.response(sent, 486)
	}
	toBob := callees(bob.Identity)

	t.Log("a user of ours calls one of ours, and a partner's")
	rings(alice, bob, alice.private("private", toBob, calledAs(medic)...), medic)
	rings(alice, bob, alice.private("private", toBob, calledAs(chief)...), "!"+chief)
	rings(alice, bob, alice.private("first-to-answer", toBob, calledAs(chief)...), "!"+chief)
	rings(alice, far, alice.private("private", callees(zoe), calledAs(medic)...), "!"+medic)
	rings(alice, far, alice.private("private", callees(zoe), calledAs(theirs)...), theirs)
	rings(alice, far, alice.invite(chat("sip:talk@far.test", calledAs(chief)...)...), "!"+chief)

	t.Log("a partner calls, as the controlling function or through ours")
	far.target = s.URI("controlling")
	rings(far, bob, far.private("private", toBob, calledAs(chief, "mcptt-calling-user-id", zoe)...), "!"+chief)
	far.target = s.URI("terminating")
	from := func(user string) []string {
		return []string{"session-type", "private", "mcptt-request-uri", bob.Identity, "mcptt-calling-user-id", user}
	}
	invite := func(pairs []string) *rig.Message { return far.invite(pairs...).With(far.focus()) }
	rings(far, bob, invite(calledAs(medic, from(zoe)...)), medic)
	rings(far, bob, invite(calledAs(chief, from(zoe)...)), "!"+chief)
	rings(far, bob, far.request("INVITE", far.sdp(listening), rig.Info(from(zoe)...), rig.Info(calledAs(chief)...)).With(far.focus()), "!"+chief)
	rings(far, bob, invite(callingAs(medic, from(zoe)...)), medic)
	rings(far, bob, invite(callingAs(medic, from(yuri)...)), "!"+medic)
	rings(far, bob, invite(callingAs(theirs, from(yuri)...)), theirs)

	t.Log("neither the answer nor a request within the call gets round it")
	sent := far.start(invite(from(zoe)))
	b := bob.accept(bob.Next("INVITE"), []rig.Part{bob.sdp(listening), rig.Info(calledAs(chief, "mcptt-called-party-id", alice.Identity)...)})
	f := far.confirm(far.response(sent, 200, "!"+chief, element("mcptt-called-party-id", bob.Identity)))
	f.start(f.within("INFO").WithBody(rig.Info(calledAs(chief)...)))
	b.answers("INFO", "!"+chief)
	b.start(b.within("INFO").WithBody(rig.Info(calledAs(chief)...)))
	f.answers("INFO", "!"+chief)
}

func TestAPartnersUserIsCalledUnderAnAliasOfOurs(t *testing.T) {
	t.Parallel()
	metro, county := partners(t, "mutualAid: true", []string{rig.Users("alice"), rig.Alias("medic", "members: [{id: 'sip:carol@county.test'}]")}, []string{rig.Users("carol")})
	medic, alice, h := metro.URI("medic"), phoneOn(t, metro, "alice"), county.Handset("carol")
	aliases := h.Follow(h.SubscribeAliases(h.Identity))
	h.Expect(200, h.Activate("1", medic))
	aliases.Outcome("1", "medic:activated")
	alice.start(alice.private("private", callees(h.Identity), calledAs(medic)...))
	holds(t, h.Next("INVITE"), element("called-functional-alias-URI", medic))
}
