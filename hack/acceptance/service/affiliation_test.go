package service_test

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

func TestAffiliationShowsInKubectl(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "timers: {linger: 2s}", station)
	h, sub := followed(s, "alice")
	h.Expect(200, h.Affiliate("1", fire, chat), "SIP-ETag: ", rig.Forever)
	sub.Outcome("1", "chat:affiliated fire:affiliated")

	row := s.WaitPhase("alice", "fire", v1alpha1.PhaseAffiliated)
	rig.Must(t, rig.Same("clients", row.Status.Clients, []v1alpha1.AffiliatedClient{{ID: h.ClientID, Phase: v1alpha1.PhaseAffiliated}}))
	rig.Must(t, rig.Same("owner", row.OwnerReferences[0].Kind, "MCPTTSystem"))
	table := strings.Fields(s.Kubectl("get", "affiliations", "--field-selector", "spec.user=alice,spec.group=fire,status.phase=Affiliated"))
	rig.Must(t, rig.Same("the table", table[:len(table)-1], strings.Fields("NAME USER GROUP PHASE CLIENTS ORIGIN AGE "+row.Name+" alice fire Affiliated 1 Observed")))
	waitAffiliated(t, s, "fire", 1)

	// The document is the client's whole set.
	h.Expect(200, h.Affiliate("2", chat))
	sub.Outcome("2", "chat:affiliated")
	s.WaitPhase("alice", "fire", v1alpha1.PhaseDeaffiliated)
	waitAffiliated(t, s, "fire", 0)
	s.WaitPhase("alice", "fire", "")

	secret := sha256.Sum256([]byte("alice:mcptt.test:" + rig.Password))
	rig.Must(t, rig.Same("the worker has the digest", strings.Contains(s.Kubectl("get", "secrets", "-l", "mcptt.io/desired", "-o",
		`go-template={{range .items}}{{range .data}}{{base64decode .}}{{end}}{{end}}`), hex.EncodeToString(secret[:])), true))
	if logs := s.Logs(); !strings.Contains(logs, `"msg":"audit","user":"`+alice+`","group":"`+fire+`","phase":"Affiliated"`) || strings.Contains(logs, hex.EncodeToString(secret[:])) {
		t.Errorf("the log lacks the audit line, or holds a password's digest:\n%s", logs)
	}
}

func TestPublishRules(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", station, rig.Group("closed", "members: [{user: bob}]"), rig.User("carol", "maxAffiliations: 1"))
	h, sub := followed(s, "alice")

	t.Log("9.2.2.2.3: Expires is 0 or 4294967295")
	h.Expect(423, h.Affiliate("x", fire).With("Expires: 3600"), "Min-Expires: 4294967295")
	h.Expect(423, h.Affiliate("x", fire).With("Expires:"), "Min-Expires: 4294967295")

	t.Log("a refusal comes by NOTIFY, and spares the other groups")
	first := h.Expect(200, h.Affiliate("1", fire, s.URI("closed"), s.URI("nowhere")))
	sub.Outcome("1", "fire:affiliated")
	rig.Must(t, rig.Same("reason", s.WaitPhase("alice", "closed", v1alpha1.PhaseRejected).Status.Reason, "NotAMember"))
	rig.Must(t, rig.Same("reason", s.WaitPhase("alice", s.URI("nowhere"), v1alpha1.PhaseRejected).Status.Reason, "NoSuchGroup"))

	t.Log("RFC 3903: refresh, a spent entity tag, modification and removal")
	bare := h.Service("PUBLISH", "Event: presence", rig.Forever).WithBody(rig.Info("mcptt-request-uri", alice))
	h.Expect(400, bare, "needs a presence document")
	second := h.Expect(200, bare.With("SIP-If-Match: "+first.Header("SIP-ETag")))
	h.Expect(412, h.Affiliate("x").With("SIP-If-Match: "+first.Header("SIP-ETag")))
	t.Log("a document about someone else is accepted and ignored")
	third := h.Expect(200, h.Publish(alice, rig.Affiliations(bob, h.ClientID, "x")).With("SIP-If-Match: "+second.Header("SIP-ETag")))
	rig.Must(t, rig.Same("state", h.Follow(h.Subscribe(alice).With("Expires: 0")).Document.Summary(), "fire:affiliated"))
	h.Expect(200, bare.With("SIP-If-Match: "+third.Header("SIP-ETag"), "Expires: 0"), "Expires: 0")
	sub.Await("")

	t.Log("N2 counts distinct groups across the user's clients")
	one, oneSub := followed(s, "carol")
	one.Expect(200, one.Affiliate("2", fire, chat))
	oneSub.Outcome("2", "fire:affiliated")
	two := s.Handset("carol")
	two.Expect(200, two.Affiliate("3", chat, fire))
	oneSub.Outcome("3", "fire:affiliated fire:affiliated")
	rig.Must(t, rig.Same("reason", s.WaitPhase("carol", "chat", v1alpha1.PhaseRejected).Status.Reason, "TooManyAffiliations"))
}

