package serving

import (
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/body/filter"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
)

const (
	// MaxSubscriptions is the most subscriptions of one client, and of other servers to one user.
	MaxSubscriptions = 64
	// defaultExpires is that of the presence package (RFC 3856 6.4).
	defaultExpires = 3600
)

// subscription is one that is kept at a user's home: a client's own, or another server's to the user.
type subscription struct {
	presence.Subscription
	user *user
	// client is nil if the subscriber is another server.
	client *client
	// relay is set if the state is not this user's.
	relay *relay
}

func (s *subscription) relayed() bool { return s.relay != nil }

// topicOf reads what a handset's SUBSCRIBE is for.
func (u *user) topicOf(r *presence.Request) v1alpha1.SubscriptionTopic {
	target := r.Info.RequestURI
	tuple, _ := r.Filter.TupleID()
	switch foreign := u.Roster.User(desired.UserID(target)) == nil; {
	case foreign && (u.Roster.Group(desired.GroupID(target)) != nil || r.Filter.DynamicData().Any()):
		return v1alpha1.TopicDynamicData
	case foreign && (u.Roster.Alias(desired.AliasID(target)) != nil || r.Filter.Aliases && r.Info.RequestType == "" && claim.Names(tuple, target)):
		return v1alpha1.TopicResolution
	case r.AboutAliases():
		return v1alpha1.TopicAliases
	}
	return v1alpha1.TopicAffiliations
}

// mayFollow decides whether the user's client may hold a subscription. Whoever has the state decides too.
func (u *user) mayFollow(topic v1alpha1.SubscriptionTopic, target desired.ID) error {
	switch {
	case topic == v1alpha1.TopicDynamicData && !roster.Allows(u.profile(), desired.GroupDynamicData):
		return stack.Refuse(403, "100 function not allowed due to the user's settings for dynamic data")
	case topic == v1alpha1.TopicResolution && !roster.Allows(u.profile(), desired.CallAlias):
		return stack.Refuse(403, "100 function not allowed due to the user's settings for functional aliases")
	case topic == v1alpha1.TopicAffiliations || topic == v1alpha1.TopicAliases:
		return u.mayActFor(target)
	}
	return nil
}

// subscribeClient is 9.2.2.2.4, 9.2.2.2.10, 9.2.2.2.16 and 9A.2.2.2.4, for a SUBSCRIBE from a handset.
func (u *user) subscribeClient(tx *stack.ServerTx, r *presence.Request, c *client) error {
	topic := u.topicOf(r)
	if err := u.mayFollow(topic, r.Info.RequestURI); err != nil {
		return err
	}
	sub, seconds, err := u.open(tx, r, c, topic, u.id)
	if err != nil {
		return err
	}
	if sub.Target == desired.ID(u.id) {
		sub.Expires = sub.Accept(tx, seconds)
		sub.start()
		return nil
	}
	if topic == v1alpha1.TopicDynamicData && !sub.Filter.DynamicData().Any() {
		sub.Filter = filter.ForDynamicData()
	} else if topic == v1alpha1.TopicResolution {
		sub.Filter = filter.ForTuple(string(sub.Target), true)
	}
	sub.relay = &relay{sub: sub, first: tx, expires: r.Get("Expires")}
	sub.relay.connect()
	return nil
}

// subscribeServer is 9.2.2.2.4 and 9A.2.2.2.4 at the terminating function.
func (u *user) subscribeServer(tx *stack.ServerTx, r *presence.Request) error {
	topic := v1alpha1.TopicAffiliations
	if r.AboutAliases() {
		topic = v1alpha1.TopicAliases
	}
	sub, seconds, err := u.open(tx, r, nil, topic, r.Info.CallingUser)
	if err == nil {
		sub.Expires = sub.Accept(tx, seconds)
		sub.start()
	}
	return err
}

func (u *user) open(tx *stack.ServerTx, r *presence.Request, c *client, topic v1alpha1.SubscriptionTopic, subscriber desired.UserID) (*subscription, uint32, error) {
	seconds, err := r.Expires(defaultExpires)
	if err != nil {
		return nil, 0, err
	}
	opened, err := u.Open(tx, r, desired.ID(u.id))
	if err != nil {
		return nil, 0, err
	}
	sub := &subscription{Subscription: opened, user: u, client: c}
	if sub.Topic, sub.Subscriber = topic, subscriber; c != nil {
		sub.Partner = ""
		sub.route()
	}
	if err := u.makeRoom(sub); err != nil {
		return nil, 0, err
	}
	u.remember(sub)
	return sub, seconds, nil
}

// makeRoom lets a handset that restarts again and again replace its oldest, long dead, subscription.
func (u *user) makeRoom(sub *subscription) error {
	siblings := slices.DeleteFunc(slices.Clone(u.subs), func(other *subscription) bool {
		return other.client != sub.client || other.Internal()
	})
	if len(siblings) < MaxSubscriptions || sub.Internal() {
		return nil
	}
	for _, other := range siblings {
		if other.Topic == sub.Topic && other.Target == sub.Target && other.Subscriber == sub.Subscriber && other.Started() && !other.Ending() {
			other.Displace()
			return nil
		}
	}
	return stack.Refuse(403, "more than %d subscriptions", MaxSubscriptions)
}

