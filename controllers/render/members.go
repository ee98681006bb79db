package render

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/selection"
	"k8s.io/utils/ptr"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

const (
	// A default within a list cannot be the CRD's: the stored list would differ from the manifest's,
	// which kubectl apply and Argo CD take for drift.
	defaultPriority = 5

	maxMembers = 5000
	// maxMemberBytes leaves room in one Document for the rest of a group.
	maxMemberBytes = desired.MaxDocumentSize - 32<<10
)

// userIndex finds users by label, so that the work grows with the members and not with the product
// of groups and users.
type userIndex struct {
	ids     []desired.UserID
	labels  []labels.Set
	all     []int
	byLabel map[label][]int
	byKey   map[string][]int
}

type label struct{ key, value string }

func newUserIndex(users int) userIndex {
	return userIndex{
		ids: make([]desired.UserID, 0, users), labels: make([]labels.Set, 0, users), all: make([]int, 0, users),
		byLabel: map[label][]int{}, byKey: map[string][]int{},
	}
}

func (x *userIndex) add(id desired.UserID, set labels.Set) {
	at := len(x.ids)
	x.ids, x.labels, x.all = append(x.ids, id), append(x.labels, set), append(x.all, at)
	for key, value := range set {
		x.byLabel[label{key, value}] = append(x.byLabel[label{key, value}], at)
		x.byKey[key] = append(x.byKey[key], at)
	}
}

// pick returns the users that a selector matches, in the order in which they were added.
func (x *userIndex) pick(in *metav1.LabelSelector) (ids []desired.UserID, err error) {
	selector, err := parseSelector(in)
	if err != nil {
		return nil, err
	}
	candidates := x.candidates(in)
	// The usual selector is one label, and its candidates are those who have it.
	exact := len(in.MatchLabels) == 1 && len(in.MatchExpressions) == 0
	ids = make([]desired.UserID, 0, len(candidates))
	for _, at := range candidates {
		if exact || selector.Matches(x.labels[at]) {
			ids = append(ids, x.ids[at])
		}
	}
	return ids, nil
}

// candidates returns the users that meet the narrowest of a selector's requirements, in order.
func (x *userIndex) candidates(in *metav1.LabelSelector) []int {
	best, fewest := [][]int{x.all}, len(x.all)
	narrow := func(lists ...[]int) {
		count := 0
		for _, list := range lists {
			count += len(list)
		}
		if count < fewest {
			best, fewest = lists, count
		}
	}
	for key, value := range in.MatchLabels {
		narrow(x.byLabel[label{key, value}])
	}
	for _, expression := range in.MatchExpressions {
		switch expression.Operator {
		case metav1.LabelSelectorOpExists:
			narrow(x.byKey[expression.Key])
		case metav1.LabelSelectorOpIn:
			var lists [][]int
			for _, value := range expression.Values {
				lists = append(lists, x.byLabel[label{expression.Key, value}])
			}
			narrow(lists...)
		}
	}
	found := slices.Concat(best...)
	slices.Sort(found)
	return found
}

// parseSelector names the same fault each time, where the library names whichever its map gives first.
func parseSelector(in *metav1.LabelSelector) (labels.Selector, error) {
	selector, err := metav1.LabelSelectorAsSelector(in)
	if err != nil {
		for _, key := range slices.Sorted(maps.Keys(in.MatchLabels)) {
			if _, err := labels.NewRequirement(key, selection.Equals, []string{in.MatchLabels[key]}); err != nil {
				return nil, err
			}
		}
	}
	return selector, err
}

// expand turns a member list into members, sorted and each once. Past a limit it keeps those who
// are named and then the oldest users, so that labelling one user too many takes nobody off a group.
func (r *resolver) expand(v *Verdict, entries []v1alpha1.GroupMember) []desired.Member {
	// To clear a map costs as much as it has ever held.
	if len(r.scratch.seen) > 256 {
		r.scratch.seen = map[desired.UserID]bool{}
	}
	members, seen := r.scratch.members[:0], r.scratch.seen
	clear(seen)
	size, leftOut := 0, 0
	add := func(id desired.UserID, entry *v1alpha1.GroupMember) {
		if seen[id] {
			return
		}
		seen[id] = true
		member := desired.Member{
			ID: id, Priority: uint8(ptr.Deref(entry.Priority, defaultPriority)), Required: entry.Required,
			ReceiveOnly: entry.ReceiveOnly, NoInitiate: entry.NoInitiate, NoJoin: entry.NoJoin,
		}
		if size += encodedSize(member); len(members) == maxMembers || size > maxMemberBytes {
			leftOut++
			return
		}
		members = append(members, member)
	}
	for i := range entries {
		entry := &entries[i]
		if entry.Selector != nil {
			continue
		}
		reference := cmp.Or(entry.User, string(entry.ID))
		if id, err := r.lookUp(KindUser, reference); err != nil {
			v.fault(v1alpha1.ReasonUnresolvedMember, "member %q: %v", reference, err)
		} else {
			add(desired.UserID(id), entry)
		}
	}
	for i := range entries {
		entry := &entries[i]
		if entry.Selector == nil {
			continue
		}
		ids, err := r.index.pick(entry.Selector)
		if err != nil {
			v.fault(v1alpha1.ReasonInvalidSpec, "members[%d].selector: %.300v", i, err)
		}
		for _, id := range ids {
			add(id, entry)
		}
	}
	if leftOut > 0 {
		v.fault(v1alpha1.ReasonTooLarge, "%d of %d members are left out, as the limit is %d members and %d KiB: split the list",
			leftOut, len(seen), maxMembers, maxMemberBytes>>10)
	}
	v.Members, r.scratch.members = int32(len(members)), members
	slices.SortFunc(members, func(a, b desired.Member) int { return strings.Compare(string(a.ID), string(b.ID)) })
	return append([]desired.Member(nil), members...)
}

// encodedSize is an upper bound on a member's share of a Document.
func encodedSize(m desired.Member) int {
	size := len(`{"id":"","priority":255},`) + len(m.ID)
	for _, flag := range [...]bool{m.Required, m.ReceiveOnly, m.NoInitiate, m.NoJoin} {
		if flag {
			size += len(`,"receiveOnly":true`)
		}
	}
	return size
}
