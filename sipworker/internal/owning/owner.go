// Package owning is the server that owns groups and functional aliases (TS 24.379 9.2.2.3 and
// 9A.2.2.3), for those that this worker holds. It belongs to the loop.
package owning

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/body"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

// Served is the serving side of this system's users.
type Served interface {
	// Notified tells a user that is held by this worker what the owner has.
	Notified(kind claim.Kind, statement claim.Statement, reason claim.Reason)
	// Check has a user's home publish again if its claim is not what the owner has.
	Check(kind claim.Kind, target desired.ID, holder claim.Holder)
}

// Owner holds the targets: groups and functional aliases.
type Owner struct {
	*presence.Env
	// Served and OnMember are set before the first request.
	Served Served
	// OnMember is told of each client that comes onto a group or leaves it.
	OnMember func(group desired.GroupID, user desired.UserID, client desired.ClientID, affiliated bool)

	targets map[desired.ID]*target
	subs    map[string]*subscription
	// uncounted are the groups whose saved counts are out of date.
	uncounted []*target
	counting  *loop.Timer
}

// target is one group or alias.
type target struct {
	*Owner
	id     desired.ID
	kind   claim.Kind
	ledger claim.Ledger
	guests map[desired.UserID]*guest
	// watchers follow the whole target: its dynamic data, or its resolution.
	watchers  []*subscription
	farewells stack.Farewells
	batch     batch

	call      *v1alpha1.GroupCall
	emergency *v1alpha1.GroupEmergency
	counted   bool
	released  bool
}

// New returns an Owner that holds nothing.
func New(env *presence.Env) *Owner {
	return &Owner{Env: env, targets: map[desired.ID]*target{}, subs: map[string]*subscription{}}
}

// target returns a group or alias of the roster that is held here, or nil.
func (o *Owner) target(id desired.ID) *target {
	isAlias := o.Roster.Alias(desired.AliasID(id)) != nil
	if !isAlias && o.Roster.Group(desired.GroupID(id)) == nil || !o.Mesh.Hold(id) {
		return nil
	}
	if t := o.targets[id]; t != nil {
		return t
	}
	return o.newTarget(id, isAlias)
}

func (o *Owner) newTarget(id desired.ID, isAlias bool) *target {
	t := &target{Owner: o, id: id, kind: presence.KindOf(isAlias), guests: map[desired.UserID]*guest{}, counted: true}
	o.targets[id] = t
	return t
}

func (t *target) rules(user desired.UserID) claim.Rules { return t.kind.Rules(t.Roster, t.id, user) }

// Publish takes a publication from this system's serving side, in the same process. It returns why
// it refuses, or "".
func (o *Owner) Publish(kind claim.Kind, statement claim.Statement) claim.Reason {
	t := o.target(statement.Target)
	if t == nil || t.kind != kind {
		return kind.Rules(o.Roster, "", statement.User).Barred
	}
	return t.publish(statement, func() {})
}

// publish is 9.2.2.3.3 and 9A.2.2.3.3. accepted runs before anyone is notified.
func (t *target) publish(statement claim.Statement, accepted func()) claim.Reason {
	wish := statement.Holder(time.Now())
	evict, refused := t.ledger.Admit(wish, statement.TakeOver, t.rules(wish.User))
	if refused != "" {
		return refused
	}
	accepted()
	if evict != "" {
		t.remove(evict, claim.TakenOver)
		t.Store.AliasEvent(t.Roster.Alias(desired.AliasID(t.id)), "TakenOver", string(wish.User)+" took over from "+string(evict))
	}
	t.set(wish, statement.PID, "")
	return ""
}

func (t *target) remove(user desired.UserID, reason claim.Reason) {
	t.set(claim.Holder{User: user}, "", reason)
}

// set is the one way in which the ledger changes. It saves, and tells all who follow the user.
func (t *target) set(holder claim.Holder, pid claim.PID, reason claim.Reason) {
	before := t.ledger.Holder(holder.User)
	if !slices.Equal(before.Clients, holder.Clients) || !slices.Equal(before.Aliases, holder.Aliases) {
		t.ledger.Set(holder)
		t.changed(before, holder, reason)
	}
	if t.Roster.PartnerOf(desired.ID(holder.User)) != nil {
		t.guest(holder.User).changed(reason)
	}
	if g := t.guests[holder.User]; g != nil {
		for _, sub := range g.subs {
			sub.Echo(pid)
		}
	}
	t.tell(holder.User, pid, reason)
}

