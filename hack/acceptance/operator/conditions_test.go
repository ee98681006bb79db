package operator

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

func TestABadResourceSaysWhyAndTheRestIsServed(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Users("alice"), rig.Group("ems", ""), rig.Group("rail", ""), rig.Group("patch", "constituents: [ems]"))
	submit(t, s, rig.Group("fire", "members: [{user: alice}, {user: bob}, {user: alice}]"),
		rig.User("twin", `id: "sip:alice@mcptt.test"`),
		rig.Manifest("MCPTTUser", "jose", "displayName: José, passwordSecretRef: {name: later}"),
		rig.Group("second-patch", "constituents: [rail, ems]"),
		rig.Manifest("Affiliation", "stray", "user: alice, group: fier"))
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonUnresolvedMember, `member "bob": no MCPTTUser of that name in namespace `+s.Namespace)
	awaitReason(t, s, "MCPTTUser", "twin", v1alpha1.ReasonDuplicateID, "belongs to MCPTTUser alice")
	awaitReason(t, s, "MCPTTUser", "jose", v1alpha1.ReasonSecretUnusable, "no Secret later")
	awaitReason(t, s, "MCPTTGroup", "second-patch", v1alpha1.ReasonBadConstituents, "already in MCPTTGroup patch")
	awaitReason(t, s, "Affiliation", "stray", v1alpha1.ReasonUnresolvedReference, `group "fier"`)
	awaitOutput(t, s, "events --for=mcpttgroup/fire --types=Warning", `member "bob"`)
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonLive, "")
	s.RadioOn("alice", "fire")

	submit(t, s, rig.Users("bob"), `{apiVersion: v1, kind: Secret, metadata: {name: later}, stringData: {password: "`+rig.Password+`\n"}}`)
	s.Delete("patch", &v1alpha1.MCPTTGroup{})
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonLive, "")
	awaitReason(t, s, "MCPTTGroup", "second-patch", v1alpha1.ReasonLive, "")
	awaitReason(t, s, "MCPTTUser", "jose", v1alpha1.ReasonLive, "")
	awaitOutput(t, s, "get mcgroup ems -o jsonpath={.status.regroupedInto}", s.URI("second-patch"))
	s.RadioOn("bob", "fire")
	s.Radio("jose")
}

func TestALongFaultInAnyScriptGetsItsEvent(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	name := strings.Repeat("消防", 100)
	submit(t, s, system("main", "workers: {replicas: 0}"), rig.Group("fire", fmt.Sprintf("members: [{user: %s}, {user: %s}]", name, name)))
	awaitOutput(t, s, "events --for=mcpttgroup/fire --types=Warning", name)
}

func TestAMistypedIDTakesNobodyOffTheAir(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Users("alice", "bob"), rig.Group("fire", rig.Everyone))
	s.RadioOn("bob", "fire")
	submit(t, s, rig.User("alice", `id: "sip:bob@mcptt.test"`))
	awaitReason(t, s, "MCPTTUser", "alice", v1alpha1.ReasonDuplicateID, "belongs to MCPTTUser bob")
	awaitReason(t, s, "MCPTTUser", "bob", v1alpha1.ReasonLive, "")
	s.WaitPhase("bob", "fire", v1alpha1.PhaseAffiliated)
}

// standIn keeps a worker's Lease, and reports what the documents hold until it is frozen.
type standIn struct {
	frozen  atomic.Bool
	unsaved atomic.Int32
}

