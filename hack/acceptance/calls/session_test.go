package calls_test

import (
	"net/netip"
	"strings"
	"testing"

	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

func TestInvitation(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, patient, crew, group("fire", "members: [{user: alice, priority: 3}, {user: bob, priority: 7}, {user: carol}]"))
	fire := s.URI("fire")
	alice, bob := phoneOn(t, s, "alice", "fire"), phoneOn(t, s, "bob", "fire")
	sent := alice.start(alice.request("INVITE", alice.sdp(talking), rig.Info(prearranged(fire)...)))
	invite := holds(t, bob.Next("INVITE"), "P-Asserted-Identity: <"+s.URI("controlling")+">", "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt",
		"Accept-Contact: *;+g.3gpp.mcptt;require;explicit", ";isfocus", "Answer-Mode: Auto", "Supported: timer", "!refresher", "mc_priority=7", "!mc_implicit_request",
		element("mcptt-request-uri", bob.Identity), element("mcptt-calling-user-id", alice.Identity), element("mcptt-calling-group-id", fire))

	t.Log("10.1.1.4.1.1: an unconfirmed 183 gets its PRACK, and asks for privacy")
	invite.Response(183, bob.Contact(), "Require: 100rel", "RSeq: 7", "P-Answer-State: Unconfirmed", "Privacy: id").Send()
	bob.Next("PRACK", "RAck: 7 1 INVITE").Response(200).Send()
	answer := bob.sdp(listening)
	answer.Text = strings.ReplaceAll(strings.ReplaceAll(answer.Text, "AVP 104", "AVP 110"), ":104 ", ":110 ")
	b := bob.accept(invite, []rig.Part{answer})
	a := alice.confirm(alice.response(sent, 200, "mc_priority=3;mc_granted;mc_implicit_request;mc_ssrc=", "refresher=uas", "!Require: timer"))

	t.Log("each leg has its own payload type")
	a.floor(floorGranted)
	b.floor(floorTaken, []byte(alice.Identity)...)
	frame := radio.Noise(1)[0]
	a.speech.send(a.speechAt, rtp(104, frame))
	b.hears(110, frame)
	a.signal(floorRelease | wantsAck)
	a.floor(floorAck, 12, 2, floorRelease)
	b.signal(floorRequest)
	a.floor(floorTaken, []byte("@anonymous.invalid")...)
	holds(t, alice.Follow(a.subscribe("mcptt-request-uri", fire)).Last, "@anonymous.invalid", "!"+bob.Identity, "!sip:peer@"+bob.Address.String())

	t.Log("a joiner must take the call's framing")
	carol := phoneOn(t, s, "carol", "fire")
	late := carol.Next("INVITE")
	carol.accept(late, []rig.Part{carol.sdp(listening, "fmtp:104 octet-align=1")}).answers("BYE")
	carol.expect(488, carol.request("INVITE", carol.sdp(listening, "fmtp:104 octet-align=1"), rig.Info(prearranged(fire)...)), "octet-align=0")

	t.Log("a re-INVITE moves the media, and one without an offer gets ours")
	a.speech = listen(t, a.speech.at.Addr())
	a.reinvite(200, nil)
	b.signal(floorRequest)
	b.floor(floorGranted)
	b.speech.send(b.speechAt, rtp(104, frame))
	a.hears(104, frame)
	res := a.expect(200, a.within("INVITE"), "m=audio")
	a.start(a.InDialog("ACK", res.CSeq(), res).WithBody(a.sdp(listening, "sendonly")))
	a.expect(200, a.within("UPDATE"), "!m=audio")
	b.speech.send(b.speechAt, rtp(104, frame))
	if packet := a.speech.read(quiet); packet != nil {
		t.Fatalf("a handset on hold was sent %x", packet)
	}
	a.expect(200, a.within("UPDATE").WithBody(a.sdp(listening)), "a=sendrecv")
	a.expect(469, a.within("INFO", "Info-Package: dtmf"), "Recv-Info")
	a.expect(488, a.within("INVITE").WithBody(rig.Part{Type: "application/sdp", Text: "v=0\r\n"}))
	a.bye()
	b.answers("BYE")
	a.expect(481, a.within("BYE"))

	t.Log("CANCEL reaches everyone who is invited")
	sent = alice.start(alice.invite(prearranged(fire)...))
	invite = bob.Next("INVITE")
	invite.Response(180).Send()
	carol.Next("INVITE").Response(603).Send()
	alice.response(sent, 100)
	alice.Write(sibling(sent, "CANCEL").String())
	alice.response(sent, 487)
	bob.Next("CANCEL").Response(200).Send()
	invite.Response(487).Send()

	t.Log("if everyone refuses, so does the call")
	sent = alice.start(alice.invite(prearranged(fire)...))
	for _, callee := range []*phone{bob, carol} {
		callee.Next("INVITE").Response(480, `Warning: 399 x "110 user declined the call invitation"`).Send()
	}
	alice.response(sent, 480, `"110 `)
	nothingLeft(t, s)
}

