package render

import (
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

func (r *resolver) resolveGroups(groups []*claimant) {
	r.members = make(map[desired.GroupID][]desired.Member, len(groups))
	for _, c := range groups {
		spec := &r.in.Groups[c.index].Spec
		group := desired.Group{
			Source:                 c.Source,
			ID:                     desired.GroupID(c.ID),
			Type:                   desired.GroupType(spec.Type),
			Members:                r.expand(c.Verdict, spec.Members),
			Disabled:               spec.Disabled,
			PreconfiguredOnly:      spec.PreconfiguredOnly,
			MaxParticipants:        int(spec.Limits.MaxParticipants),
			MinAffiliated:          int(spec.Limits.MinAffiliated),
			MinToStart:             int(value(spec.Limits.MinToStart)),
			MaxDuration:            value(spec.Limits.MaxDuration),
			HangTime:               value(spec.Limits.HangTime),
			FloorQueue:             int(value(spec.Limits.FloorQueue)),
			RequiredTimeout:        value(spec.RequiredMembers.Timeout),
			AbandonWithoutRequired: spec.RequiredMembers.OnTimeout == v1alpha1.TimeoutAbandon,
			EndWithInitiator:       spec.EndWithInitiator,
			ConferenceEvents:       value(spec.ConferenceEvents),
			DynamicData:            value(spec.DynamicData),
			Emergency: desired.EmergencyPolicy{
				Calls:         value(spec.Emergency.Calls),
				ImminentPeril: value(spec.Emergency.ImminentPeril),
				Alerts:        value(spec.Emergency.Alerts),
				TimeLimit:     value(spec.Emergency.TimeLimit),
			},
			Constituents: r.constituents(c.Verdict, spec.Constituents),
		}
		r.members[group.ID] = group.Members
		r.State.Groups = append(r.State.Groups, group)
	}
	r.regroup(groups)
}

func (r *resolver) constituents(v *Verdict, references []v1alpha1.Reference) (ids []desired.GroupID) {
	for _, reference := range references {
		if id, err := r.lookUp(KindGroup, string(reference)); err != nil {
			v.fault(v1alpha1.ReasonUnresolvedReference, "constituent %q: %v", reference, err)
		} else {
			ids = append(ids, desired.GroupID(id))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (r *resolver) resolveAliases(aliases []*claimant) {
	for _, c := range aliases {
		spec := &r.in.Aliases[c.index].Spec
		entries := make([]v1alpha1.GroupMember, len(spec.Members))
		for i, ref := range spec.Members {
			entries[i].MemberRef = ref
		}
		alias := desired.Alias{Source: c.Source, ID: desired.AliasID(c.ID), MaxActivations: int(spec.MaxActivations), AllowTakeOver: spec.AllowTakeOver}
		for _, member := range r.expand(c.Verdict, entries) {
			alias.Members = append(alias.Members, member.ID)
		}
		r.State.Aliases = append(r.State.Aliases, alias)
	}
}