func (t *target) changed(before, now claim.Holder, reason claim.Reason) {
	t.announce()
	if t.kind.IsAlias() {
		t.auditAlias(now, reason)
		t.save()
		return
	}
	if (len(before.Clients) == 0) != (len(now.Clients) == 0) {
		t.recount()
	}
	report := func(clients, except []desired.ClientID, affiliated bool) {
		for _, client := range clients {
			if !slices.Contains(except, client) {
				t.Loop.Later(func() { t.OnMember(desired.GroupID(t.id), now.User, client, affiliated) })
			}
		}
	}
	report(before.Clients, now.Clients, false)
	report(now.Clients, before.Clients, true)
}

// tell is 9.2.2.3.5 and 9A.2.2.3.5. Where the owner is the one that saves, a grant waits for the write.
func (t *target) tell(user desired.UserID, pid claim.PID, reason claim.Reason) {
	local := t.Roster.PartnerOf(desired.ID(user)) == nil
	send := func() {
		if local {
			t.tellHome(t.statement(user, pid), reason)
		}
		if g := t.guests[user]; g != nil {
			for _, sub := range slices.Clone(g.subs) {
				sub.Notify()
			}
		}
	}
	if local && !t.kind.IsAlias() || reason != "" {
		send()
		return
	}
	t.Store.WhenSaved(t.id, send)
}

func (t *target) statement(user desired.UserID, pid claim.PID) claim.Statement {
	return claim.Statement{
		Target: t.id, User: user, PID: pid, Clients: claim.Listings(t.ledger.Holder(user).Clients, claim.Never(time.Now())),
	}
}

// tellHome notifies the serving side of one of this system's users. Between our own workers the
// subscription of 9.2.2.2.7 is implied, as a dialog for each affiliation would have to be rebuilt
// at each take-over.
func (t *target) tellHome(statement claim.Statement, reason claim.Reason) {
	user := desired.ID(statement.User)
	if t.Mesh.Here(placement.Home(user)) {
		t.Served.Notified(t.kind, statement, reason)
		return
	}
	from := "<" + string(t.Roster.System().Identities.Controlling) + ">;tag=" + stack.NewTag(t.Stack.Self())
	req := stack.NewRequest(stack.NOTIFY, string(user), from, string(user)).Add("Event", presence.Event).Add("Subscription-State", "active")
	if warning := reason.Warning(); warning != "" {
		req.Add("Warning", t.Stack.Warning(warning))
	}
	req.SetBody(string(body.PIDF), t.kind.WriteStatement(statement).Encode())
	t.Stack.Send(req, stack.Destination{Place: placement.Home(user)}, nil)
}

// RosterChanged applies new configuration to live state.
func (o *Owner) RosterChanged(change roster.Change) {
	var ids []desired.ID
	for _, id := range change.Groups {
		ids = append(ids, desired.ID(id))
	}
	for _, id := range change.Aliases {
		ids = append(ids, desired.ID(id))
	}
	for id, t := range o.targets {
		if change.System || len(change.Users) > 0 && len(t.watchers) > 0 {
			ids = append(ids, id)
		}
	}
	for _, id := range ids {
		if t := o.targets[id]; t != nil {
			t.review()
		}
	}
}

// review removes the holders and subscribers that the roster no longer allows.
func (t *target) review() {
	for _, removal := range t.ledger.Review(t.rules) {
		t.remove(removal.User, removal.Reason)
	}
	exists := t.exists()
	for _, sub := range t.subscriptions() {
		switch {
		case !exists:
			sub.End(stack.NoResource)
		case t.mayFollow(sub.Topic, sub.Subscriber) != nil || sub.Partner != "" && t.Roster.Partner(sub.Partner) == nil:
			sub.End(stack.Rejected)
		default:
			t.Route(&sub.Subscription)
		}
	}
	if exists {
		t.announce()
		t.save()
		return
	}
	for _, g := range t.guests {
		g.forget()
	}
	t.Store.DropOwn(t.id)
	t.close()
}

func (t *target) exists() bool {
	if t.kind.IsAlias() {
		return t.Roster.Alias(desired.AliasID(t.id)) != nil
	}
	return t.Roster.Group(desired.GroupID(t.id)) != nil
}

// Totals are the sums over the targets that this worker holds.
type Totals struct {
	Affiliations, Activations, Emergencies, Subscriptions int
}

// Totals counts what is held here.
func (o *Owner) Totals() Totals {
	totals := Totals{Subscriptions: len(o.subs)}
	for _, t := range o.targets {
		if t.kind.IsAlias() {
			totals.Activations += t.ledger.Len()
		} else {
			totals.Affiliations += t.ledger.Len()
		}
		if t.emergency != nil {
			totals.Emergencies++
		}
	}
	return totals
}
