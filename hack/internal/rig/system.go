package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/cluster"
	"mcptt.io/operator/sipworker/radio"
)

// Password is that of every user made by User.
const Password = "test-password"

// System is a namespace with an MCPTTSystem. Its methods end the test when they fail.
type System struct {
	Cluster           *cluster.Cluster
	Namespace, Domain string

	t    testing.TB
	next atomic.Int32
}

var namespaces atomic.Int32

// NewNamespace returns a System that has no resources yet. Domain defaults to mcptt.test.
func NewNamespace(t testing.TB, domain string) *System {
	t.Helper()
	s := &System{Cluster: Cluster(t), Namespace: fmt.Sprintf("test-%d", namespaces.Add(1)), Domain: cmp.Or(domain, "mcptt.test"), t: t}
	Must(t, s.Cluster.Client.Create(t.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{
		Name: s.Namespace, Labels: map[string]string{"pod-security.kubernetes.io/enforce": "restricted"},
	}}))
	t.Cleanup(s.close)
	return s
}

// NewSystem is NewNamespace for mcptt.test, and Start.
func NewSystem(t testing.TB, workers int, spec string, manifests ...string) *System {
	t.Helper()
	s := NewNamespace(t, "")
	s.Start(workers, spec, manifests...)
	return s
}

// Start applies the system and the manifests, and waits until all is live. spec holds further
// entries of the system's spec in YAML's flow style, such as "timers: {linger: 1s}, sip: {...}".
func (s *System) Start(workers int, spec string, manifests ...string) {
	s.t.Helper()
	secret := fmt.Sprintf("{apiVersion: v1, kind: Secret, metadata: {name: radios}, stringData: {password: %s}}", Password)
	system := Manifest("MCPTTSystem", "main", fmt.Sprintf("domain: %s, workers: {replicas: %d, drainTimeout: 10s, profiling: true, resources: {limits: {memory: %d}}}, %s",
		s.Domain, workers, memoryCap, spec))
	s.Apply(append(append([]string{secret}, manifests...), system)...)
	s.WaitWorkers(workers)
}

// Manifest returns one of our resources. spec holds the entries of its spec in flow style.
func Manifest(kind, name, spec string) string {
	return fmt.Sprintf("apiVersion: mcptt.io/v1alpha1\nkind: %s\nmetadata: {name: %q, labels: {all: \"yes\"}}\nspec: {%s}", kind, name, spec)
}

// Everyone is the members entry of a spec that selects all users made by User.
const Everyone = `members: [{selector: {matchLabels: {all: "yes"}}}]`

// User returns an MCPTTUser with Password and further entries of its spec.
func User(name, spec string) string {
	return Manifest("MCPTTUser", name, "passwordSecretRef: {name: radios, key: password}, "+spec)
}

// Users returns plain users.
func Users(names ...string) string {
	var manifests []string
	for _, name := range names {
		manifests = append(manifests, User(name, ""))
	}
	return strings.Join(manifests, "\n---\n")
}

// Group returns an MCPTTGroup.
func Group(name, spec string) string { return Manifest("MCPTTGroup", name, spec) }

// Alias returns a FunctionalAlias.
func Alias(name, spec string) string { return Manifest("FunctionalAlias", name, spec) }

// PartnerEntry returns an entry of spec.partners by which another System reaches this one.
func (s *System) PartnerEntry(transport string) string {
	return fmt.Sprintf(`{domain: %s, address: "sip:main-sip.%s.svc:5060;transport=%s", networks: [127.128.0.0/9]}`, s.Domain, s.Namespace, transport)
}

// Apply applies manifests, and waits until they are Ready.
func (s *System) Apply(manifests ...string) {
	s.t.Helper()
	objects, err := s.Cluster.Apply(s.t.Context(), s.Namespace, "---\n"+strings.Join(manifests, "\n---\n"))
	Must(s.t, err)
	Must(s.t, s.Cluster.WaitReady(s.t.Context(), 2*Patience, objects...))
}

// Kubectl runs kubectl in the namespace.
func (s *System) Kubectl(args ...string) string {
	s.t.Helper()
	output, err := s.Cluster.Kubectl(s.t.Context(), append([]string{"--namespace=" + s.Namespace}, args...)...)
	Must(s.t, err)
	return output
}