func TestSubscriptionRules(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 3, "", station)
	one, all := followed(s, "alice")
	two := s.NewHandset("alice")
	two.Expect(200, two.Register(600))
	two.Expect(200, two.Settings(""), "multiple-devices-ind")
	filtered := two.Follow(two.Subscribe(alice, rig.Filter(rig.TuplePath(two.ClientID), false)))

	one.Expect(200, one.Affiliate("1", fire))
	all.Outcome("1", "fire:affiliated")
	two.Expect(200, two.Affiliate("2", fire, chat))
	all.Outcome("2", "chat:affiliated fire:affiliated fire:affiliated")
	filtered.Outcome("2", "chat:affiliated fire:affiliated")
	rig.Must(t, rig.Same("tuples", len(filtered.Document.Tuples), 1))
	rig.Must(t, rig.Same("tuple", filtered.Document.Tuples[0].ID, two.ClientID))

	t.Log("any worker takes a request within the dialog")
	for n := range 3 {
		one.Server = s.Server(n)
		one.Expect(200, one.InDialog("SUBSCRIBE", 10+2*n, all.Accepted, "Event: presence", rig.Forever))
		all.Next("the state after a refresh")
	}
	one.Expect(500, one.InDialog("SUBSCRIBE", 5, all.Accepted, "Event: presence", rig.Forever), "CSeq")
	one.Expect(200, one.InDialog("SUBSCRIBE", 20, all.Accepted, "Event: presence", "Expires: 0"))
	all.AwaitEnd("timeout")
	one.Expect(481, one.InDialog("SUBSCRIBE", 21, all.Accepted, "Event: presence", rig.Forever))

	t.Log("a fetch, and a subscription that runs out")
	one.Follow(one.Subscribe(alice).With("Expires: 0")).AwaitEnd("timeout")
	one.Follow(one.Subscribe(alice).With("Expires: 1")).AwaitEnd("timeout")
	one.Expect(406, one.Subscribe(alice).With("Accept: text/plain"))
	one.Expect(489, one.Subscribe(alice).With("Event: dialog"), "Allow-Events")

	t.Log("a client that logs off takes only its own affiliations along")
	two.Expect(200, two.Register(0))
	filtered.AwaitEnd("noresource")
	rig.Must(t, rig.Same("the last state", filtered.Document.Summary(), ""))
	s.WaitPhase("alice", "chat", v1alpha1.PhaseDeaffiliated)
	rig.Eventually(t, func() error {
		return rig.Same("clients", s.WaitPhase("alice", "fire", v1alpha1.PhaseAffiliated).Status.ClientCount, 1)
	})
}

func TestAuthorisedUserActsForAnother(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 3, "", station, rig.User("dispatcher", "permissions: {actForOthers: true}"))
	h, own := followed(s, "alice")
	other, dispatcher := s.Handset("bob"), s.Handset("dispatcher")
	other.Expect(403, other.Publish(alice, rig.Affiliations(alice, h.ClientID, "x", chat)))
	other.Expect(403, other.Subscribe(alice))

	watching := dispatcher.Follow(dispatcher.Subscribe(alice))
	dispatcher.Expect(200, dispatcher.Publish(alice, rig.Affiliations(alice, h.ClientID, "1", fire)), "SIP-ETag")
	own.Outcome("1", "fire:affiliated")
	watching.Await("fire:affiliated")
	dispatcher.Expect(480, dispatcher.Publish(s.URI("carol"), rig.Affiliations(s.URI("carol"), "any", "x", fire)), "not logged on")
	dispatcher.Expect(404, dispatcher.Subscribe(s.URI("nobody")), "141")

	s.Apply(rig.User("dispatcher", ""))
	watching.AwaitEnd("rejected")
}

