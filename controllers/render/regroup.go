package render

import (
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

// regroup takes the constituents from each temporary group that cannot have them. Groups are admitted
// the oldest first, but one that would break up a temporary group in service waits until the end.
// groups are those of the State, in the same order.
func (r *resolver) regroup(groups []*claimant) {
	inService, patches := r.regroupedNow(groups), newRegrouping()
	for _, late := range []bool{false, true} {
		for i, c := range groups {
			if group := &r.State.Groups[i]; inService.disturbedBy(c.Verdict, group.Constituents) == late {
				group.Constituents = patches.admit(c.Verdict, group.Constituents)
			}
		}
	}
	for i, c := range groups {
		if temporary := patches.into[desired.GroupID(c.ID)]; temporary != nil {
			c.RegroupedInto = desired.GroupID(temporary.ID)
			r.State.Groups[i].RegroupedInto = c.RegroupedInto
		}
	}
}

// regroupedNow returns what the groups' statuses show, as far as the specs still ask for it.
func (r *resolver) regroupedNow(groups []*claimant) regrouping {
	shown := map[desired.GroupID]desired.GroupID{}
	for _, c := range groups {
		if into := r.in.Groups[c.index].Status.RegroupedInto; into != "" {
			shown[desired.GroupID(c.ID)] = desired.GroupID(into)
		}
	}
	now := newRegrouping()
	for i, c := range groups {
		group := &r.State.Groups[i]
		for _, id := range group.Constituents {
			if shown[id] == group.ID {
				now.into[id], now.temporary[group.ID] = c.Verdict, true
			}
		}
	}
	return now
}

// regrouping keeps temporary groups one level deep and apart, which also rules out cycles.
type regrouping struct {
	into      map[desired.GroupID]*Verdict
	temporary map[desired.GroupID]bool
}

func newRegrouping() regrouping {
	return regrouping{into: map[desired.GroupID]*Verdict{}, temporary: map[desired.GroupID]bool{}}
}

// disturbedBy reports whether a group's constituents clash with another temporary group.
func (p regrouping) disturbedBy(v *Verdict, constituents []desired.GroupID) bool {
	return p.into[desired.GroupID(v.ID)] != nil || slices.ContainsFunc(constituents, func(id desired.GroupID) bool {
		return p.temporary[id] || p.into[id] != nil && p.into[id] != v
	})
}

// admit returns a temporary group's constituents: all of them, or none if any is refused.
func (p regrouping) admit(v *Verdict, constituents []desired.GroupID) []desired.GroupID {
	if len(constituents) == 0 {
		return nil
	}
	self, before := desired.GroupID(v.ID), v.faults
	if outer := p.into[self]; outer != nil {
		v.fault(v1alpha1.ReasonBadConstituents, "it is a constituent of MCPTTGroup %s, so it can have none of its own", outer.Name)
	}
	for _, id := range constituents {
		switch {
		case id == self:
			v.fault(v1alpha1.ReasonBadConstituents, "it cannot be its own constituent")
		case p.temporary[id]:
			v.fault(v1alpha1.ReasonBadConstituents, "constituent %s is a temporary group: list that group's constituents instead", id)
		case p.into[id] != nil:
			v.fault(v1alpha1.ReasonBadConstituents, "constituent %s is already in MCPTTGroup %s: take it out there first", id, p.into[id].Name)
		}
	}
	if v.faults > before {
		return nil
	}
	p.temporary[self] = true
	for _, id := range constituents {
		p.into[id] = v
	}
	return constituents
}
