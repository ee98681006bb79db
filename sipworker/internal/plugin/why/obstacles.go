package why

import (
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/render"
	"mcptt.io/operator/sipworker/internal/claim"
)

// find returns the resource of a party of this system, or nil.
func find[T any, P interface {
	*T
	GetName() string
}](list []T, p party) P {
	for i := range list {
		if p.verdict != nil && P(&list[i]).GetName() == p.verdict.Name {
			return &list[i]
		}
	}
	return nil
}

func (q *inquiry) rollout() *Answer {
	waits := func(p party, status *v1alpha1.Readiness) *Answer {
		switch {
		case status.ObservedGeneration != p.verdict.Generation:
			return because(NoOperator, "the operator has not yet taken up the last change to the %s %s", p.kind, p.verdict.Name).
				fix("if this lasts, check that it runs: kubectl get pods -A -l app.kubernetes.io/name=mcptt-operator")
		case ready(status).Reason == string(v1alpha1.ReasonApplying):
			return because(Cause(v1alpha1.ReasonApplying), "a worker has not yet applied the last change to the %s %s", p.kind, p.verdict.Name).
				fix("if this lasts, read the workers' logs: kubectl -n %s logs -l mcptt.io/system=%s", q.Namespace, q.system.Name)
		}
		return nil
	}
	if user := find(q.Users, q.user); user != nil {
		if answer := waits(q.user, &user.Status.Readiness); answer != nil {
			return answer
		}
	}
	if group := find(q.Groups, q.group); group != nil {
		return waits(q.group, &group.Status.Readiness)
	}
	return nil
}

func (q *inquiry) membership() *Answer {
	at := slices.IndexFunc(q.state.State.Groups, func(g desired.Group) bool { return desired.ID(g.ID) == q.group.id })
	if at < 0 {
		return nil
	}
	group := &q.state.State.Groups[at]
	edit := q.kubectl("edit", render.KindGroup, group.Name)
	switch {
	case group.Disabled:
		return because(Cause(claim.GroupDisabled), "the group is disabled").fix("remove spec.disabled: %s", edit)
	case slices.ContainsFunc(group.Members, func(m desired.Member) bool { return desired.ID(m.ID) == q.user.id }):
		return nil
	}
	answer := because(Cause(claim.NotAMember), "the user is not among the group's members")
	if fault := q.group.verdict.Message; fault != "" {
		answer.Message += ", whose list has a fault: " + fault
	}
	if q.user.verdict == nil {
		return answer.fix("add `- id: %s` to spec.members: %s", q.user.id, edit)
	}
	answer.fix("add `- user: %s` to spec.members: %s", q.user.verdict.Name, edit)
	for _, member := range find(q.Groups, q.group).Spec.Members {
		if member.Selector == nil || len(member.Selector.MatchExpressions) > 0 {
			continue
		}
		if selector, err := metav1.LabelSelectorAsSelector(member.Selector); err == nil && !selector.Empty() {
			return answer.fix("%s; or match its selector: %s --overwrite %s", answer.Fix,
				q.kubectl("label", render.KindUser, q.user.verdict.Name), strings.ReplaceAll(selector.String(), ",", " "))
		}
	}
	return answer
}

func (q *inquiry) logOn() *Answer {
	user := find(q.Users, q.user)
	if user == nil || slices.ContainsFunc(q.Registrations, func(r v1alpha1.Registration) bool { return r.Spec.User == user.Name }) {
		return nil
	}
	behindCore := len(q.system.Spec.SIP.TrustedNetworks) > 0
	switch condition := ready(&user.Status.Readiness); {
	case condition.Reason == string(v1alpha1.ReasonSecretUnusable):
		return because(CannotLogOn, "the user has no usable password: %s", condition.Message).
			fix("put the password there, or correct the reference: %s", q.kubectl("edit", render.KindUser, user.Name))
	case user.Spec.PasswordSecretRef == nil && !behindCore:
		return because(CannotLogOn, "the user has no password, and the system trusts no IMS core").
			fix("set spec.passwordSecretRef: %s", q.kubectl("edit", render.KindUser, user.Name))
	}
	answer := because(NotLoggedOn, "no handset of the user is logged on")
	if user.Spec.PasswordSecretRef == nil {
		answer.fix("switch it on, and check that the IMS core sends its third-party REGISTER from an address in spec.sip.trustedNetworks")
	} else {
		answer.fix("switch it on, and check that it registers as %s with the username %s and the password in the Secret %s",
			q.user.id, user.Name, user.Spec.PasswordSecretRef.Name)
	}
	if provider := q.system.Spec.IdentityProvider; provider != nil {
		answer.Fix += "; it also needs an access token from " + provider.Issuer
	}
	return answer
}

