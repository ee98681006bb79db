package service_test

import (
	"fmt"
	"strings"
	"testing"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

func TestDigest(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", station)
	h := s.NewHandset("alice")
	send := func(req *rig.Message) *rig.Message { return h.Exchange(h.Stamp(req).String()) }
	for i, algorithm := range []string{"MD5", "SHA-256"} {
		challenge := send(h.Register(600)).All("WWW-Authenticate")[i]
		rig.Must(t, rig.Same("the challenge names "+algorithm, strings.Contains(challenge, "algorithm="+algorithm), true))
		answer := h.Authorized(h.Register(600), challenge, 1)
		rig.Must(t, rig.Same(algorithm, send(answer).Status(), 200))
		rig.Must(t, rig.Same("a replay", send(answer).Status(), 401))
		rig.Must(t, rig.Same("the next count", send(h.Authorized(h.Register(600), challenge, 2)).Status(), 200))

		thief := rig.NewPeer(t, "127.0.0.3", alice)
		thief.Server = h.Server
		thief.Expect(401, h.Authorized(h.Register(600), challenge, 3))
	}
	h.Username = "alice@mcptt.test"
	h.Expect(200, h.Register(7200), "expires=3600")
	h.Username = "bob"
	h.Expect(403, h.Register(600))

	t.Log("a user who does not exist is answered like one with another password")
	nobody := s.NewHandset("nobody")
	nobody.Expect(403, nobody.Register(600), "wrong username or password")

	t.Log("also when the answer to a challenge comes through another worker")
	for _, user := range []string{"alice", "nobody"} {
		guesser := s.NewHandset(user)
		guesser.Password = "wrong"
		for _, req := range []*rig.Message{guesser.Register(600), guesser.Affiliate("1", fire), guesser.Service("INVITE")} {
			guesser.Server = s.Server(0)
			challenge := guesser.Exchange(guesser.Stamp(req).String()).Header("WWW-Authenticate")
			guesser.Server = s.Server(1)
			rig.Must(t, rig.Same(req.Method()+" as "+user, guesser.Exchange(guesser.Stamp(guesser.Authorized(req, challenge, 1)).String()).Status(), 403))
		}
	}
}

func TestStrangerCannotLockAUserOut(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	h, guesser := s.NewHandset("alice"), rig.NewPeer(t, "127.0.0.3", alice)
	guesser.Server, guesser.Password = h.Server, "wrong"
	writes := s.Metric("mcptt_api_writes_total")
	for range 10 {
		guesser.Expect(403, h.Register(600), "wrong username or password")
	}
	guesser.Password = rig.Password
	guesser.Expect(403, h.Register(600), "too many failed attempts", "Retry-After")
	guesser.Password = ""
	for range 200 {
		guesser.Expect(401, h.Affiliate("x", fire))
	}
	rig.Must(t, rig.Same("API writes", s.Metric("mcptt_api_writes_total"), writes))
	h.LogOn()
}

func TestLogOffAndExpiry(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	h := s.NewHandset("alice")
	h.Expect(200, h.Register(600))
	h.Expect(404, h.Affiliate("x", fire), "141")
	authorised := h.Expect(200, h.Settings(""))
	sub := h.Follow(h.Subscribe(alice))
	h.Expect(200, h.Affiliate("1", fire))
	sub.Outcome("1", "fire:affiliated")
	saved := waitRegistrations(t, s, "alice")[0].Status
	rig.Must(t, rig.Same("registration", []string{saved.ClientID, saved.AnswerMode, "Contact: <" + saved.Contact + ">"}, []string{h.ClientID, "automatic", h.Contact()}))

	t.Log("7.3.5: log-off by PUBLISH, and on again without a new REGISTER")
	h.Expect(200, h.Settings("").With("Expires: 0", "SIP-If-Match: "+authorised.Header("SIP-ETag")))
	sub.AwaitEnd("noresource")
	waitRegistrations(t, s)
	rig.Must(t, rig.Same("reason", s.WaitPhase("alice", "fire", v1alpha1.PhaseDeaffiliated).Status.Reason, "LoggedOff"))
	h.Expect(404, h.Affiliate("x", fire), "141")
	h.Expect(200, h.Settings(""))
	sub = h.Follow(h.Subscribe(alice))
	h.Expect(200, h.Affiliate("2", fire))
	sub.Outcome("2", "fire:affiliated")

	h.Expect(200, h.Register(1))
	sub.AwaitEnd("noresource")
	rig.Must(t, rig.Same("the last state", sub.Document.Summary(), ""))
	waitRegistrations(t, s)

	t.Log("7.3.2: service authorisation by REGISTER")
	h.Expect(200, h.Register(600).WithBody(rig.Info("mcptt-client-id", h.ClientID)))
	waitRegistrations(t, s, "alice")
	h.Expect(200, h.Register(0).With("Contact: *"))
	waitRegistrations(t, s)
}

func TestRefreshSeldomWrites(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	h := s.Handset("alice")
	h.Expect(200, h.Register(601))
	h.Follow(h.Subscribe(alice))
	before := s.Metric("mcptt_api_writes_total")
	for seconds := 602; seconds < 650; seconds++ {
		h.Expect(200, h.Register(seconds))
	}
	if writes := s.Metric("mcptt_api_writes_total") - before; writes > 3 {
		t.Errorf("48 refreshes made %v writes", writes)
	}
}

// thirdParty returns the REGISTER by which the core reports that a handset has registered.
func thirdParty(h *rig.Handset, seconds int, inner *rig.Message) *rig.Message {
	req := h.Register(seconds).With("From: <sip:scscf.ims.test>;tag=1", "Contact: <sip:scscf@"+h.Address.String()+">")
	if inner == nil {
		return req
	}
	return req.WithBody(rig.Part{Type: "message/sip", Text: h.Stamp(inner).String()})
}

func TestBehindAnIMSCore(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, trustCore, station, rig.User("alice", `publicIdentities: ["sip:+15550100@ims.test", "tel:+1-555-0100"]`))
	h := behindCore(t, s, "alice")
	h.Identity = "sip:+15550100@ims.test"
	own := h.Register(600).With("Contact: <sip:ue@192.0.2.1>", "Date: not a date", "Route: <<broken")

	t.Log("a registration without mcptt-info binds nothing")
	h.Expect(200, thirdParty(h, 600, own))
	h.Expect(404, asserted(h.Subscribe(alice), h.Identity), "141")
	h.Expect(200, thirdParty(h, 600, own.WithBody(rig.Info("mcptt-client-id", h.ClientID))))
	rig.Must(t, rig.Same("behind the core", waitRegistrations(t, s, "alice")[0].Status.BehindCore, true))

	route := "<sip:" + h.Address.String() + ";lr>"
	sub := h.Follow(asserted(h.Subscribe(alice), "tel:+15550100").With("Record-Route: "+route, "Contact: <sip:ue@192.0.2.1>"))
	rig.Must(t, rig.Same("the NOTIFY", []string{sub.Last.Start, sub.Last.Header("Route")}, []string{"NOTIFY sip:ue@192.0.2.1 SIP/2.0", route}))
	h.Expect(200, asserted(h.Publish(alice, rig.Affiliations(alice, h.ClientID, "1", fire)), h.Identity))
	sub.Outcome("1", "fire:affiliated")
	h.Expect(404, asserted(h.Subscribe(alice), "sip:unknown@ims.test"), "141")

	t.Log("from anywhere else, P-Asserted-Identity counts for nothing")
	stranger := s.NewHandset("alice")
	stranger.Password = ""
	stranger.Expect(401, asserted(stranger.Affiliate("x"), alice))
	stranger.Expect(401, thirdParty(stranger, 0, nil))

	h.Expect(200, thirdParty(h, 0, nil))
	sub.AwaitEnd("noresource")

	t.Log("a PUBLISH that overtakes its REGISTER makes one client, not two")
	b := behindCore(t, s, "bob")
	b.Expect(200, asserted(b.Settings(""), bob))
	b.Expect(200, thirdParty(b, 600, nil))
	b.Expect(200, asserted(b.Affiliate("2", fire), bob))
	s.WaitPhase("bob", "fire", v1alpha1.PhaseAffiliated)
	waitRegistrations(t, s, "bob")
	b.Expect(200, thirdParty(b, 0, nil))
	waitRegistrations(t, s)
}

