package render_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/internal/fixture"
	"mcptt.io/operator/controllers/render"
)

var everyKind = []string{
	`system metro domain: metro.test, identities: {originating: "sip:orig.metro.test"}, sip: {trustedNetworks: [192.0.2.7/24], outboundProxy: "sip:192.0.2.7;lr"},
		identityProvider: {issuer: "https://id.test"}, partners: [{domain: county.test, address: "sip:192.0.2.9;transport=tcp", networks: [192.0.2.9/32]}]`,
	`user alice,station=7 passwordSecretRef: {name: radios}, publicIdentities: ["tel:+1-555-0100"], delegates: ["sip:erin@county.test"]`,
	"user bob,station=7 maxAffiliations: 1, privateCallees: [alice], permissions: {emergencyCall: false, actForOthers: true}",
	`group fire members: [{selector: {matchLabels: {station: "7"}}}, {id: "sip:erin@county.test", receiveOnly: true}], limits: {maxDuration: 1h}`,
	"group chat type: Chat, disabled: true, emergency: {alerts: false}",
	`group patch constituents: [fire, "sip:ems@county.test"]`,
	"alias commander maxActivations: 2, allowTakeOver: true, members: [{user: bob}, {user: alice}]",
	"affiliation bob-on-fire user: bob, group: fire",
	`affiliation alice-on-ems user: alice, group: "sip:ems@county.test", mode: Initial`,
}

func TestGoldenDocuments(t *testing.T) {
	var out strings.Builder
	for _, object := range lay(t, input(t, everyKind...)) {
		fmt.Fprintf(&out, "== %s secret=%t\n%s", object.Name, object.Secret, object.Data)
	}
	fixture.Golden(t, "documents.txt", out.String())
}

func shuffle[T any](random *rand.Rand, list []T) {
	random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
}

func TestTheOrderOfTheInputDoesNotMatter(t *testing.T) {
	in, random := input(t, everyKind...), rand.New(rand.NewPCG(1, 2))
	want := lay(t, in)
	for range 20 {
		shuffle(random, in.Users)
		shuffle(random, in.Groups)
		shuffle(random, in.Affiliations)
		if got := lay(t, in); !reflect.DeepEqual(got, want) {
			t.Fatal("the documents differ")
		}
	}
}

func rewritten(before, after []render.Object) (configMaps []string) {
	for _, object := range after {
		if !object.Secret && !slices.ContainsFunc(before, func(o render.Object) bool { return o.Name == object.Name && bytes.Equal(o.Data, object.Data) }) {
			configMaps = append(configMaps, object.Name)
		}
	}
	return configMaps
}

func TestALargeSystemFitsAndOneEditRewritesOneConfigMap(t *testing.T) {
	in := large(t, 5000, 500)
	before := lay(t, in)
	var all desired.Document
	for _, object := range before {
		doc, err := desired.Decode(object.Data)
		if err != nil || len(object.Data) > desired.MaxDocumentSize || len(doc.Credentials) > 0 && !object.Secret {
			t.Fatalf("%s has %d bytes: %v", object.Name, len(object.Data), err)
		}
		all.Users, all.Groups, all.Credentials = append(all.Users, doc.Users...), append(all.Groups, doc.Groups...), append(all.Credentials, doc.Credentials...)
		all.System = doc.System
	}
	if len(all.Users) != 5000 || len(all.Groups) != 500 || len(all.Credentials) != 10000 || len(all.System.ConfigMaps)+len(all.System.Secrets) != len(before)-1 {
		t.Fatalf("got %d users, %d groups, %d credentials and the index %+v", len(all.Users), len(all.Groups), len(all.Credentials), all.System)
	}
	if !slices.Contains(all.System.ConfigMaps, "metro-desired-groups-1") {
		t.Fatalf("the groups fit in one bucket, so the edit shows nothing: %v", all.System.ConfigMaps)
	}
	in.Groups[7].Spec.Members = append(in.Groups[7].Spec.Members, v1alpha1.GroupMember{MemberRef: v1alpha1.MemberRef{User: "user-0"}})
	if got := rewritten(before, lay(t, in)); len(got) != 1 {
		t.Errorf("a new member rewrote %v", got)
	}
}

func TestABucketThatIsNoLongerNeededIsEmptiedAfterTheOthers(t *testing.T) {
	for _, object := range lay(t, input(t, system, "user alice"), "metro-desired-users-3", "metro-desired-users-x", "other") {
		if object.Name != "metro-desired-users-3" {
			continue
		}
		if doc, err := desired.Decode(object.Data); err != nil || len(doc.Users) != 0 || object.HashBits < 64 {
			t.Errorf("got %s with %d bits: %v", object.Data, object.HashBits, err)
		}
		return
	}
	t.Error("the bucket was dropped, so workers would keep its users")
}

func BenchmarkRender20000Users(b *testing.B) {
	in := large(b, 20000, 2000)
	shuffle(rand.New(rand.NewPCG(1, 2)), in.Users) // A cache lists them in no order.
	b.ReportAllocs()
	for b.Loop() {
		lay(b, in)
	}
}
