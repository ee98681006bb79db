package render_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/icholy/digest"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/render"
)

// Each case adds resources to a healthy system. The one called x has the fault, and no other has any.
func TestFaultsAreNamedAndHarmNoOther(t *testing.T) {
	healthy := []string{system, `user alice publicIdentities: ["tel:+15550100"]`, "user bob", "group fire members: [{user: alice}]", "group ems", "group rail"}
	for title, c := range map[string]struct {
		lines   []string
		reason  v1alpha1.Reason
		served  bool
		message string
	}{
		"second system":        {[]string{"system x domain: other.test"}, v1alpha1.ReasonDuplicateSystem, false, "already has the MCPTTSystem metro"},
		"one ID twice":         {[]string{`user x id: "SIPS:%61lice@METRO.test"`}, v1alpha1.ReasonDuplicateID, false, "belongs to MCPTTUser alice"},
		"a user's ID":          {[]string{`group x id: "sip:bob@metro.test"`}, v1alpha1.ReasonDuplicateID, false, "belongs to MCPTTUser bob"},
		"a service identity":   {[]string{`alias x id: "sip:controlling@metro.test"`}, v1alpha1.ReasonDuplicateID, false, "belongs to MCPTTSystem metro"},
		"one number twice":     {[]string{`user x publicIdentities: ["tel:+1-555-0100"]`}, v1alpha1.ReasonDuplicateID, true, "belongs to MCPTTUser alice"},
		"a partner's ID":       {[]string{`user x id: "sip:x@county.test"`}, v1alpha1.ReasonInvalidSpec, false, "domain of a partner"},
		"a broken ID":          {[]string{`user x id: "sip:x@"`}, v1alpha1.ReasonInvalidSpec, false, "not a SIP or tel URI"},
		"no Secret":            {[]string{"user x passwordSecretRef: {name: gone}"}, v1alpha1.ReasonSecretUnusable, true, "no Secret gone in namespace metro"},
		"no Secret's name":     {[]string{`user x passwordSecretRef: {name: "a\e[2J"}`}, v1alpha1.ReasonSecretUnusable, true, `"a\x1b[2J" cannot be the name of a Secret`},
		"no key":               {[]string{"user x passwordSecretRef: {name: radios, key: x}"}, v1alpha1.ReasonSecretUnusable, true, `has no key "x"`},
		"empty password":       {[]string{"user x passwordSecretRef: {name: radios, key: empty}"}, v1alpha1.ReasonSecretUnusable, true, "is empty"},
		"unknown callee":       {[]string{"user x privateCallees: [bbo]"}, v1alpha1.ReasonUnresolvedReference, true, `private callee "bbo"`},
		"local delegate":       {[]string{`user x delegates: ["sip:bob@metro.test"]`}, v1alpha1.ReasonUnresolvedReference, true, "actForOthers"},
		"dangling member":      {[]string{"group x members: [{user: bbo}]"}, v1alpha1.ReasonUnresolvedMember, true, `member "bbo": no MCPTTUser of that name in namespace metro`},
		"stranger as member":   {[]string{`alias x members: [{id: "sip:a@elsewhere.test"}]`}, v1alpha1.ReasonUnresolvedMember, true, "not in the system's partners"},
		"group as member":      {[]string{`group x members: [{id: "sip:fire@metro.test"}]`}, v1alpha1.ReasonUnresolvedMember, true, "no MCPTTUser"},
		"bad selector":         {[]string{"group x members: [{selector: {matchExpressions: [{key: a, operator: Like}]}}]"}, v1alpha1.ReasonInvalidSpec, true, "members[0].selector"},
		"own constituent":      {[]string{"group x constituents: [x, fire]"}, v1alpha1.ReasonBadConstituents, true, "its own constituent"},
		"cycle":                {[]string{"group patch constituents: [x]", "group x constituents: [patch]"}, v1alpha1.ReasonBadConstituents, true, "a constituent of MCPTTGroup patch"},
		"overlap":              {[]string{"group patch constituents: [fire, ems]", "group x constituents: [ems, rail]"}, v1alpha1.ReasonBadConstituents, true, "already in MCPTTGroup patch"},
		"nesting":              {[]string{"group patch constituents: [fire]", "group x constituents: [patch]"}, v1alpha1.ReasonBadConstituents, true, "is a temporary group"},
		"unknown constituent":  {[]string{"group x constituents: [fire, fier]"}, v1alpha1.ReasonUnresolvedReference, true, `constituent "fier"`},
		"unknown group":        {[]string{"affiliation x user: alice, group: fier"}, v1alpha1.ReasonUnresolvedReference, false, `group "fier"`},
		"not a member":         {[]string{"affiliation x user: bob, group: fire"}, v1alpha1.ReasonNotAMember, true, "add the user to the group's members"},
		"one pair twice":       {[]string{"affiliation z user: alice, group: fire", `affiliation x user: "sip:alice@metro.test", group: fire`}, v1alpha1.ReasonDuplicatePair, false, "Affiliation z already"},
		"none of our business": {[]string{`affiliation x user: "sip:a@county.test", group: "sip:b@county.test"`}, v1alpha1.ReasonInvalidSpec, false, "both the user and the group"},
	} {
		t.Run(title, func(t *testing.T) {
			for _, v := range render.Resolve(input(t, slices.Concat(healthy, c.lines)...)).Verdicts {
				if v.Name != "x" && (v.Reason != "" || !v.Served) {
					t.Errorf("%s is harmed: %s", v.Name, v.Message)
				} else if v.Name == "x" && (v.Reason != c.reason || v.Served != c.served || !strings.Contains(v.Message, c.message)) {
					t.Errorf("got %s, served %t: %s", v.Reason, v.Served, v.Message)
				}
			}
		})
	}
}