// Get reads an object of the namespace.
func (s *System) Get(name string, into client.Object) error {
	return s.Cluster.Client.Get(s.t.Context(), client.ObjectKey{Namespace: s.Namespace, Name: name}, into)
}

// List reads all objects of a kind in the namespace.
func (s *System) List(into client.ObjectList) error {
	return s.Cluster.Client.List(s.t.Context(), into, client.InNamespace(s.Namespace))
}

// Delete deletes the object of that name and kind.
func (s *System) Delete(name string, kind client.Object) {
	s.t.Helper()
	kind.SetNamespace(s.Namespace)
	kind.SetName(name)
	Must(s.t, s.Cluster.Client.Delete(s.t.Context(), kind))
}

// Workers returns the worker pods.
func (s *System) Workers() []*cluster.Pod { return s.Cluster.Workers(s.Namespace) }

// WaitWorkers waits until Settled.
func (s *System) WaitWorkers(count int) {
	s.t.Helper()
	Eventually(s.t, func() error { return Settled(s.t.Context(), s.Cluster, s.Namespace, count) })
}

// Settled returns an error unless exactly that many workers run, and each is ready and sees the others.
func Settled(ctx context.Context, c *cluster.Cluster, namespace string, count int) error {
	pods := c.Workers(namespace)
	for _, pod := range pods {
		seen, err := Metric(ctx, pod, "mcptt_workers")
		if err := cmp.Or(err, Same("ready", pod.Ready(), true), Same("workers in sight", int(seen), count)); err != nil {
			return fmt.Errorf("worker %s: %w", pod.Name, err)
		}
	}
	return Same("workers", len(pods)+c.Stopping(namespace), count)
}

// Server is the SIP address of the nth worker, counting round.
func (s *System) Server(n int) string {
	pods := s.Workers()
	return pods[n%len(pods)].Address("sip-udp").String()
}

// URI is the default ID of a resource of that name.
func (s *System) URI(name string) string { return "sip:" + name + "@" + s.Domain }

// UserID is URI for a user.
func (s *System) UserID(name string) desired.UserID { return desired.UserID(s.URI(name)) }

// GroupID is URI for a group.
func (s *System) GroupID(name string) desired.GroupID { return desired.GroupID(s.URI(name)) }

// AliasID is URI for an alias.
func (s *System) AliasID(name string) desired.AliasID { return desired.AliasID(s.URI(name)) }

// OpenRadio returns a radio that has not logged on. Successive radios use successive workers.
func (s *System) OpenRadio(user string, changes ...func(*radio.Config)) *radio.Radio {
	s.t.Helper()
	config := radio.Config{User: s.UserID(user), Password: Password, Server: s.Server(int(s.next.Add(1)) - 1)}
	for _, change := range changes {
		change(&config)
	}
	r, err := radio.Open(config)
	Must(s.t, err)
	s.t.Cleanup(r.Close)
	return r
}

// Radio returns a radio that has logged on.
func (s *System) Radio(user string, changes ...func(*radio.Config)) *radio.Radio {
	s.t.Helper()
	r := s.OpenRadio(user, changes...)
	Must(s.t, r.LogOn(Context(s.t)))
	return r
}

// RadioOn returns a radio that has logged on and is affiliated to these groups of the system.
func (s *System) RadioOn(user string, groups ...string) *radio.Radio {
	s.t.Helper()
	r := s.Radio(user)
	var ids []desired.GroupID
	for _, group := range groups {
		ids = append(ids, s.GroupID(group))
	}
	state, err := r.Affiliate(Context(s.t), ids...)
	Must(s.t, err)
	Must(s.t, Same(user+"'s number of groups", len(state.Affiliated()), len(groups)))
	return r
}

// Rows returns what kubectl get affiliations would show, as "user group" to the status.
func (s *System) Rows() (map[string]v1alpha1.Affiliation, error) {
	var list v1alpha1.AffiliationList
	if err := s.List(&list); err != nil {
		return nil, err
	}
	rows := map[string]v1alpha1.Affiliation{}
	for _, row := range list.Items {
		key := row.Spec.User + " " + row.Spec.Group
		if other, twice := rows[key]; twice {
			return nil, fmt.Errorf("%s shows twice, as %s and %s", key, other.Name, row.Name)
		}
		rows[key] = row
	}
	return rows, nil
}