func TestRequestsGoOnlyToTheirSource(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	h, bystander := s.NewHandset("alice"), rig.NewPeer(t, "127.0.0.4", "sip:bystander@other.test")
	aimed := []string{bystander.Contact(), "Record-Route: <sip:" + bystander.Address.String() + ";lr>"}
	h.Expect(200, h.Register(600).With(aimed...))
	h.Expect(200, h.Settings("").With(aimed...))
	sub := h.Follow(h.Subscribe(alice).With(aimed...))
	h.Expect(200, h.Affiliate("1", fire).With(aimed...))
	sub.Outcome("1", "fire:affiliated")
	rig.Must(t, rig.Same("what the third party got", len(bystander.Drain()), 0))
}

func TestHandsetThatMovesKeepsItsSubscription(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", station)
	h, sub := followed(s, "alice")
	h.Expect(200, h.Affiliate("1", fire))
	sub.Outcome("1", "fire:affiliated")
	h.Silence(true)

	moved := s.NewHandset("alice")
	moved.ClientID = h.ClientID
	moved.LogOn()
	moved.Expect(200, moved.Affiliate("2", fire, chat))
	notify := moved.Next("NOTIFY", sub.Accepted.Header("Call-ID"), `group="`+chat+`" status="affiliated"`)
	rig.Must(t, rig.Same("still on fire", strings.Contains(notify.Body, fire), true))
	waitRegistrations(t, s, "alice")
}

