// Package render turns the resources of one namespace into the desired state that workers read, and
// into a verdict on each resource. It does no I/O, and equal inputs give equal bytes.
//
// A faulty resource is served as far as it safely can be, and never harms another.
package render

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

// Input is the resources of one namespace, with the defaults of their CRDs filled in. Order does not
// matter, and nothing in it is modified.
type Input struct {
	Systems      []v1alpha1.MCPTTSystem
	Users        []v1alpha1.MCPTTUser
	Groups       []v1alpha1.MCPTTGroup
	Aliases      []v1alpha1.FunctionalAlias
	Affiliations []v1alpha1.Affiliation
	// Secrets holds the data of those of SecretNames that exist.
	Secrets map[string]SecretData
	// TrustMissingSecrets takes a Secret that is not in Secrets for a good one, for callers that
	// check resources without reading their Secrets.
	TrustMissingSecrets bool
}

func (in *Input) trusts(secret string) bool {
	_, found := in.Secrets[secret]
	return in.TrustMissingSecrets && !found && isSecretName(secret)
}

func isSecretName(name string) bool { return len(validation.IsDNS1123Subdomain(name)) == 0 }

// SecretData is the content of a Secret.
type SecretData map[string][]byte

// SecretNames lists the Secrets that the resources refer to, sorted.
func (in *Input) SecretNames() []string {
	var names []string
	if system := in.System(); system != nil && system.Spec.SIP.TLS != nil {
		names = append(names, system.Spec.SIP.TLS.SecretName)
	}
	for i := range in.Users {
		if ref := in.Users[i].Spec.PasswordSecretRef; ref != nil {
			names = append(names, ref.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// System returns the system in service: the oldest that is not being deleted, or nil.
func (in *Input) System() *v1alpha1.MCPTTSystem {
	var oldest *v1alpha1.MCPTTSystem
	for i := range in.Systems {
		system := &in.Systems[i]
		if system.DeletionTimestamp == nil && (oldest == nil || systemRank(system).compare(systemRank(oldest)) < 0) {
			oldest = system
		}
	}
	return oldest
}

// Kind is the kind of a declared resource.
type Kind string

// The declared kinds.
const (
	KindSystem      Kind = "MCPTTSystem"
	KindUser        Kind = "MCPTTUser"
	KindGroup       Kind = "MCPTTGroup"
	KindAlias       Kind = "FunctionalAlias"
	KindAffiliation Kind = "Affiliation"
)

// Verdict is what became of one resource.
type Verdict struct {
	Kind Kind
	desired.Source
	Generation int64
	// Served says that the resource is in the desired state, perhaps in part.
	Served bool
	// Reason is that of the first fault, and empty if there is none. Message describes the faults.
	Reason  v1alpha1.Reason
	Message string
	// ID, Members and RegroupedInto go into the status of the kinds that have them.
	ID            desired.ID
	Members       int32
	RegroupedInto desired.GroupID

	faults int
}

// maxFaults is the number of faults that a message spells out.
const maxFaults = 5

func (v *Verdict) fault(reason v1alpha1.Reason, format string, args ...any) {
	switch v.faults++; {
	case v.faults == 1:
		v.Reason, v.Message = reason, fmt.Sprintf(format, args...)
	case v.faults <= maxFaults:
		v.Message += "; " + fmt.Sprintf(format, args...)
	case v.faults == maxFaults+1:
		v.Message += "; and more"
	}
}

// Result is the desired state of a namespace, before it is laid out in Documents.
type Result struct {
	// State holds every entry. Its System is nil when the namespace has none; its Keys always are.
	State desired.Document
	// SIPKey is the system's certificate, if it has a usable one.
	SIPKey *desired.KeyPair
	// Verdicts has one for each resource of the Input.
	Verdicts []*Verdict
}

// Resolve resolves every reference and fills in every identity.
func Resolve(in *Input) *Result {
	identities := len(in.Users) + len(in.Groups) + len(in.Aliases)
	r := &resolver{in: in, owners: make(map[desired.ID]owner, identities), partners: map[string]bool{}}
	r.Verdicts = make([]*Verdict, 0, identities+len(in.Systems)+len(in.Affiliations))
	r.scratch.seen = map[desired.UserID]bool{}
	r.State.Version = desired.Version
	system := in.System()
	if system == nil {
		r.refuseAll()
		return &r.Result
	}
	r.namespace, r.domain = system.Namespace, string(system.Spec.Domain)
	r.resolveSystems(system)
	users, groups, aliases := r.claimIdentities()
	r.resolveUsers(users)
	r.resolveGroups(groups)
	r.resolveAliases(aliases)
	r.resolveAffiliations()
	return &r.Result
}

type resolver struct {
	Result
	in                *Input
	namespace, domain string
	partners          map[string]bool
	owners            map[desired.ID]owner
	// users and groups hold refused resources too, to tell them from missing ones.
	users, groups map[string]*Verdict
	index         userIndex
	members       map[desired.GroupID][]desired.Member
	// scratch is the memory in which each member list is expanded.
	scratch struct {
		members []desired.Member
		seen    map[desired.UserID]bool
	}
}

func (r *resolver) verdict(kind Kind, meta *metav1.ObjectMeta) *Verdict {
	v := &Verdict{Kind: kind, Source: desired.Source{Name: meta.Name, UID: meta.UID}, Generation: meta.Generation}
	r.Verdicts = append(r.Verdicts, v)
	return v
}

func (r *resolver) refuseAll() {
	refuse := func(kind Kind, meta *metav1.ObjectMeta) {
		r.verdict(kind, meta).fault(v1alpha1.ReasonNoSystem, "namespace %s has no MCPTTSystem in service: create one", meta.Namespace)
	}
	for i := range r.in.Systems {
		refuse(KindSystem, &r.in.Systems[i].ObjectMeta)
	}
	for i := range r.in.Users {
		refuse(KindUser, &r.in.Users[i].ObjectMeta)
	}
	for i := range r.in.Groups {
		refuse(KindGroup, &r.in.Groups[i].ObjectMeta)
	}
	for i := range r.in.Aliases {
		refuse(KindAlias, &r.in.Aliases[i].ObjectMeta)
	}
	for i := range r.in.Affiliations {
		refuse(KindAffiliation, &r.in.Affiliations[i].ObjectMeta)
	}
}

// rank decides which of two resources gets what only one can have. The older wins. Creation times
// are whole seconds, so within one second the resource that is already in service wins.
type rank struct {
	created   int64
	name      string
	incumbent bool
}

func rankOf(meta *metav1.ObjectMeta, incumbent bool) rank {
	return rank{meta.CreationTimestamp.UnixMicro(), meta.Name, incumbent}
}

func (a rank) compare(b rank) int {
	switch {
	case a.created != b.created:
		return cmp.Compare(a.created, b.created)
	case a.incumbent == b.incumbent:
		return strings.Compare(a.name, b.name)
	case a.incumbent:
		return -1
	}
	return 1
}

func systemRank(system *v1alpha1.MCPTTSystem) rank {
	return rankOf(&system.ObjectMeta, system.Status.Selector != "")
}

// isURI tells a URI from the name of a resource, which never has a colon.
func isURI(reference string) bool { return strings.Contains(reference, ":") }

// value returns the zero value in place of a missing optional field.
func value[T any](field *T) (v T) {
	if field != nil {
		v = *field
	}
	return v
}
