package store

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/roster"
)

// document is a ConfigMap or Secret, decoded.
type document struct {
	name    string
	digest  desired.Digest
	doc     *desired.Document
	err     error
	written time.Time
}

func decodeDocument(meta metav1.Object, data []byte) document {
	d := document{name: meta.GetName(), digest: desired.DigestOf(data)}
	d.doc, d.err = desired.Decode(data)
	for _, entry := range meta.GetManagedFields() {
		if entry.Time != nil && entry.Time.After(d.written) {
			d.written = entry.Time.Time
		}
	}
	return d
}

func (s *Store) watchDesired() {
	s.unlisted++
	(&feed[*corev1.ConfigMap, document]{store: s, seen: s.seeDocument, reduce: func(c *corev1.ConfigMap) document {
		return decodeDocument(c, []byte(c.Data[desired.DataKey]))
	}}).run(s.ctx, s.core, "configmaps", &corev1.ConfigMap{}, metav1.ListOptions{LabelSelector: desired.LabelDesired + "=true"})
}

// watchSecrets watches each Secret by name, which lets RBAC keep all others from the worker.
func (s *Store) watchSecrets(names []string) {
	for name, stop := range s.secrets {
		if !slices.Contains(names, name) {
			stop()
			delete(s.secrets, name)
		}
	}
	for _, name := range names {
		if s.secrets[name] != nil {
			continue
		}
		ctx, stop := context.WithCancel(s.ctx)
		s.secrets[name] = stop
		(&feed[*corev1.Secret, document]{store: s, synced: true, seen: s.seeDocument, reduce: func(c *corev1.Secret) document {
			return decodeDocument(c, c.Data[desired.DataKey])
		}}).run(ctx, s.core, "secrets", &corev1.Secret{}, metav1.ListOptions{FieldSelector: "metadata.name=" + name})
	}
}

// seeDocument keeps the last good content of a Document that is deleted or unreadable: the operator
// will repair it, and no radio should lose its groups meanwhile.
func (s *Store) seeDocument(d document, deleted bool) {
	delete(s.unreadable, d.name)
	if d.err != nil && !deleted {
		s.unreadable[d.name] = true
		s.Log.Error("keeping the last good desired state", "document", d.name, "error", d.err)
	}
	s.Metrics.ConfigUnreadable.Set(float64(len(s.unreadable)))
	if d.err != nil || deleted {
		return
	}
	change := s.Roster.Apply(d.name, d.digest, d.doc)
	if change.System {
		s.watchSecrets(s.Roster.System().Secrets)
	}
	if !s.loaded {
		s.checkLoaded()
		return
	}
	if s.change == nil {
		s.change = &roster.Change{}
		s.Loop.Later(s.announceChange)
	}
	if s.change.Add(change); !d.written.IsZero() {
		s.Metrics.ConfigLag.Observe(max(time.Since(d.written).Seconds(), 0))
	}
}

// announceChange reports the Documents of one list together. A list has no order, so a user who has
// moved from one to another would else seem deleted for a moment, and lose its groups.
func (s *Store) announceChange() {
	change := *s.change
	s.change = nil
	s.Observer.RosterChanged(change)
	for _, declaration := range change.Declarations {
		s.Observer.DeclarationChanged(declaration.User, declaration.Group)
	}
}

// Declared returns the declared affiliation of a pair, or nil. A declaration is in force only while
// its resource exists, so deleting that takes effect even with the operator down.
func (s *Store) Declared(user desired.UserID, group desired.GroupID) *desired.Affiliation {
	for _, declaration := range s.Roster.DeclaredFor(user) {
		if declaration.Group != group {
			continue
		}
		if o := s.objects[objectKey{kindAffiliation, declaration.Name}]; o != nil && o.uid == declaration.UID {
			return declaration
		}
	}
	return nil
}