func TestAnonymousCaller(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, patient, crew, group("fire"))
	alice, bob := s.RadioOn("alice", "fire"), s.RadioOn("bob", "fire")
	place(t, alice, radio.CallRequest{Group: s.GroupID("fire"), Anonymous: true, Talk: true})
	b := pickUp(t, bob)
	shown := b.State().Peer
	rig.Must(t, rig.Same("the caller is anonymous", strings.HasSuffix(string(shown), "@anonymous.invalid"), true))
	taken(t, shown, b)
	_, err := b.Follow(rig.Context(t))
	rig.Must(t, err)
	lists(t, b, shown, bob.User())
}

func TestSessionTimers(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "timers: {sessionExpires: 4s, ringing: 3s}", crew, group("talk", "type: Chat"), group("fire"))
	join := chat(s.URI("talk"))
	alice, bob, carol := phoneOn(t, s, "alice", "fire"), phoneOn(t, s, "bob", "fire"), phoneOn(t, s, "carol")

	t.Log("a caller that has promised to refresh, and does not, is released")
	a := alice.call(alice.invite(join...).With("Supported: timer"), "Session-Expires: 4;refresher=uac")
	t.Log("the server refreshes for a caller without timers, by UPDATE if it may")
	b := bob.call(bob.invite(join...).With("Allow: INVITE, ACK, BYE, UPDATE"), "Session-Expires: 4;refresher=uas")
	c := carol.call(carol.invite(join...))
	b.answers("UPDATE", "Session-Expires: 4")
	c.answers("INVITE", "m=audio")
	a.answers("BYE")
	b.next("UPDATE").Response(481).Send()
	c.next("INVITE").Response(408).Send()
	nothingLeft(t, s)

	t.Log("an invitation that rings too long is cancelled")
	sent := alice.start(alice.invite(prearranged(s.URI("fire"))...))
	bob.Next("INVITE", "prearranged").Response(180).Send()
	bob.Next("CANCEL")
	alice.response(sent, 480)
	nothingLeft(t, s)
}

func TestSpellingsOfSDP(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, patient, crew, group("fire", "members: [{user: alice, priority: 9}, {user: bob}]"))
	alice, bob := phoneOn(t, s, "alice", "fire"), s.RadioOn("bob", "fire")
	for name, changes := range map[string][]string{
		"capitals":           {"udp MCPTT", "UDP MCPTT", "AMR-WB", "amr-wb"},
		"i= after a=":        {"16000\r\n", "16000/1\r\ni=speech\r\n"},
		"unknown parameters": {"mc_queueing;", "mc_future=1:mc_queueing: "},
		"bare line feeds":    {"\r\n", "\n"},
		"a video stream":     {"m=application", "m=video 9 RTP/AVP 31\r\nm=application"},
	} {
		t.Log(name)
		offer := alice.sdp(talking)
		offer.Text = strings.NewReplacer(changes...).Replace(offer.Text)
		bare := rig.Part{Type: "application/vnd.3gpp.mcptt-info", Text: `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-client-id/>` +
			`<mcptt-request-uri>SIP:fire@MCPTT.test;user=ip</mcptt-request-uri></mcptt-Params></mcpttinfo>`}
		a := alice.call(alice.request("INVITE", bare, offer), "mc_queueing;mc_priority=5;mc_granted;mc_implicit_request")
		b, frame := pickUp(t, bob), radio.Noise(1)[0]
		a.speech.send(a.speechAt, rtp(104, frame))
		rig.Must(t, rig.Same("speech", (<-b.Heard()).Payload, frame))
		a.bye()
		ended(t, b)
	}
}