func newStandIn(t *testing.T, s *rig.System, name string) *standIn {
	w, stopped := &standIn{}, make(chan struct{})
	t.Cleanup(func() { <-stopped })
	go func(ctx context.Context) {
		defer close(stopped)
		report := desired.Report{State: desired.WorkerServing, Ready: true, Address: "127.0.0.1:9", Applied: map[string]desired.Digest{}}
		for turn := 0; ctx.Err() == nil; turn++ {
			var configMaps corev1.ConfigMapList
			var secrets corev1.SecretList
			if s.List(&configMaps) == nil && s.List(&secrets) == nil && !w.frozen.Load() {
				for _, item := range configMaps.Items {
					report.Applied[item.Name] = desired.DigestOf([]byte(item.Data[desired.DataKey]))
				}
				for _, item := range secrets.Items {
					report.Applied[item.Name] = desired.DigestOf(item.Data[desired.DataKey])
				}
			}
			report.Unsaved = int(w.unsaved.Load())
			text, _ := json.Marshal(report)
			// A renewal that fails shows in what the test waits for.
			_, _ = s.Cluster.Apply(ctx, s.Namespace, fmt.Sprintf(
				`{"apiVersion": %q, "kind": "Lease", "metadata": {"name": %q, "labels": {%q: "true"}, "annotations": {%q: %q, "turn": "%d"}}}`,
				coordinationv1.SchemeGroupVersion, name, desired.LabelWorker, desired.AnnotationReport, text, turn))
			time.Sleep(200 * time.Millisecond)
		}
	}(t.Context())
	return w
}

func TestReadyWaitsForEveryReadyWorker(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	submit(t, s, rig.Group("fire", ""))
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonNoSystem, "")
	submit(t, s, system("main", "workers: {replicas: 0}"))
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonNoWorkers, "")

	newStandIn(t, s, "quick")
	slow := newStandIn(t, s, "slow")
	awaitOutput(t, s, "get mcsys main -o jsonpath={.status.workers[*].name}", "quick slow")
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonLive, "")
	slow.frozen.Store(true)
	submit(t, s, rig.Group("fire", "type: Chat"))
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonApplying, "")
	slow.frozen.Store(false)
	awaitReason(t, s, "MCPTTGroup", "fire", v1alpha1.ReasonLive, "")

	const saved = `get mcsys main -o jsonpath={.status.conditions[?(@.type=="Saved")].reason}`
	slow.unsaved.Store(3)
	awaitOutput(t, s, saved, "Backlog")
	slow.unsaved.Store(0)
	awaitOutput(t, s, saved, "AllSaved")
}

func TestManifestsConvergeInAnyOrder(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			manifests := []string{
				system("main", ""), "{apiVersion: v1, kind: Secret, metadata: {name: radios}, stringData: {password: " + rig.Password + "}}",
				rig.Users("alice"), rig.Group("fire", "members: [{user: alice}]"), rig.Group("patch", "constituents: [fire]"),
				rig.Alias("chief", rig.Everyone), rig.Manifest("Affiliation", "a", "user: alice, group: fire"),
			}
			s := rig.NewNamespace(t, "")
			var objects []*unstructured.Unstructured
			for _, i := range rand.New(rand.NewPCG(seed, 7)).Perm(len(manifests)) {
				objects = append(objects, submit(t, s, manifests[i])...)
				// Each gets a render of its own.
				time.Sleep(100 * time.Millisecond)
			}
			rig.Must(t, s.Cluster.WaitReady(t.Context(), rig.Patience, objects...))
			s.WaitWorkers(1)
			s.Radio("alice")
			s.WaitPhase("alice", "fire", v1alpha1.PhaseAffiliated)
		})
	}
}

func TestASecondSystemWaitsForTheFirstToGo(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Users("alice"))
	submit(t, s, system("backup", ""))
	awaitReason(t, s, "MCPTTSystem", "backup", v1alpha1.ReasonDuplicateSystem, "already has the MCPTTSystem main")
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonLive, "")
	awaitOutput(t, s, "get deployments -o jsonpath=<{.items[*].metadata.name}>", "<main-worker>")

	s.Delete("main", &v1alpha1.MCPTTSystem{})
	awaitReason(t, s, "MCPTTSystem", "backup", v1alpha1.ReasonLive, "")
	awaitOutput(t, s, "get deployments -o jsonpath=<{.items[*].metadata.name}>", "<backup-worker>")
	s.WaitWorkers(1)
	s.Radio("alice")
}
