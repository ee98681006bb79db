package faults_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/hack/internal/rig"
)

// withoutOperator stops the operator from repairing what the test does to its ConfigMaps.
func withoutOperator(t *testing.T, s *rig.System) []corev1.ConfigMap {
	operator := s.Cluster.Operator()
	operator.Pause()
	t.Cleanup(operator.Resume)
	var list corev1.ConfigMapList
	rig.Must(t, s.List(&list))
	return slices.DeleteFunc(list.Items, func(c corev1.ConfigMap) bool { return c.Labels[desired.LabelDesired] != "true" })
}

func TestUnreadableConfigMapKeepsLastGoodState(t *testing.T) {
	s := rig.NewSystem(t, 1, "", rig.Users("alice"), rig.Group("fire", rig.Everyone))
	h := s.Handset("alice")
	sub := h.Follow(h.Subscribe(h.Identity))
	documents := withoutOperator(t, s)
	for _, document := range documents {
		document.Data[desired.DataKey] = "{"
		rig.Must(t, s.Cluster.Client.Update(t.Context(), &document))
	}
	rig.Eventually(t, func() error {
		return rig.Same("unreadable documents", s.Metric("mcptt_config_unreadable"), float64(max(len(documents), 1)))
	})
	h.Expect(200, h.Affiliate("1", s.URI("fire")))
	sub.Outcome("1", "fire:affiliated")
}

func TestUsersWhoChangeConfigMapsUnseenKeepTheirGroups(t *testing.T) {
	s := rig.NewSystem(t, 1, "", rig.Users("alice", "bob"), rig.Group("fire", rig.Everyone))
	var subs []*rig.Subscription
	var handsets []*rig.Handset
	for _, user := range []string{"alice", "bob"} {
		h := s.Handset(user)
		sub := h.Follow(h.Subscribe(h.Identity))
		h.Expect(200, h.Affiliate("1", s.URI("fire")))
		sub.Outcome("1", "fire:affiliated")
		handsets, subs = append(handsets, h), append(subs, sub)
	}
	var first corev1.ConfigMap
	var users []desired.User
	for _, document := range withoutOperator(t, s) {
		decoded, err := desired.Decode([]byte(document.Data[desired.DataKey]))
		if rig.Must(t, err); len(decoded.Users) == 2 {
			first, users = document, decoded.Users
		}
	}
	second := corev1.ConfigMap{ObjectMeta: metav1.ObjectMeta{Namespace: s.Namespace, Name: "second", Labels: first.Labels}}
	rig.Must(t, s.Cluster.Client.Create(t.Context(), &second))
	write := func(document *corev1.ConfigMap, users ...desired.User) desired.Digest {
		data, err := json.Marshal(desired.Document{Version: desired.Version, Users: users})
		rig.Must(t, err)
		document.Data = map[string]string{desired.DataKey: string(data)}
		rig.Must(t, s.Cluster.Client.Update(t.Context(), document))
		return desired.DigestOf(data)
	}
	applied := func(digest desired.Digest) {
		rig.Eventually(t, func() error {
			reports, err := s.Cluster.Kubectl(t.Context(), "-n", s.Namespace, "get", "leases", "-o", "jsonpath={..annotations.*}")
			return cmp.Or(err, rig.Same("the worker has applied it", strings.Contains(reports, fmt.Sprintf("%q:%q", first.Name, digest)), true))
		})
	}
	write(&second, users[1])
	applied(write(&first, users[0]))

	// The first restart of the API server ends the watch, and the second forgets the changes from which
	// it could go on. The users change places, so either order of the list lacks one for a moment.
	worker, restart := s.Workers()[0], func() {
		s.Cluster.APIServer.Kill()
		rig.Must(t, s.Cluster.APIServer.Start())
		rig.Eventually(t, func() error { return s.Cluster.APIServerReady(t.Context()) })
	}
	worker.Pause()
	restart()
	write(&second, users[0])
	digest := write(&first, users[1])
	restart()
	worker.Resume()
	applied(digest)
	for i, h := range handsets {
		rig.Must(t, rig.Same("the groups", h.Follow(h.Subscribe(h.Identity)).Document.Summary(), "fire:affiliated"))
		rig.Must(t, rig.Same("a NOTIFY came", subs[i].Poll(0), false))
	}
}
