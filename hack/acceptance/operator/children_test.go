package operator

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

func TestChildrenAreRepaired(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	submit(t, s, system("main", "workers: {replicas: 0}"), rig.Manifest("MCPTTUser", "alice", ""))
	awaitReason(t, s, "MCPTTUser", "alice", v1alpha1.ReasonNoWorkers, "")
	for _, c := range []struct{ object, field, damage string }{
		{"configmap/main-desired-users-0", "{.data}", `{"data": {"desired.json": "{}"}}`},
		{"configmap/main-desired-system", "{.metadata.labels}", `{"metadata": {"labels": null}}`},
		{"secret/main-desired-keys", "{.data}", `{"data": {"desired.json": "e30="}}`},
		{"deployment/main-worker", "{.spec.template.spec.containers[0].args}", `{"spec": {"template": {"spec": {"containers": [{"name": "worker", "args": ["-h"]}]}}}}`},
		{"service/main-sip", "{.spec.selector}", `{"spec": {"selector": {"mcptt.io/system": "other"}}}`},
		{"role/main-worker", "{.rules}", `{"rules": []}`},
		{"rolebinding/main-worker", "{.subjects}", `{"subjects": []}`},
		{"serviceaccount/main-worker", "{.metadata.labels}", `{"metadata": {"labels": null}}`},
		{"poddisruptionbudget/main-worker", "{.spec.maxUnavailable}", `{"spec": {"maxUnavailable": 9}}`},
	} {
		get := "get " + c.object + " -o jsonpath=<" + c.field + ">{.metadata.ownerReferences[0].name}"
		good := strings.Join(strings.Fields(s.Kubectl(strings.Fields(get)...)), " ")
		if damaged := s.Kubectl("patch", c.object, "-p", c.damage); strings.Contains(damaged, "no change") || !strings.HasSuffix(good, ">main") {
			t.Fatalf("%s held %s", damaged, good)
		}
		awaitOutput(t, s, get, good)
		s.Kubectl("delete", c.object, "--wait=false")
		awaitOutput(t, s, get, good)
	}
}

// The cluster enforces OwnerReferencesPermissionEnforcement, which asks more of a change of owner than of a creation.
func TestChildrenThatLostTheirOwnerAreAdopted(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	submit(t, s, system("main", "workers: {replicas: 0}"))
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonNoWorkers, "")
	for _, object := range []string{
		"configmap/main-desired-system", "secret/main-desired-keys", "deployment/main-worker", "service/main-sip",
		"role/main-worker", "rolebinding/main-worker", "serviceaccount/main-worker", "poddisruptionbudget/main-worker",
	} {
		s.Kubectl("patch", object, "--type=json", "-p", `[{"op": "remove", "path": "/metadata/ownerReferences"}]`)
		awaitOutput(t, s, "get "+object+" -o jsonpath=<{.metadata.ownerReferences[*].name}>", "<main>")
	}
}

func TestAnotherPartysObjectIsLeftAlone(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	submit(t, s, "{apiVersion: v1, kind: Service, metadata: {name: main-sip}, spec: {ports: [{port: 80}]}}", system("main", "workers: {replicas: 0}"))
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonWriteFailed, "Service main-sip: it exists and is not the operator's")
	const ports = "get service/main-sip -o jsonpath=<{.spec.ports[*].port}>"
	awaitOutput(t, s, ports, "<80>")
	s.Delete("main-sip", &corev1.Service{})
	awaitOutput(t, s, ports, "<5060 5060>")
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonNoWorkers, "")
}

func TestAWorkloadThatKubernetesRefusesShowsInTheCondition(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	submit(t, s, system("main", `workers: {podLabels: {team: "not a label"}}`))
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonWriteFailed, "not a label")
}

func TestTheServiceFollowsItsTypeThereAndBack(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	for _, step := range [][2]string{
		{"", "ClusterIP,,,"},
		{"type: LoadBalancer, nodePort: 30561, annotations: {pool: radio}", "LoadBalancer,Local,radio,30561 30561"},
		{"", "ClusterIP,,,"},
	} {
		submit(t, s, system("main", "workers: {replicas: 0}, sip: {service: {"+step[0]+"}}"))
		awaitOutput(t, s, "get service/main-sip -o jsonpath={.spec.type},{.spec.externalTrafficPolicy},{.metadata.annotations.pool},{.spec.ports[*].nodePort}>", step[1]+">")
	}
}

func TestWorkersMayReadOnlyTheirOwnSecretsAndWriteNoSpec(t *testing.T) {
	t.Parallel()
	s := rig.NewNamespace(t, "")
	submit(t, s, system("main", "workers: {replicas: 0}"))
	awaitReason(t, s, "MCPTTSystem", "main", v1alpha1.ReasonNoWorkers, "")
	for _, c := range []struct{ account, action, want string }{
		{s.Namespace + ":main-worker", "get secrets/main-desired-keys", "yes"},
		{s.Namespace + ":main-worker", "get secrets/radios", "no"},
		{s.Namespace + ":main-worker", "list secrets", "no"},
		{s.Namespace + ":main-worker", "update configmaps", "no"},
		{s.Namespace + ":main-worker", "patch mcpttgroups", "no"},
		{"mcptt-system:mcptt-operator", "patch mcpttgroups", "no"},
		{"mcptt-system:mcptt-operator", "update mcpttsystems", "no"},
	} {
		// The exit code repeats the answer.
		got, _ := s.Cluster.Kubectl(t.Context(), strings.Fields("auth can-i -n "+s.Namespace+" --as=system:serviceaccount:"+c.account+" "+c.action)...)
		if strings.TrimSpace(got) != c.want {
			t.Errorf("may %s %s? %q", c.account, c.action, got)
		}
	}
}

// The users outgrow one document, and shrink again, while radios are on their group.
func TestABucketSplitsAndJoinsWithNoRadioTheWiser(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Users("alice", "bob", "carol"), rig.Group("fire", rig.Everyone))
	radios := []string{"alice", "bob", "carol"}
	for _, name := range radios {
		s.RadioOn(name, "fire")
	}
	var bulky []string
	for user := range 140 {
		var identities []string
		for n := range 16 {
			identities = append(identities, fmt.Sprintf(`"sip:%0225d@mcptt.test"`, user*16+n))
		}
		bulky = append(bulky, rig.User(fmt.Sprint("bulky-", user), "publicIdentities: ["+strings.Join(identities, ",")+"]"))
	}
	s.Apply(bulky...)
	awaitOutput(t, s, "get configmaps -o name", "main-desired-users-1")
	for user := range 70 {
		s.Delete(fmt.Sprint("bulky-", user), &v1alpha1.MCPTTUser{})
	}
	awaitOutput(t, s, `get configmap/main-desired-users-1 -o jsonpath={.data.desired\.json}`, `"users":[ ]`)
	s.Apply(rig.Users("dave"))
	if logs := s.Logs(); strings.Contains(logs, "Deaffiliat") || s.Metric("mcptt_affiliations") != float64(len(radios)) {
		t.Errorf("a radio lost its group:\n%s", logs)
	}
}
