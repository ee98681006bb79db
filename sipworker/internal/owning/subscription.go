package owning

import (
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/affiliation"
	"mcptt.io/operator/sipworker/internal/alias"
	"mcptt.io/operator/sipworker/internal/body/filter"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/stack"
)

const (
	// maxPerUser bounds another server's subscriptions for one user. The oldest makes way, as it
	// is most likely one that the server has lost.
	maxPerUser = 4
	// maxSaved bounds the subscriptions in a group's or an alias's own status.
	maxSaved = 1024
)

// subscription follows one user on a target, or the whole target.
type subscription struct {
	presence.Subscription
	target *target
	// held keeps the first NOTIFY back until the subscription is saved.
	held bool
}

func (s *subscription) perUser() bool {
	return s.Topic == v1alpha1.TopicMember || s.Topic == v1alpha1.TopicHolder
}

func (t *target) subscriptions() []*subscription {
	all := slices.Clone(t.watchers)
	for _, g := range t.guests {
		all = append(all, g.subs...)
	}
	return all
}

func (t *target) makeRoom(sub *subscription) error {
	if sub.Internal() {
		return nil // The subscriber's home has bounded these.
	}
	others := t.watchers
	if g := t.guests[sub.Subscriber]; sub.perUser() && g != nil {
		others = g.subs
	} else if sub.perUser() {
		others = nil
	}
	same := slices.DeleteFunc(slices.Clone(others), func(other *subscription) bool {
		return other.Subscriber != sub.Subscriber || !other.Lasts()
	})
	switch {
	case len(same) >= maxPerUser:
		same[0].Displace()
	case (t.kind.IsAlias() || !sub.perUser()) && len(t.savedSubscriptions()) >= maxSaved:
		return stack.Refuse(403, "more than %d subscriptions of other servers", maxSaved)
	}
	return nil
}

func (s *subscription) start() {
	t := s.target
	t.subs[s.LocalTag()], s.held = s, true
	if s.perUser() {
		g := t.guest(s.Subscriber)
		g.subs = append(g.subs, s)
		g.heardOf()
	} else {
		t.watchers = append(t.watchers, s)
	}
	s.Start(t.Stack, s)
	s.save()
	release := func() {
		s.held = false
		s.Resume()
	}
	// Later lets a restore finish first.
	t.Loop.Later(func() { t.Store.WhenSaved(t.id, release) })
}

func (s *subscription) save() {
	t := s.target
	switch g := t.guests[s.Subscriber]; {
	case s.Internal() || t.released:
	case s.Topic == v1alpha1.TopicMember && g != nil:
		g.save()
	default:
		t.save()
	}
}

// Content is 9.2.2.3.5, 9.2.2.3.10, 9A.2.2.3.5 and 9A.2.2.3.8.
func (s *subscription) Content() (stack.Content, bool) {
	t := s.target
	if s.held {
		return stack.Content{}, false
	}
	if s.Reserve() {
		s.save()
	}
	switch {
	case s.perUser():
		return presence.Document(t.kind.WriteStatement(t.statement(s.Subscriber, s.NextPID()))), true
	case !t.exists() || t.mayFollow(s.Topic, s.Subscriber) != nil:
		return stack.Content{}, true
	case s.Topic == v1alpha1.TopicResolution:
		tuple, _ := s.Filter.TupleID()
		return presence.Document(alias.WriteResolution(desired.AliasID(t.id), t.ledger.ByAge(), claim.Names(tuple, t.id))), true
	}
	return t.dynamicData(s.Filter.DynamicData()), true
}

// Ended forgets the subscription.
func (s *subscription) Ended(status int) {
	t := s.target
	if delete(t.subs, s.LocalTag()); !s.Internal() {
		t.farewells.Add(&s.Notifier, maxSaved)
	}
	is := func(other *subscription) bool { return other == s }
	t.watchers = slices.DeleteFunc(t.watchers, is)
	g := t.guests[s.Subscriber]
	if g != nil {
		g.subs = slices.DeleteFunc(g.subs, is)
	}
	if s.save(); g != nil && s.perUser() {
		if status == 481 {
			g.unheardOf()
		}
		g.tidy()
	}
}

// batch gathers a target's changes for its watchers.
type batch struct {
	timer   *loop.Timer
	sent    time.Time
	content map[filter.Items]stack.Content
}

// announce says that the target has changed. Its watchers hear of it at once if they have not
// heard lately, and else together with whatever else changes until the interval is over.
func (t *target) announce() {
	b := &t.batch
	if b.content = nil; len(t.watchers) == 0 || b.timer.Running() {
		return
	}
	b.timer = t.Loop.After(affiliation.BatchInterval(t.ledger.Len())-time.Since(b.sent), func() {
		b.sent = time.Now()
		for _, sub := range slices.Clone(t.watchers) {
			sub.Notify()
		}
	})
}

// dynamicData encodes each form of the document once for all watchers.
func (t *target) dynamicData(items filter.Items) stack.Content {
	content, cached := t.batch.content[items]
	if !cached {
		content = presence.Document(affiliation.DynamicData(t.Roster.Group(desired.GroupID(t.id)), t.ledger.Holders(), t.groupState(), items))
		if t.batch.content == nil {
			t.batch.content = map[filter.Items]stack.Content{}
		}
		t.batch.content[items] = content
	}
	return content
}
