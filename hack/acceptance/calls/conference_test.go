package calls_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

func follow(t *testing.T, call *radio.Call) {
	t.Helper()
	_, err := call.Follow(rig.Context(t))
	rig.Must(t, err)
}

func TestConferenceEvents(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 3, "", crew, group("talk", "type: Chat"), group("secret", "type: Chat", "conferenceEvents: false"), rig.Alias("chief", rig.Everyone))
	talk := s.URI("talk")
	alice, bob, carol := phoneOn(t, s, "alice"), s.Radio("bob"), phoneOn(t, s, "carol")
	a := alice.call(alice.invite(chat(talk)...))
	subscribe := func() *rig.Message { return a.subscribe("mcptt-request-uri", talk) }

	sub := alice.Follow(subscribe())
	holds(t, sub.Accepted, "<"+a.made.ContactURI()+">", rig.Forever)
	holds(t, sub.Last, `entity="`+talk+`" state="full" version="1"`, `<user entity="`+alice.Identity+`">`, "<status>connected</status>",
		element("mcptt-calling-group-id", talk), element("mcptt-request-uri", alice.Identity))
	activate(t, s.AliasID("chief"), bob)
	b := place(t, bob, radio.CallRequest{Group: s.GroupID("talk"), Kind: radio.Chat, As: s.AliasID("chief")})
	sub.Next("the joiner")
	holds(t, sub.Last, `version="2"`, s.URI("bob"), ">"+s.URI("chief")+"</functional-alias>")
	b.Hangup()
	sub.Next("the leaver")
	holds(t, sub.Last, `version="3"`, "!"+s.URI("bob"))

	t.Log("a refresh brings the state, and 10.1.3.4.4 ends the subscription")
	alice.expect(200, alice.InDialog("SUBSCRIBE", 2, sub.Accepted, "Event: conference", "Expires: 600"), "Expires: 600")
	sub.Next("the state")
	holds(t, sub.Last, `state="full" version="4"`)
	alice.expect(200, alice.InDialog("SUBSCRIBE", 3, sub.Accepted, "Event: conference", "Expires: 0"))
	sub.AwaitEnd("timeout")
	alice.expect(481, alice.InDialog("SUBSCRIBE", 4, sub.Accepted, "Event: conference", "Expires: 600"))
	alice.Follow(subscribe().With("Expires: 1")).AwaitEnd("timeout")
	holds(t, alice.Follow(subscribe().With("Expires: 0")).Last, "terminated", alice.Identity+`"><endpoint`)
	holds(t, alice.Follow(subscribe().With("Expires:")).Accepted, "Expires: 3600")

	t.Log("who may not")
	alice.expect(406, subscribe().With("Accept: text/plain"))
	outsider := *a
	outsider.phone = carol
	carol.expect(403, outsider.subscribe("mcptt-request-uri", talk, "mcptt-calling-user-id", alice.Identity), `"138 `)
	c := carol.call(carol.invite(chat(s.URI("secret"))...))
	carol.expect(403, c.subscribe("mcptt-request-uri", s.URI("secret")), `"138 `)

	t.Log("the subscription ends with the call")
	sub = alice.Follow(subscribe())
	a.bye()
	sub.AwaitEnd("noresource")
	alice.expect(404, subscribe(), `"137 `)
}

func TestLongListsAreSentAsChanges(t *testing.T) {
	t.Parallel()
	var names []string
	for i := range 36 {
		names = append(names, fmt.Sprintf("unit%02d", i))
	}
	s := rig.NewSystem(t, 1, "", crew, rig.Users(names...), group("talk", "type: Chat"))
	alice := phoneOn(t, s, "alice")
	sub := alice.Follow(alice.call(alice.invite(chat(s.URI("talk"))...)).subscribe("mcptt-request-uri", s.URI("talk")))
	var calls []*radio.Call
	users := []desired.UserID{s.UserID("alice")}
	for _, name := range names {
		calls, users = append(calls, place(t, s.Radio(name), radio.CallRequest{Group: s.GroupID("talk"), Kind: radio.Chat})), append(users, s.UserID(name))
		if len(calls) == 1 {
			follow(t, calls[0])
		}
	}
	lists(t, calls[0], users...)
	calls[35].Hangup()
	lists(t, calls[0], users[:36]...)
	for !strings.Contains(sub.Last.Body, `state="deleted"`) {
		sub.Next("the leaver")
	}
	holds(t, sub.Last, `state="partial"`, `<user entity="`+s.URI("unit35")+`" state="deleted">`, "!"+s.URI("unit00"))
}