func (q *inquiry) partner() *Answer {
	for _, partner := range q.system.Status.Partners {
		involved := string(partner.Domain) == q.user.id.Domain() || string(partner.Domain) == q.group.id.Domain()
		if involved && partner.Reachable == metav1.ConditionFalse {
			return because(PartnerUnreachable, "the partner %s does not answer", partner.Domain).
				fix("check its address in spec.partners, and that it lists this system's workers in its networks")
		}
	}
	return nil
}

// declaration finds a manifest that was meant to put the user on the group and is not in service.
func (q *inquiry) declaration() *Answer {
	names := func(p party, reference string) bool {
		id, err := desired.ParseID(reference)
		return err == nil && id == p.id || p.verdict != nil && p.verdict.Name == reference
	}
	for i := range q.Affiliations {
		declared := &q.Affiliations[i]
		condition := ready(&declared.Status.Readiness)
		if names(q.user, declared.Spec.User) && names(q.group, declared.Spec.Group) && condition.Reason == string(v1alpha1.ReasonInvalidSpec) {
			return because(Cause(condition.Reason), "the Affiliation %s is not in service", declared.Name).fix("%s", condition.Message)
		}
	}
	return nil
}

func (q *inquiry) lastAttempt() *Answer {
	row := q.row()
	again := "select the group on the handset"
	switch reason := claim.Reason(row.Reason); {
	case row.Phase == v1alpha1.PhaseAffiliating:
		return because(AwaitingOwner, "the handset has asked, and the group's owner has not answered yet").fix("ask again in a few seconds")
	case q.user.verdict == nil:
		return because(NotAsked, "this system would admit the user, and the partner %s has not asked", q.user.id.Domain()).
			fix("run this command against the partner's system")
	case reason == claim.TooManyAffiliations:
		var on []string
		for _, other := range q.rows() {
			if other.Status.Phase == v1alpha1.PhaseAffiliated {
				on = append(on, other.Spec.Group)
			}
		}
		if limit := int(find(q.Users, q.user).Spec.MaxAffiliations); limit > 0 && len(on) >= limit {
			slices.Sort(on)
			return because(Cause(reason), "the user may be on at most %d, and is on %s", limit, strings.Join(on, ", ")).
				fix("leave another group, or raise spec.maxAffiliations: %s", q.kubectl("edit", render.KindUser, q.user.verdict.Name))
		}
	case q.group.verdict == nil && row.Reason != "" && reason != claim.Deleted && reason != claim.LoggedOff:
		return because(Cause(reason), "the partner %s did not keep the user on its group (%s)", q.group.id.Domain(), reason).
			fix("ask the partner to check that %s exists and has the member %s, then %s", q.group.id, q.user.id, again)
	}
	answer := because(NotAsked, "nothing is in the way, but the handset is not asking for the group")
	switch {
	case claim.Reason(row.Reason) == claim.Deleted:
		answer.Message = "the Affiliation was deleted, and the handset has not asked again"
	case row.Reason != "":
		answer.Message += fmt.Sprintf(" (its last affiliation ended with %s)", row.Reason)
	}
	return answer.fix("%s, or apply an Affiliation with spec {user: %s, group: %q}", again, q.user.verdict.Name, q.group.reference())
}

func (p party) reference() string {
	if p.verdict != nil {
		return p.verdict.Name
	}
	return string(p.id)
}