func TestOneHandsetIsNeverTakenForAnother(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, trustCore, station)
	h, sub := followed(s, "alice")
	off := s.NewHandset("alice")
	off.Expect(404, off.Affiliate("x", chat), "141")
	h.Expect(200, h.Affiliate("1", fire))
	sub.Outcome("1", "fire:affiliated")

	t.Log("behind the core, two handsets may share all but their client IDs and entity tags")
	first, second := behindCore(t, s, "bob"), behindCore(t, s, "bob")
	bare := func(req *rig.Message) *rig.Message { return asserted(req, bob).With("Contact:") }
	authorised := first.Expect(200, bare(first.Settings("")))
	second.Expect(404, bare(second.Affiliate("x", chat)), "141")
	second.Expect(200, bare(second.Settings("")))
	logOff := bare(first.Service("PUBLISH", "Event: poc-settings", "Expires: 0"))
	first.Expect(404, logOff)
	first.Expect(200, logOff.With("SIP-If-Match: "+authorised.Header("SIP-ETag")))
	first.Expect(404, bare(first.Affiliate("x", chat)), "141")
	second.Expect(200, bare(second.Affiliate("2", chat)))
}

func TestInstanceIsKnownAtANewAddressAfterARestart(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	register := func(h *rig.Handset) {
		h.Expect(200, h.Register(600).With(h.Contact()+`;+sip.instance="<urn:gsma:imei:1>"`))
	}
	h := s.NewHandset("alice")
	register(h)
	h.Expect(200, h.Settings(""))
	sub := h.Follow(h.Subscribe(alice))
	rig.Eventually(t, func() error {
		return rig.Same("saved", len(waitRegistrations(t, s, "alice")[0].Status.Subscriptions), 1)
	})
	h.Silence(true)
	s.Workers()[0].Kill()
	s.WaitWorkers(1)
	moved := s.NewHandset("alice")
	register(moved)
	moved.Next("NOTIFY", sub.Accepted.Header("Call-ID"))
}

func TestCoreThatNamesItselfIsAnsweredAtItsViaPort(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, trustCore, station)
	sending, listening := behindCore(t, s, "alice"), behindCore(t, s, "alice")
	sending.Write(sending.Service("OPTIONS").With(fmt.Sprintf("Via: SIP/2.0/UDP scscf.ims.test:%d;branch=z9hG4bK1", listening.Address.Port())).String())
	if listening.Take(rig.Patience, func(m *rig.Message) bool { return m.Status() == 200 }) == nil {
		t.Errorf("the source port got %v", sending.Drain())
	}
}
