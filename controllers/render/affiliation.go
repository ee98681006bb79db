package render

import (
	"cmp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

type pair struct {
	user  desired.UserID
	group desired.GroupID
}

type declaration struct {
	pair
	verdict  *Verdict
	resource *v1alpha1.Affiliation
}

func (r *resolver) resolveAffiliations() {
	declarations := make([]declaration, 0, len(r.in.Affiliations))
	winners := make(map[pair]*v1alpha1.Affiliation, len(r.in.Affiliations))
	for i := range r.in.Affiliations {
		resource := &r.in.Affiliations[i]
		v := r.verdict(KindAffiliation, &resource.ObjectMeta)
		p, ok := r.pairOf(v, resource)
		if !ok {
			continue
		}
		declarations = append(declarations, declaration{p, v, resource})
		if rival := winners[p]; rival == nil || affiliationRank(resource).compare(affiliationRank(rival)) < 0 {
			winners[p] = resource
		}
	}
	r.State.Affiliations = make([]desired.Affiliation, 0, len(winners))
	for _, d := range declarations {
		if winner := winners[d.pair]; winner != d.resource {
			d.verdict.fault(v1alpha1.ReasonDuplicatePair, "the Affiliation %s already puts %s on %s: delete one of the two", winner.Name, d.user, d.group)
			continue
		}
		if members, ours := r.members[d.group]; ours && !hasMember(members, d.user) {
			d.verdict.fault(v1alpha1.ReasonNotAMember, "%s is not a member of %s: add the user to the group's members", d.user, d.group)
		}
		d.verdict.Served = true
		r.State.Affiliations = append(r.State.Affiliations, desired.Affiliation{
			Source: d.verdict.Source, User: d.user, Group: d.group, Mandatory: d.resource.Spec.Mode == v1alpha1.ModeMandatory,
		})
	}
}

func (r *resolver) pairOf(v *Verdict, resource *v1alpha1.Affiliation) (pair, bool) {
	if strings.HasSuffix(resource.Name, v1alpha1.ObservedSuffix) {
		v.fault(v1alpha1.ReasonInvalidSpec, "names that end in %s are kept for the Affiliations that workers make: choose another", v1alpha1.ObservedSuffix)
	}
	user, err := r.lookUp(KindUser, resource.Spec.User)
	if err != nil {
		v.fault(v1alpha1.ReasonUnresolvedReference, "user %q: %v", resource.Spec.User, err)
	}
	group, err := r.lookUp(KindGroup, resource.Spec.Group)
	if err != nil {
		v.fault(v1alpha1.ReasonUnresolvedReference, "group %q: %v", resource.Spec.Group, err)
	}
	if r.partners[user.Domain()] && r.partners[group.Domain()] {
		v.fault(v1alpha1.ReasonInvalidSpec, "both the user and the group are partners': declare this in the user's system")
	}
	return pair{desired.UserID(user), desired.GroupID(group)}, v.faults == 0
}

func affiliationRank(resource *v1alpha1.Affiliation) rank {
	ready := meta.FindStatusCondition(resource.Status.Conditions, v1alpha1.ConditionReady)
	return rankOf(&resource.ObjectMeta, ready != nil && ready.Reason != string(v1alpha1.ReasonDuplicatePair))
}

func hasMember(members []desired.Member, user desired.UserID) bool {
	_, found := slices.BinarySearchFunc(members, user, func(m desired.Member, id desired.UserID) int { return cmp.Compare(m.ID, id) })
	return found
}