// route sets the way to a client. One that registered directly is never reached through the core.
func (s *subscription) route() {
	if s.client != nil && !s.client.BehindCore && len(s.Routes) == 0 {
		s.Routes = s.client.Path
	}
	s.Direct = s.client != nil && !s.client.BehindCore
	s.user.Route(&s.Subscription)
}

// start sends the first NOTIFY, which waits until the subscription is saved.
func (s *subscription) start() {
	s.save(store.Awaited)
	s.Start(s.user.Stack, s)
}

func (s *subscription) save(urgency store.Urgency) {
	if s.client != nil {
		s.client.changed(urgency)
	} else if !s.Internal() {
		s.user.ownDirty = true
		s.user.touch()
	}
}

// Content is 9.2.2.2.5 and 9A.2.2.2.5.
func (s *subscription) Content() (stack.Content, bool) {
	u := s.user
	if !u.heldSince.IsZero() || s.relayed() && !s.relay.ready {
		return stack.Content{}, false
	}
	if s.Reserve() {
		u.Loop.Later(func() { s.save(store.Lazy) })
	}
	switch {
	case s.relayed():
		return s.relay.content, true
	case s.client == nil && !u.mayBeActedOnBy(s.Subscriber):
		return stack.Content{}, true
	}
	side := u.side(s.AboutAliases())
	return presence.Document(side.kind.WriteUser(u.id, s.views(side), s.NextPID())), true
}

// views lists the clients that the subscriber is shown. A client that has logged off is shown to
// itself, on nothing. Aliases belong to the user, and are shown once.
func (s *subscription) views(side *side) []claim.ClientView {
	only, filtered := s.Filter.TupleID()
	var views []claim.ClientView
	add := func(c *client) {
		if !c.LoggedOn() || filtered && !c.Named(only) && !claim.Names(only, s.Target) || side.kind.IsAlias() && len(views) > 0 {
			return
		}
		view := claim.ClientView{TupleID: c.Tuple()}
		for _, p := range side.pairs {
			if entry := p.Entry(side.holder(c)); entry != nil && !c.gone {
				view.Targets = append(view.Targets, claim.TargetView{Target: p.target, Status: entry.Status})
			} else if p.offered && !c.gone {
				view.Targets = append(view.Targets, claim.TargetView{Target: p.target})
			}
		}
		views = append(views, view)
	}
	if s.client != nil {
		add(s.client)
	}
	for _, c := range s.user.clients {
		if c != s.client {
			add(c)
		}
	}
	return views
}

// holder is the name under which a client holds a target of this side.
func (s *side) holder(c *client) desired.ClientID {
	if s.kind.IsAlias() {
		return ""
	}
	return c.ID
}

// Ended forgets the subscription.
func (s *subscription) Ended(int) {
	s.user.farewells.Add(&s.Notifier, MaxSubscriptions)
	s.forget()
	s.user.Loop.Later(func() { s.save(store.Awaited) })
}

func (u *user) remember(sub *subscription) {
	u.subs, u.Users.subs[sub.LocalTag()] = append(u.subs, sub), sub
	if sub.Subscriber != u.id {
		u.concerns.others[sub] = struct{}{}
	}
}

func (s *subscription) forget() {
	u := s.user
	delete(u.Users.subs, s.LocalTag())
	u.subs = slices.DeleteFunc(u.subs, func(other *subscription) bool { return other == s })
	delete(u.concerns.others, s)
	if s.relayed() {
		s.relay.close()
	}
}

// end is Notifier.End for a subscription in any state.
func (s *subscription) end(reason stack.EndReason) {
	if s.relayed() {
		s.relay.content, s.relay.ready = stack.Content{}, true
		if tx := s.relay.first; tx != nil {
			tx.Refuse(access.ErrUnknownUser)
			s.forget()
			return
		}
	}
	s.End(reason)
}

// Refresh answers an in-dialog SUBSCRIBE, and reports false if the dialog is not kept here.
func (s *Users) Refresh(r *presence.Request) bool {
	sub := s.subs[r.Tag("To")]
	if sub == nil || !sub.Started() || sub.Ending() {
		return false
	}
	if err := sub.checkSender(r.Inbound); err != nil {
		s.Stack.Reject(r.Inbound, err)
		return true
	}
	tx := s.Stack.Begin(r.Inbound)
	seconds, err := r.Expires(defaultExpires)
	if err != nil {
		tx.Refuse(err)
		return true
	}
	sub.save(store.Awaited)
	s.Env.Refresh(&sub.Subscription, tx, r, seconds)
	return true
}

func (s *subscription) checkSender(in stack.Inbound) error {
	u := s.user
	if s.client == nil {
		if !u.FromSubscriber(&s.Subscription, in) {
			return stack.ErrNoDialog
		}
		return nil
	}
	sender := u.Gate.Sender(in)
	if sender.Trusted && in.Get("P-Asserted-Identity") == "" || sender.User != nil && sender.User.ID == u.id {
		if !u.Roster.System().ChallengeEveryRequest && in.Flow.Same(s.Flow) {
			return nil
		}
		return u.authenticate(in, sender)
	}
	return stack.ErrNoDialog
}