func TestAFailedSubscriptionToAConstituentIsMadeAgain(t *testing.T) {
	t.Parallel()
	const zoe = "sip:zoe@far.test"
	s, far := withFarSide(t, crew, group("incident", "members: [{user: alice}], constituents: ['sip:ems@far.test']"))
	alice := phoneOn(t, s, "alice", "incident")
	sent := alice.start(alice.invite(prearranged(s.URI("incident"))...))
	far.accept(far.Next("INVITE"), nil, far.focus())
	sub := alice.Follow(alice.confirm(alice.response(sent, 200)).subscribe("mcptt-request-uri", s.URI("incident")))
	accept := func() *rig.Message {
		subscribe := far.Next("SUBSCRIBE", rig.Forever)
		subscribe.Response(200, far.Contact(), "Expires: 3600").Send()
		return subscribe
	}
	notify := func(status int, subscribe *rig.Message, state string, parts ...rig.Part) {
		t.Helper()
		far.expect(status, far.InDialog("NOTIFY", 9, subscribe, "From: "+subscribe.Response(200).Header("To"), "To: "+subscribe.Header("From"),
			"Event: conference", "Subscription-State: "+state).WithBody(parts...))
	}
	reports := func(subscribe *rig.Message) {
		t.Helper()
		far.notify(subscribe, 1, `version="1"`, `<users><user entity="`+zoe+`"/></users>`)
		for sub.Next("the constituent's participants"); !strings.Contains(sub.Last.Body, zoe); {
			sub.Next("the constituent's participants")
		}
	}

	t.Log("after a refusal, and not before its Retry-After")
	first := far.Next("SUBSCRIBE")
	refusedAt := time.Now()
	first.Response(500, "Retry-After: 2 (busy)").Send()
	subscribe := accept()
	rig.Must(t, rig.Same("it has waited", time.Since(refusedAt) >= 2*time.Second, true))
	reports(subscribe)

	t.Log("after an end without a reason, and after a list that cannot be read")
	notify(200, subscribe, "terminated")
	subscribe = accept()
	notify(400, subscribe, "active;expires=3600", rig.Part{Type: "application/conference-info+xml", Text: "<conference-info"})
	far.Next("SUBSCRIBE", subscribe.Header("Call-ID"), "Expires: 0").Response(200).Send()
	subscribe = accept()
	reports(subscribe)

	t.Log("but not once it is rejected")
	notify(200, subscribe, "terminated;reason=rejected")
	time.Sleep(time.Second)
	far.getsNo("SUBSCRIBE")
}

const farChat = "sip:talk@far.test"

// inFarChat puts alice in a call of a partner's chat group.
func inFarChat(t *testing.T) (alice *phone, call *dialog, far *phone) {
	t.Helper()
	s, far := withFarSide(t, crew)
	alice = phoneOn(t, s, "alice")
	sent := alice.start(alice.invite(chat(farChat)...))
	far.accept(far.Next("INVITE"), nil, far.focus())
	return alice, alice.confirm(alice.response(sent, 200)), far
}

func TestASubscriptionThatAPartnerEndsBeforeItsResponseIsAnswered(t *testing.T) {
	t.Parallel()
	alice, a, far := inFarChat(t)
	sent := alice.start(a.subscribe("mcptt-request-uri", farChat))
	subscribe := far.Next("SUBSCRIBE")
	far.expect(200, far.InDialog("NOTIFY", 1, subscribe, "From: "+subscribe.Response(200).Header("To"), "To: "+subscribe.Header("From"),
		"Event: conference", "Subscription-State: terminated;reason=noresource"))
	alice.response(sent, 480)
}

func TestAListCatchesUpAfterALossOfCoverage(t *testing.T) {
	t.Parallel()
	const timerF = 64 * 50 * time.Millisecond
	s := rig.NewSystem(t, 1, "timers: {sipT1: 50ms}", crew, group("talk", "type: Chat"))
	alice, bob := phoneOn(t, s, "alice"), phoneOn(t, s, "bob")
	sub := alice.Follow(alice.call(alice.invite(chat(s.URI("talk"))...)).subscribe("mcptt-request-uri", s.URI("talk")))
	alice.Silence(true)
	bob.call(bob.invite(chat(s.URI("talk"))...))
	time.Sleep(timerF + time.Second)
	alice.Silence(false)
	sub.Next("what it has missed")
	holds(t, sub.Last, `state="full"`, bob.Identity)
}
