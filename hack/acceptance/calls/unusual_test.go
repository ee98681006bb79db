package calls_test

import (
	"strings"
	"testing"

	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

func TestSessionTypeDoesNotGetRoundPermissions(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", crew, rig.User("nochat", "permissions: {chatCall: false}"), rig.User("onlychat", "permissions: {prearrangedCall: false}"),
		group("talk", "type: Chat"), group("fire", "members: [{user: onlychat}, {user: bob}]"), group("ems", "members: [{user: carol}]"), patch("fire, ems"))
	regrouped(t, s, s.URI("incident"), "fire", "ems")
	alice, noChat, onlyChat := phoneOn(t, s, "alice"), phoneOn(t, s, "nochat"), phoneOn(t, s, "onlychat", "fire")
	s.RadioOn("bob", "fire")
	noChat.expect(403, noChat.invite("session-type", "adhoc", "mcptt-request-uri", s.URI("talk")), `"108 `)
	noChat.target = alice.call(alice.invite(chat(s.URI("talk"))...)).made.ContactURI()
	noChat.expect(403, noChat.invite(prearranged(s.URI("talk"))...), `"108 `)
	onlyChat.expect(403, onlyChat.invite(chat(s.URI("incident"))...), `"109 `)
}

// An INVITE that has had a provisional response has no time-out, so without a CANCEL it would be kept for ever.
func TestInviteDoesNotOutliveItsLeg(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", crew)
	alice, bob := phoneOn(t, s, "alice"), phoneOn(t, s, "bob")
	private := func() *rig.Message {
		return alice.start(alice.request("INVITE", alice.sdp(listening), rig.Info("session-type", "private"), callees(bob.Identity)))
	}

	t.Log("the callee rings, and sends BYE in place of a final response")
	sent := private()
	invite := bob.Next("INVITE")
	progress := invite.Response(180, bob.Contact())
	progress.Send()
	alice.response(sent, 180)
	early := bob.dialog(invite, "To", "From")
	early.from = progress.Header("To")
	early.bye()
	alice.response(sent, 480)
	early.answers("CANCEL")

	t.Log("the call ends while a re-INVITE has had only 100")
	sent = private()
	b := bob.accept(bob.Next("INVITE"), nil)
	a := alice.confirm(alice.response(sent, 200))
	a.reinvite(200, emergency)
	b.next("INVITE").Response(100).Send()
	b.bye()
	b.answers("CANCEL")
	a.answers("BYE")
	nothingLeft(t, s)
}

func TestPartnerCorrectsThePriorityBeforeItAnswers(t *testing.T) {
	t.Parallel()
	s, far := withFarSide(t, crew)
	alice := phoneOn(t, s, "alice")
	sent := alice.start(alice.invite(chat("sip:talk@far.test")...))
	invite := far.Next("INVITE")
	progress := invite.Response(183, far.focus(), "Require: 100rel", "RSeq: 1").WithBody(far.sdp(listening))
	progress.Send()
	f := far.dialog(invite, "To", "From")
	f.from = progress.Header("To")
	f.answers("PRACK")

	t.Log("6.3.3.1.8: its UPDATE has an offer, which holds for the call")
	far.speech = listen(t, far.Address.Addr())
	far.expect(200, f.within("UPDATE", "Resource-Priority: mcpttp.15").WithBody(far.sdp(listening)), "m=audio")
	invite.Response(200, far.focus()).With("To: " + f.from).Send()
	a := alice.confirm(alice.response(sent, 200))
	frame := radio.Noise(1)[0]
	a.speech.send(a.speechAt, rtp(104, frame))
	f.hears(104, frame)
}

func TestFetchThatAPartnerLeavesUnansweredEndsWithTheCall(t *testing.T) {
	t.Parallel()
	alice, a, far := inFarChat(t)
	sent := alice.start(a.subscribe("mcptt-request-uri", farChat).With("Expires: 0"))
	far.Next("SUBSCRIBE").Response(200, far.Contact(), "Expires: 3600").Send()
	alice.response(sent, 200)
	a.bye()
	alice.Next("NOTIFY", sent.Header("Call-ID"), "Subscription-State: terminated")
}

func TestSubscriptionsFollowChanges(t *testing.T) {
	t.Parallel()
	const zoe, incident = "sip:zoe@far.test", "members: [{user: alice}], constituents: ['sip:ems@far.test']"
	s, far := withFarSide(t, crew, group("incident", incident))
	alice := phoneOn(t, s, "alice", "incident")
	sent := alice.start(alice.invite(prearranged(s.URI("incident"))...))
	far.accept(far.Next("INVITE"), nil, far.focus())
	sub := alice.Follow(alice.confirm(alice.response(sent, 200)).subscribe("mcptt-request-uri", s.URI("incident")))

	t.Log("RFC 6665 4.1.3: one that a constituent has deactivated is made again")
	first := far.Next("SUBSCRIBE")
	accepted := first.Response(200, far.Contact(), "Expires: 3600")
	accepted.Send()
	far.expect(200, far.InDialog("NOTIFY", 1, first, "From: "+accepted.Header("To"), "To: "+first.Header("From"),
		"Event: conference", "Subscription-State: terminated;reason=deactivated"))
	second := far.Next("SUBSCRIBE")
	second.Response(200, far.Contact(), "Expires: 3600").Send()
	far.notify(second, 1, `version="1"`, `<users><user entity="`+zoe+`"/></users>`)
	sub.Next("the constituent's participants")
	holds(t, sub.Last, zoe)

	t.Log("turning conference events off ends those that are running")
	s.Apply(group("incident", incident, "conferenceEvents: false"))
	sub.AwaitEnd("rejected")
	far.Next("SUBSCRIBE", second.Header("Call-ID"), "Expires: 0")
}

func TestSlowParticipantOutlastsManyChangesOfLevel(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", crew, group("talk", "type: Chat"))
	alice, bob := phoneOn(t, s, "alice"), phoneOn(t, s, "bob")
	a, b := alice.call(alice.invite(chat(s.URI("talk"))...)), bob.call(bob.invite(chat(s.URI("talk"))...))
	for range 10 {
		a.reinvite(200, emergency)
		a.reinvite(200, []string{"emergency-ind", "false"})
	}
	a.reinvite(200, []string{"imminentperil-ind", "true"})
	for told := false; !told; {
		told = strings.Contains(b.answers("INVITE").Body, element("imminentperil-ind", "true"))
	}
	b.bye()
}
