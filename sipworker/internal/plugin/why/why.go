// Package why finds the first thing that keeps a user off a group, and its fix.
package why

import (
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/controllers/render"
	"mcptt.io/operator/sipworker/internal/claim"
)

// Cause names what keeps a user off a group. It is one of these, or the reason in a Ready condition
// or in the Affiliation's status.
type Cause string

// The causes that no status names.
const (
	Affiliated         Cause = "Affiliated"
	NoSuchUser         Cause = "NoSuchUser"
	NoOperator         Cause = "NoOperator"
	CannotLogOn        Cause = "CannotLogOn"
	NotLoggedOn        Cause = "NotLoggedOn"
	NotAsked           Cause = "NotAsked"
	AwaitingOwner      Cause = "AwaitingOwner"
	PartnerUnreachable Cause = "PartnerUnreachable"
)

// Answer says whether a user is on a group, and if not, why.
type Answer struct {
	User       string `json:"user"`
	Group      string `json:"group"`
	Affiliated bool   `json:"affiliated"`
	Cause      Cause  `json:"cause"`
	Message    string `json:"message"`
	Fix        string `json:"fix,omitempty"`
}

// Facts are what the API server holds about a namespace. Of the observed Affiliations and the
// Registrations, only the user's are needed.
type Facts struct {
	Namespace string
	render.Input
	Observed      []v1alpha1.Affiliation
	Registrations []v1alpha1.Registration
}

// party is the user or the group.
type party struct {
	kind render.Kind
	// name is as it was asked for.
	name string
	id   desired.ID
	// verdict is nil for a partner's.
	verdict *render.Verdict
}

type inquiry struct {
	*Facts
	system      *v1alpha1.MCPTTSystem
	state       *render.Result
	user, group party
}

// Ask looks at each thing that an affiliation needs, in the order in which it needs them. user and
// group are resource names or URIs.
func Ask(facts *Facts, user, group string) Answer {
	facts.TrustMissingSecrets = true
	q := &inquiry{
		Facts: facts, system: facts.System(), state: render.Resolve(&facts.Input),
		user: party{kind: render.KindUser, name: user}, group: party{kind: render.KindGroup, name: group},
	}
	var answer *Answer
	for _, check := range []func() *Answer{
		q.service,
		func() *Answer { return q.identify(&q.user, NoSuchUser) },
		func() *Answer { return q.identify(&q.group, Cause(claim.UnknownGroup)) },
		q.alreadyOn, q.rollout, q.membership, q.logOn, q.partner, q.declaration, q.lastAttempt,
	} {
		if answer = check(); answer != nil {
			break
		}
	}
	answer.User, answer.Group = user, group
	return *answer
}

func because(cause Cause, format string, args ...any) *Answer {
	return &Answer{Cause: cause, Message: fmt.Sprintf(format, args...)}
}

func (a *Answer) fix(format string, args ...any) *Answer {
	a.Fix = fmt.Sprintf(format, args...)
	return a
}

func (q *inquiry) kubectl(verb string, kind render.Kind, name string) string {
	return fmt.Sprintf("kubectl -n %s %s %s %s", q.Namespace, verb, strings.ToLower(string(kind)), name)
}

func ready(status *v1alpha1.Readiness) metav1.Condition {
	if condition := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionReady); condition != nil {
		return *condition
	}
	return metav1.Condition{}
}

func (q *inquiry) service() *Answer {
	if q.system == nil {
		return because(Cause(v1alpha1.ReasonNoSystem), "namespace %s has no MCPTTSystem", q.Namespace).
			fix("name the system's namespace with -n; kubectl get mcpttsystems -A lists them")
	}
	switch condition := ready(&q.system.Status.Readiness); {
	case condition.Reason == "":
		return because(NoOperator, "no operator has looked at the MCPTTSystem %s", q.system.Name).
			fix("check that it runs: kubectl get pods -A -l app.kubernetes.io/name=mcptt-operator")
	case q.system.Status.ReadyWorkers > 0:
		return nil
	case condition.Reason == string(v1alpha1.ReasonWriteFailed):
		return because(Cause(condition.Reason), "the operator cannot start the workers").fix("%s", condition.Message)
	case q.system.Spec.Workers.Replicas != nil && *q.system.Spec.Workers.Replicas == 0:
		return because(Cause(v1alpha1.ReasonNoWorkers), "the system is scaled to no workers").
			fix("%s --replicas=1", q.kubectl("scale", render.KindSystem, q.system.Name))
	}
	return because(Cause(v1alpha1.ReasonNoWorkers), "no worker of the system is ready").
		fix("see why: kubectl -n %s describe pods -l mcptt.io/system=%s", q.Namespace, q.system.Name)
}

func (q *inquiry) identify(p *party, missing Cause) *Answer {
	id, notURI := desired.ParseID(p.name)
	similar := ""
	for _, verdict := range q.state.Verdicts {
		switch {
		case verdict.Kind != p.kind:
		case verdict.Name != p.name && (notURI != nil || verdict.ID != id):
			if alike(verdict.Name, p.name) {
				similar = verdict.Name
			}
		case !verdict.Served:
			return because(Cause(verdict.Reason), "the %s %s is not in service: %s", p.kind, verdict.Name, verdict.Message).
				fix("%s", q.kubectl("edit", p.kind, verdict.Name))
		default:
			p.id, p.verdict = verdict.ID, verdict
			return nil
		}
	}
	answer := because(missing, "namespace %s has no %s %s", q.Namespace, p.kind, p.name)
	switch {
	case notURI == nil && slices.ContainsFunc(q.state.State.System.Partners, func(x desired.Partner) bool { return x.Domain == id.Domain() }):
		p.id = id
		return nil
	case notURI == nil && id.Domain() != "" && id.Domain() != string(q.system.Spec.Domain):
		return answer.fix("if it is a partner's, add %s to spec.partners: %s", id.Domain(), q.kubectl("edit", render.KindSystem, q.system.Name))
	case similar != "":
		return answer.fix("did you mean %s?", similar)
	}
	return answer.fix("create it, or find its name: kubectl -n %s get %ss", q.Namespace, strings.ToLower(string(p.kind)))
}

// alike reports whether two names differ only in case and in at most two characters next to each other.
func alike(a, b string) bool {
	a, b = strings.ToLower(a), strings.ToLower(b)
	length := len(a)
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return max(len(a), len(b)) <= min(2, length-1)
}

// rows returns the user's Affiliations that workers have written to.
func (q *inquiry) rows() (rows []*v1alpha1.Affiliation) {
	for _, list := range [][]v1alpha1.Affiliation{q.Affiliations, q.Observed} {
		for i := range list {
			if list[i].Status.UserID == string(q.user.id) {
				rows = append(rows, &list[i])
			}
		}
	}
	return rows
}

func (q *inquiry) row() v1alpha1.AffiliationState {
	for _, row := range q.rows() {
		if row.Status.GroupID == string(q.group.id) {
			return row.Status.AffiliationState
		}
	}
	return v1alpha1.AffiliationState{}
}

func (q *inquiry) alreadyOn() *Answer {
	row := q.row()
	if row.Phase != v1alpha1.PhaseAffiliated {
		return nil
	}
	answer := because(Affiliated, "%d of the user's clients are affiliated", row.ClientCount)
	if answer.Affiliated = true; row.ClientCount == 1 {
		answer.Message = "1 client is affiliated"
	}
	return answer
}