func TestAFaultOfTheSystemNeverOpensIt(t *testing.T) {
	result := render.Resolve(input(t, `system metro domain: metro.test, sip: {tls: {secretName: radios}, outboundProxy: "sip:a;transport=sctp"},
		identityProvider: {issuer: "https://id.test", ca: junk}, partners: [{domain: county.test, address: "sip:b", ca: junk, networks: [0.0.0.0/0]}]`))
	out, verdict := result.State.System, verdictOn(t, result, "metro")
	if out.IdentityProvider == nil || len(out.Partners) != 0 || out.OutboundProxy != "" || result.SIPKey != nil {
		t.Errorf("got %+v", out)
	}
	for _, fault := range []string{"sip.outboundProxy", "identityProvider.ca", "sip.tls", "partner county.test is left out"} {
		if !strings.Contains(verdict.Message, fault) {
			t.Errorf("%q does not name %s", verdict.Message, fault)
		}
	}
}

func TestAnUnresolvedCalleeListStaysClosed(t *testing.T) {
	if got := render.Resolve(input(t, system, "user x privateCallees: [gone]")).State.Users[0].PrivateCallees; len(got) == 0 {
		t.Error("an empty list lets the user call anyone")
	}
}

func TestWithoutASystemNothingIsServed(t *testing.T) {
	result := render.Resolve(input(t, "user alice", "group fire", "alias chief", "affiliation a user: alice, group: fire"))
	if result.State.System != nil || len(result.Verdicts) != 4 {
		t.Fatalf("got %+v", result)
	}
	for _, v := range result.Verdicts {
		if v.Served || v.Reason != v1alpha1.ReasonNoSystem {
			t.Errorf("got %+v", v)
		}
	}
}