// WaitPhase waits for the row of a user and a group to reach a phase, or with "" to go, and returns it.
func (s *System) WaitPhase(user, group string, phase v1alpha1.AffiliationPhase) (row v1alpha1.Affiliation) {
	s.t.Helper()
	Eventually(s.t, func() error {
		rows, err := s.Rows()
		row = rows[user+" "+group]
		if phase == "" && row.Name != "" {
			return fmt.Errorf("%s is still there", row.Name)
		}
		return cmp.Or(err, Same("phase of "+user+" on "+group, row.Status.Phase, phase))
	})
	return row
}

// Metric is the sum over all workers of the series that begin with prefix.
func (s *System) Metric(prefix string) (sum float64) {
	s.t.Helper()
	for _, pod := range s.Workers() {
		value, err := Metric(s.t.Context(), pod, prefix)
		Must(s.t, err)
		sum += value
	}
	return sum
}

// Metric is the sum of a pod's series with that name, or with that name and those first labels.
func Metric(ctx context.Context, pod *cluster.Pod, prefix string) (sum float64, err error) {
	text, err := HTTPGet(ctx, pod, "/metrics")
	if name, _, _ := strings.Cut(prefix, "{"); err == nil && !strings.Contains(text, "# TYPE "+name+" ") {
		return 0, fmt.Errorf("%s has no metric %s", pod.Name, name)
	}
	for line := range strings.Lines(text) {
		if rest, found := strings.CutPrefix(line, prefix); found && strings.ContainsAny(rest[:1], " {,}") {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			sum += value
		}
	}
	return sum, err
}

// HTTPGet reads a page from a worker's HTTP port.
func HTTPGet(ctx context.Context, pod *cluster.Pod, path string) (string, error) {
	return HTTPGetAt(ctx, pod, "http", path)
}

// HTTPGetAt reads a page from a named port of a pod.
func HTTPGetAt(ctx context.Context, pod *cluster.Pod, port, path string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+pod.Address(port).String()+path, nil)
	if err != nil {
		return "", err
	}
	res, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return "", err
	}
	defer func() { _ = res.Body.Close() }()
	text, err := io.ReadAll(res.Body)
	if err == nil && res.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s of %s: %s: %s", path, pod.Name, res.Status, text)
	}
	return string(text), err
}

// Logs returns the output of all workers that the namespace has had.
func (s *System) Logs() string {
	files, _ := filepath.Glob(filepath.Join(shared.dir, "logs", s.Namespace+"_*.log"))
	var all strings.Builder
	for _, file := range files {
		text, _ := os.ReadFile(file)
		all.WriteString("== " + file + "\n" + string(text))
	}
	return all.String()
}

var crash = regexp.MustCompile(`WARNING: DATA RACE|panic|fatal error`)

func (s *System) close() {
	logs := s.Logs()
	if at := crash.FindStringIndex(logs); at != nil {
		s.t.Errorf("a worker failed:\n%s", logs[at[0]:min(at[0]+4000, len(logs))])
	} else if s.t.Failed() {
		s.t.Logf("the end of the workers' logs in %s:\n%s", s.Namespace, logs[max(0, len(logs)-2500):])
	}
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	// The workers go at once, for on a loaded machine those of finished tests would starve the rest.
	pods := s.Workers()
	err := errors.Join(s.Cluster.Client.DeleteAllOf(ctx, &v1alpha1.MCPTTSystem{}, client.InNamespace(s.Namespace)),
		s.Cluster.Client.DeleteAllOf(ctx, &appsv1.Deployment{}, client.InNamespace(s.Namespace)))
	for _, pod := range pods {
		// A node would have killed it. One that is not running has nothing to show.
		if usage, _ := cluster.UsageOf(pod.PID()); usage.Peak > memoryCap {
			s.t.Errorf("%s has used %d MiB, and its limit is %d", pod.Name, usage.Peak>>20, memoryCap>>20)
		}
		err = errors.Join(err, s.Cluster.Destroy(ctx, pod))
	}
	if err != nil {
		s.t.Error(err)
	}
}