func declared(user, group, mode string) string {
	return rig.Manifest("Affiliation", user+"-on-"+group, "user: "+user+", group: "+group+", mode: "+mode)
}

func TestDeclaredAffiliations(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", station, declared("alice", "fire", "Mandatory"), declared("alice", "chat", "Initial"))
	rig.Must(t, rig.Same("origin", s.WaitPhase("alice", "fire", v1alpha1.PhasePending).Status.Origin, v1alpha1.OriginDeclared))

	t.Log("9.2.2.2.15: they take effect at log-on, and only Mandatory holds against the handset")
	h, sub := followed(s, "alice")
	sub.Await("chat:affiliated fire:affiliated")
	h.Expect(200, h.Affiliate("1"))
	sub.Outcome("1", "fire:affiliated")
	s.WaitPhase("alice", "chat", v1alpha1.PhaseDeaffiliated)
	h.Expect(200, h.Register(0))
	s.WaitPhase("alice", "fire", v1alpha1.PhasePending)
	s.WaitPhase("alice", "chat", v1alpha1.PhasePending)

	t.Log("a declaration takes the place of the observed row, and applies at once")
	b, bobSub := followed(s, "bob")
	b.Expect(200, b.Affiliate("2", fire))
	bobSub.Outcome("2", "fire:affiliated")
	s.Apply(declared("bob", "fire", "Mandatory"), declared("bob", "chat", "Mandatory"))
	bobSub.Await("chat:affiliated fire:affiliated")
	rig.Eventually(t, func() error {
		return rig.Same("name", s.WaitPhase("bob", "fire", v1alpha1.PhaseAffiliated).Name, "bob-on-fire")
	})

	t.Log("deleting either kind tells the handset")
	s.Delete("bob-on-fire", &v1alpha1.Affiliation{})
	bobSub.Await("chat:affiliated")
	s.WaitPhase("bob", "fire", "")
	b.Expect(200, b.Affiliate("3", fire))
	bobSub.Outcome("3", "chat:affiliated fire:affiliated")
	s.Delete(s.WaitPhase("bob", "fire", v1alpha1.PhaseAffiliated).Name, &v1alpha1.Affiliation{})
	bobSub.Await("chat:affiliated")
	waitAffiliated(t, s, "fire", 0)
}

func TestRosterChangesApplyToLiveState(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 3, "timers: {sipT1: 50ms}", station)
	a, aliceSub := followed(s, "alice")
	b, bobSub := followed(s, "bob")
	a.Expect(200, a.Affiliate("1", fire, chat))
	b.Expect(200, b.Affiliate("2", fire, chat))
	aliceSub.Outcome("1", "chat:affiliated fire:affiliated")
	bobSub.Outcome("2", "chat:affiliated fire:affiliated")

	s.Apply(rig.Group("fire", "members: [{user: bob}]"))
	aliceSub.Await("chat:affiliated")
	rig.Must(t, rig.Same("reason", s.WaitPhase("alice", "fire", v1alpha1.PhaseDeaffiliated).Status.Reason, "NotAMember"))
	s.Apply(rig.Group("chat", "disabled: true, "+rig.Everyone))
	aliceSub.Await("")
	rig.Must(t, rig.Same("reason", s.WaitPhase("alice", "chat", v1alpha1.PhaseDeaffiliated).Status.Reason, "GroupDisabled"))
	s.Apply(rig.Group("chat", rig.Everyone))
	b.Expect(200, b.Affiliate("3", fire, chat))
	bobSub.Outcome("3", "chat:affiliated fire:affiliated")
	s.Delete("chat", &v1alpha1.MCPTTGroup{})
	bobSub.Await("fire:affiliated")
	s.Delete("bob", &v1alpha1.MCPTTUser{})
	bobSub.AwaitEnd("noresource")
	rig.Must(t, rig.Same("the last state", bobSub.Document.Summary(), ""))
	s.WaitPhase("bob", "fire", "")
	waitAffiliated(t, s, "fire", 0)

	t.Log("a handset that is logged off while it is out of coverage is told when it is back")
	a.Silence(true)
	s.Delete(waitRegistrations(t, s, "alice")[0].Name, &v1alpha1.Registration{})
	time.Sleep(4 * time.Second) // Timer F is 3.2 s.
	a.Silence(false)
	aliceSub.AwaitEnd("noresource")
}