func TestMediaGoesOnlyToTheHandset(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, patient, crew, group("talk", "type: Chat"))
	a := place(t, s.Radio("alice"), radio.CallRequest{Group: s.GroupID("talk"), Kind: radio.Chat})
	bob := phoneOn(t, s, "bob")
	elsewhere := newPhone(t, rig.NewPeer(t, "127.0.0.3", bob.Identity), "")

	t.Log("SDP that names another host aims nothing at it")
	b := bob.call(bob.request("INVITE", elsewhere.sdp(listening), rig.Info(chat(s.URI("talk"))...)).With("Contact: <sip:bob@127.0.0.3>"))
	rig.Must(t, a.Press(rig.Context(t)))
	frame := radio.Noise(1)[0]
	rig.Must(t, a.Send(frame))
	if speech, control := elsewhere.speech.read(quiet), elsewhere.control.read(quiet); speech != nil || control != nil {
		t.Fatalf("a third party was sent %x and %x", speech, control)
	}

	t.Log("behind NAT, the handset is reached where its packets come from")
	b.signal(floorAck)
	b.floor(floorTaken)
	b.speech.send(b.speechAt, rtp(104, nil))
	rig.Eventually(t, func() error {
		rig.Must(t, a.Press(rig.Context(t)))
		rig.Must(t, a.Send(frame))
		return rig.Same("speech", b.speech.read(quiet) != nil, true)
	})
	a.Release()
	idle(t, a)

	t.Log("a stranger who knows the ports and the SSRC gets neither the floor nor a word in")
	stranger := *b
	stranger.phone = newPhone(t, bob.Peer, "")
	stranger.speech, stranger.control = listen(t, netip.MustParseAddr("127.0.0.4")), listen(t, netip.MustParseAddr("127.0.0.4"))
	b.signal(floorRequest)
	b.floor(floorGranted)
	stranger.signal(floorRelease)
	stranger.speech.send(b.speechAt, rtp(104, radio.Noise(1)[0]))
	b.speech.send(b.speechAt, rtp(104, frame))
	rig.Must(t, rig.Same("speech", (<-a.Heard()).Payload, frame))
	if answer := stranger.control.read(quiet); answer != nil {
		t.Fatalf("the stranger was sent %x", answer)
	}
	taken(t, s.UserID("bob"), a)
}

// withMover puts alice and bob in a chat call. move has bob register from another host, as after a
// change of network, through the last worker. His dialog then uses the new host.
func withMover(t *testing.T, workers int) (a *radio.Call, b *dialog, move func()) {
	t.Helper()
	s := rig.NewSystem(t, workers, patient, crew, group("talk", "type: Chat"))
	a = place(t, s.Radio("alice"), radio.CallRequest{Group: s.GroupID("talk"), Kind: radio.Chat})
	h := s.Handset("bob")
	bob := newPhone(t, h.Peer, h.Originating)
	b = bob.call(bob.invite(chat(s.URI("talk"))...))
	return a, b, func() {
		moved := rig.NewPeer(t, "127.0.0.6", h.Identity)
		moved.Server, moved.Password = s.Server(workers-1), rig.Password
		moved.Expect(200, h.Register(600))
		b.phone = newPhone(t, moved, h.Originating)
	}
}

func TestTheAddressThatAHandsetHasLeftIsSentNothing(t *testing.T) {
	t.Parallel()
	a, b, move := withMover(t, 1)
	old := b.phone
	move()
	rig.Must(t, a.SetUrgency(rig.Context(t), radio.Emergency))
	b.answers("INVITE", element("emergency-ind", "true"))
	old.getsNo("INVITE")
}

func TestRequestUnderWayFollowsAHandsetThatMoves(t *testing.T) {
	t.Parallel()
	a, b, move := withMover(t, 1)
	rig.Must(t, a.SetUrgency(rig.Context(t), radio.Emergency))
	b.Next("INVITE", element("emergency-ind", "true"))
	move()
	b.answers("INVITE", element("emergency-ind", "true"))
	b.signal(floorRequest)
	b.floor(floorGranted)
}

func TestCallFollowsAHandsetThatMoves(t *testing.T) {
	t.Parallel()
	a, b, move := withMover(t, 3)
	move()
	rig.Must(t, a.SetUrgency(rig.Context(t), radio.Emergency))
	b.answers("INVITE", element("emergency-ind", "true"))
	b.signal(floorRequest)
	b.floor(floorGranted)
	frame := radio.Noise(1)[0]
	b.speech.send(b.speechAt, rtp(104, frame))
	rig.Must(t, rig.Same("speech", (<-a.Heard()).Payload, frame))
}