func TestMembersAreSortedOnceEachAndANamedEntryWins(t *testing.T) {
	result := render.Resolve(input(t, system, "user zed,station=7", "user amy,station=7", "user bob,station=8", "user cy", `group fire members: [
		{selector: {matchLabels: {station: "7"}}, priority: 1}, {user: zed, priority: 9, required: true}, {user: zed, priority: 2},
		{selector: {matchExpressions: [{key: station, operator: In, values: ["7", "8"]}]}, receiveOnly: true}, {user: gone}, {id: "sip:%65rin@County.test"}]`))
	want := []desired.Member{
		{ID: "sip:amy@metro.test", Priority: 1}, {ID: "sip:bob@metro.test", Priority: 5, ReceiveOnly: true},
		{ID: "sip:erin@county.test", Priority: 5}, {ID: "sip:zed@metro.test", Priority: 9, Required: true},
	}
	if got := groupNamed(t, result, "fire").Members; !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestARefusedTemporaryGroupPatchesNothing(t *testing.T) {
	result := render.Resolve(input(t, system, "group fire", "group ems", "group rail",
		`group patch constituents: [fire, ems, "sip:far@county.test"]`, "group late constituents: [ems, rail]"))
	got := fmt.Sprint(groupNamed(t, result, "patch").Constituents, groupNamed(t, result, "late").Constituents,
		groupNamed(t, result, "ems").RegroupedInto, "|", groupNamed(t, result, "rail").RegroupedInto)
	if want := "[sip:ems@metro.test sip:far@county.test sip:fire@metro.test] []sip:patch@metro.test|"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAnEditOfAnOlderGroupBreaksUpNoTemporaryGroup(t *testing.T) {
	for _, edit := range [][2]string{{"x", "group x constituents: [fire, ems]"}, {"x", "group x constituents: [patch]"}, {"ems", "group ems constituents: [fire]"}} {
		lines := []string{system, edit[1], "group fire", "group ems", "group patch constituents: [ems]"}
		if edit[0] == "ems" {
			lines = slices.Delete(lines, 3, 4)
		}
		in := input(t, lines...)
		ems := slices.IndexFunc(in.Groups, func(g v1alpha1.MCPTTGroup) bool { return g.Name == "ems" })
		in.Groups[ems].Status.RegroupedInto = "sip:patch@metro.test"
		result := render.Resolve(in)
		if v := verdictOn(t, result, edit[0]); v.Reason != v1alpha1.ReasonBadConstituents || groupNamed(t, result, "ems").RegroupedInto != "sip:patch@metro.test" {
			t.Errorf("%s: got %+v", edit[1], v)
		}
	}
}

func TestOneMemberTooManyTakesNobodyOff(t *testing.T) {
	in := large(t, 5000, 1)
	before := groupNamed(t, render.Resolve(in), "group-0").Members
	in.Users = append(in.Users, input(t, system, "user user-0a,team=0").Users...)
	in.Users[5000].CreationTimestamp.Time = in.Users[0].CreationTimestamp.AddDate(1, 0, 0)
	result := render.Resolve(in)
	if v := verdictOn(t, result, "group-0"); v.Reason != v1alpha1.ReasonTooLarge || len(before) != 5000 || !slices.Equal(groupNamed(t, result, "group-0").Members, before) {
		t.Errorf("got %+v", v)
	}
}

func TestWithinOneSecondTheUserInServiceKeepsItsID(t *testing.T) {
	in := input(t, system, `user zed id: "sip:chief@metro.test"`, `user amy id: "sip:chief@metro.test"`)
	in.Users[1].CreationTimestamp, in.Users[0].Status.ID = in.Users[0].CreationTimestamp, "sip:chief@metro.test"
	if users := render.Resolve(in).State.Users; len(users) != 1 || users[0].Name != "zed" {
		t.Errorf("got %+v", users)
	}
}

func TestAnEditOfAnOlderResourceTakesNoIDThatIsInService(t *testing.T) {
	for _, edited := range []string{
		`user x id: "sip:bob@metro.test"`, `user x publicIdentities: ["sip:bob@metro.test"]`, `group x id: "sip:bob@metro.test"`, `alias x id: "sip:bob@metro.test"`,
	} {
		in := input(t, system, edited, `user bob id: "SIP:bob@Metro.test"`)
		in.Users[len(in.Users)-1].Status.ID = "sip:bob@metro.test"
		result := render.Resolve(in)
		if x, bob := verdictOn(t, result, "x"), verdictOn(t, result, "bob"); x.Reason != v1alpha1.ReasonDuplicateID || !bob.Served {
			t.Errorf("%s: got %+v and %+v", edited, x, bob)
		}
	}
}

func TestEachKindOfSelectorPicksItsUsers(t *testing.T) {
	for selector, want := range map[string]string{
		"":                           "amy bob cy dan",
		`matchLabels: {station: s7}`: "amy",
		`matchLabels: {station: s7, rank: chief}`:                                "",
		`matchExpressions: [{key: station, operator: Exists}]`:                   "amy bob",
		`matchExpressions: [{key: shift, operator: Exists}]`:                     "",
		`matchExpressions: [{key: station, operator: DoesNotExist}]`:             "cy dan",
		`matchExpressions: [{key: station, operator: In, values: [s8, s7, s8]}]`: "amy bob",
		`matchExpressions: [{key: station, operator: NotIn, values: [s7]}]`:      "bob cy dan",
	} {
		result := render.Resolve(input(t, system, "user amy,station=s7", "user bob,station=s8", "user cy,rank=chief", "user dan", "group x members: [{selector: {"+selector+"}}]"))
		var names []string
		for _, member := range groupNamed(t, result, "x").Members {
			names = append(names, strings.TrimSuffix(strings.TrimPrefix(string(member.ID), "sip:"), "@metro.test"))
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s picks %q", selector, got)
		}
	}
}

// A message that changed by itself would cost a status write and an Event at each render.
func TestASelectorWithManyFaultsAlwaysNamesTheSameOne(t *testing.T) {
	in := input(t, system, `group x members: [{selector: {matchLabels: {a: "1 1", b: "2 2", c: "3 3", d: "4 4"}}}]`)
	for range 50 {
		if message := verdictOn(t, render.Resolve(in), "x").Message; !strings.Contains(message, `"1 1"`) {
			t.Fatal(message)
		}
	}
}

func TestAccentsAndLongNames(t *testing.T) {
	long := strings.Repeat("a", 253)
	result := render.Resolve(input(t, system, `user jose id: "sip:josé@metro.test", displayName: José`, "user "+long, `group fire members: [{id: "sip:jos%c3%a9@metro.test"}]`))
	if got := groupNamed(t, result, "fire").Members; len(got) != 1 || got[0].ID != "sip:jos%C3%A9@metro.test" {
		t.Errorf("got %+v", got)
	}
	if v := verdictOn(t, result, long); v.Served || !strings.Contains(v.Message, "longer than 255 bytes: set another in spec.id") {
		t.Errorf("got %+v", v)
	}
}

// A digest library of other people's must come to the same response from our digests as from the password.
func TestCredentials(t *testing.T) {
	result := render.Resolve(input(t, system,
		`user alice id: "sip:unit7@fleet.test", passwordSecretRef: {name: radios, key: echoed}`,
		`user mallory id: "sip:alice@metro.test", passwordSecretRef: {name: radios}`, "user bob"))
	var usernames []string
	for _, credential := range result.State.Credentials {
		usernames = append(usernames, credential.Username+"="+string(credential.User))
		for algorithm, a1 := range map[string]string{"MD5": credential.MD5, "SHA-256": credential.SHA256} {
			challenge := &digest.Challenge{Realm: "metro.test", Nonce: "n", Algorithm: algorithm}
			want, _ := digest.Digest(challenge, digest.Options{Username: credential.Username, Password: "Circle of Life"})
			if got, err := digest.Digest(challenge, digest.Options{Username: credential.Username, A1: a1}); err != nil || got.Response != want.Response {
				t.Errorf("the %s digest of %s is not that of the password: %v", algorithm, credential.Username, err)
			}
		}
	}
	want := []string{
		"alice=sip:unit7@fleet.test", "alice@metro.test=sip:unit7@fleet.test", "unit7=sip:unit7@fleet.test", "unit7@fleet.test=sip:unit7@fleet.test",
		"mallory=sip:alice@metro.test", "mallory@metro.test=sip:alice@metro.test",
	}
	if !slices.Equal(usernames, want) {
		t.Errorf("got %v", usernames)
	}
}

func TestATrustedSecretIsNoFaultAndGivesNoCredential(t *testing.T) {
	in := input(t, system, "user alice passwordSecretRef: {name: sealed}", "user bob passwordSecretRef: {name: radios, key: gone}")
	in.TrustMissingSecrets = true
	if result := render.Resolve(in); verdictOn(t, result, "alice").Reason != "" || verdictOn(t, result, "bob").Reason == "" || len(result.State.Credentials) > 0 {
		t.Errorf("got %+v", result)
	}
}