func TestStateComesBackAfterAllWorkersRestart(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", station, rig.Alias("chief", rig.Everyone))
	h, sub := followed(s, "alice")
	aliases, members := h.Follow(h.SubscribeAliases(alice)), h.Follow(h.Subscribe(fire))
	published := h.Expect(200, h.Affiliate("1", fire))
	h.Expect(200, h.Activate("2", chief))
	sub.Outcome("1", "fire:affiliated")
	aliases.Outcome("2", "chief:activated")
	members.Await("alice alice+chief")
	rig.Eventually(t, func() error {
		var user v1alpha1.MCPTTUser
		rig.Must(t, s.Get("alice", &user))
		return rig.Same("what is saved", []int{len(user.Status.Aliases), len(waitRegistrations(t, s, "alice")[0].Status.Subscriptions)}, []int{1, 3})
	})
	s.WaitPhase("alice", "fire", v1alpha1.PhaseAffiliated)
	h.Drain()

	for _, pod := range s.Workers() {
		rig.Must(t, s.Cluster.Destroy(t.Context(), pod))
	}
	for _, old := range []struct {
		sub  *rig.Subscription
		want string
	}{{sub, "fire:affiliated"}, {aliases, "chief:activated"}} {
		old.sub.Next("the full state, unasked")
		rig.Must(t, rig.Same("the state after the restart", old.sub.Document.Summary(), old.want))
	}
	members.Next("the group's members, unasked")
	members.Await("alice alice+chief")

	s.WaitWorkers(2)
	h.Server, h.Password = s.Server(0), ""
	h.Expect(200, h.Affiliate("3", chat).With("SIP-If-Match: "+published.Header("SIP-ETag")))
	sub.Outcome("3", "chat:affiliated")
	members.Await("")
}

func TestGroupDynamicData(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 3, "", station, rig.Group("closed", "members: [{user: bob}]"), rig.Group("quiet", "dynamicData: false, "+rig.Everyone),
		rig.User("carol", "permissions: {groupDynamicData: false}"))
	h, carol := s.Handset("alice"), s.Handset("carol")
	everyone := rig.Filter(`//pidf:presence/pidf:tuple/pidf:status/pidf:affiliation/@pidf:client [@pidf:status="affiliated"]`, false)
	h.Expect(423, h.Subscribe(fire, everyone).With("Expires: 600"), "Min-Expires: 4294967295")
	h.Expect(403, h.Subscribe(s.URI("closed"), everyone))
	h.Expect(403, h.Subscribe(s.URI("quiet"), everyone))
	h.Expect(403, h.Subscribe(s.URI("nowhere"), everyone))
	carol.Expect(403, carol.Subscribe(fire, everyone))

	members := h.Follow(h.Subscribe(fire, everyone))
	calls := h.Follow(h.Subscribe(fire, rig.Filter("//pidf:presence/pidf:additionalData/@pidf:groupCallOngoing", false)))
	s.RadioOn("bob", "fire")
	carol.Expect(200, carol.Affiliate("1", fire))
	members.Await("bob carol")
	if !strings.Contains(members.Last.Body, ` expires="`) || !strings.Contains(calls.Last.Body, `groupCallOngoing="false"`) {
		t.Errorf("an item is missing:\n%s\n%s", members.Last, calls.Last)
	}
	rig.Must(t, rig.Same("a fetch", h.Follow(h.Subscribe(fire, everyone).With("Expires: 0")).Document.Summary(), "bob carol"))
	s.Apply(rig.Group("fire", "members: [{user: bob}]"))
	members.AwaitEnd("rejected")
}
