package serving

import (
	"log/slog"
	"slices"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/stack"
	"mcptt.io/operator/sipworker/internal/store"
	"mcptt.io/operator/sipworker/internal/telemetry"
)

// client is an MCPTT client information entry.
type client struct {
	access.Client
	user *user
	// The entity tags of the client's three publications.
	settings, affiliations, aliases stack.Publication

	expiry       *loop.Timer
	savedExpires time.Time
	savedFlow    stack.Flow
	dirty        bool
	urgency      store.Urgency
	gone         bool
	// unheard is true for a restored client until its handset sends something.
	unheard bool
}

func (c *client) changed(urgency store.Urgency) {
	if c.LoggedOn() && !c.gone && !c.user.released {
		c.dirty, c.urgency = true, c.urgency || urgency
		c.user.touch()
	}
}

func (u *user) loggedOnAnywhere() bool { return slices.ContainsFunc(u.clients, (*client).LoggedOn) }

func (u *user) clientNamed(name string) *client {
	for _, c := range u.clients {
		if c.Named(name) {
			return c
		}
	}
	return nil
}

// authenticate proves that a request is the user's. One that comes by the flow of a client that has
// proved itself needs no digest of its own, as in TS 24.229 5.2.6.3.2A, unless the system asks for it.
func (u *user) authenticate(in stack.Inbound, sender access.Sender) error {
	known := func(c *client) bool { return c.Public == sender.Public && c.Flow.Same(in.Flow) }
	if sender.Trusted || in.Method != stack.REGISTER && !u.Roster.System().ChallengeEveryRequest && slices.ContainsFunc(u.clients, known) {
		return nil
	}
	return u.Gate.Authenticate(in, sender)
}

// sendingClient finds the client that an authenticated request comes from, or nil. name is the
// client ID or tuple ID in the request. sure is false if it is only the likeliest.
func (u *user) sendingClient(in stack.Inbound, sender access.Sender, name string) (found *client, sure bool) {
	contact, best := in.Address("Contact").URI, -1
	for _, c := range u.clients {
		score := 0
		for _, evidence := range [...]bool{
			len(u.clients) > 1 && c.issued(in.Message), !c.BehindCore && c.Flow.Same(in.Flow), c.Named(name),
			contact != "" && access.SameContact(c.Contact, contact), c.Public == sender.Public, c.LoggedOn(),
		} {
			if score *= 2; evidence {
				score++
			}
		}
		if score >= best {
			found, best = c, score
		}
	}
	const ownEvidence = 4 // Anything but the last two, which a user's handsets may share.
	switch {
	case found == nil || best >= ownEvidence:
		return found, found != nil
	case name != "" && (!found.BehindCore || strings.HasPrefix(name, "urn:") && found.ID != found.InventID()):
		// This is a handset that is not logged on, and it must not be taken for one that is.
		return nil, false
	}
	return found, found.BehindCore && len(u.clients) == 1
}

// issued reports whether a request's entity tag is of one of the client's publications.
func (c *client) issued(req *stack.Message) bool {
	return req.Get("SIP-If-Match") != "" && slices.ContainsFunc([]string{scopeAffiliations, scopeAliases, presence.SettingsEvent},
		func(publication string) bool { return stack.InScope(req, c.scope(publication)) })
}

// seen follows a client that has sent an authenticated request to where that came from.
func (c *client) seen(in stack.Inbound) {
	switch {
	case c.Flow.Same(in.Flow) && c.reachedAt(in.Flow.Worker):
	case c.Flow.Same(in.Flow):
		c.Flow.Worker = in.Flow.Worker
		c.moveTo(c.Flow, store.Lazy)
	case !c.BehindCore && in.Flow.Transport == c.Flow.Transport && !c.user.Gate.Trusted(in.Flow):
		c.moveTo(in.ReturnFlow(), store.Awaited)
	}
}

// reachedAt reports whether all that is sent to the client leaves through a worker already, and arrives.
func (c *client) reachedAt(worker stack.Place) bool {
	return !c.unheard && c.Flow.Worker == worker && c.savedFlow == c.Flow && !slices.ContainsFunc(c.user.subs, func(sub *subscription) bool {
		return sub.client == c && (sub.Failing() || sub.Flow.Worker != worker)
	})
}

// moveTo sets the client's flow, and takes along the subscriptions that used the old one or that
// cannot be reached by their own.
func (c *client) moveTo(flow stack.Flow, urgency store.Urgency) {
	old := c.Flow
	c.Flow, c.unheard = flow, false
	if u := c.user; c.LoggedOn() && !c.BehindCore && !old.Same(flow) {
		u.Loop.Later(func() { u.OnMove(u.id, u.Gate.Binding(&c.Client)) })
	}
	for _, sub := range slices.Clone(c.user.subs) {
		if sub.client != c {
			continue
		}
		if sub.Flow.Same(flow) {
			sub.Flow.Worker = flow.Worker
		} else if sub.Flow.Same(old) || sub.Failing() {
			sub.Flow = flow
		}
		sub.route()
	}
	if c.savedFlow != flow {
		c.changed(urgency)
	}
}

// expireIn sets the client's lifetime.
func (c *client) expireIn(lifetime time.Duration) {
	c.Expires = time.Now().Add(lifetime)
	c.expiry.Stop()
	c.expiry = c.user.Loop.After(lifetime, func() { c.user.logOff(c, "expired") })
	switch slack := min(4*lifetime, maxExpirySlack); {
	case c.savedExpires.IsZero() || c.savedExpires.Sub(c.Expires) > slack+time.Second:
		c.savedExpires = c.Expires
	case c.savedExpires.Before(c.Expires):
		// A client that refreshes once will again, so the saved time runs ahead of several refreshes.
		c.savedExpires = c.Expires.Add(slack)
	default:
		return
	}
	// A status keeps whole seconds.
	c.savedExpires = c.savedExpires.Add(time.Second).Truncate(time.Second)
	c.changed(store.Lazy)
}

const maxExpirySlack = 6 * time.Hour

func (u *user) addClient(registration access.Client) *client {
	c := &client{Client: registration, user: u}
	u.clients = append(u.clients, c)
	return c
}

// logOn binds a client ID to a client that has passed service authorisation (7.3.2 and 7.3.3). If
// another client has that ID, this is the same handset at a new address, and it keeps its state.
func (u *user) logOn(c *client, id desired.ClientID) *client {
	if id == "" && !c.LoggedOn() {
		id = c.InventID()
	}
	if id == "" || id == c.ID {
		return c
	}
	if c.LoggedOn() {
		// The same contact under a new ID: the handset has been reset, and knows nothing of the old one.
		fresh := c.Client
		fresh.ID, fresh.TupleID = "", ""
		u.logOff(c, "replaced")
		c = u.addClient(fresh)
		c.expireIn(time.Until(fresh.Expires))
	}
	if at := slices.IndexFunc(u.clients, func(other *client) bool { return other.ID == id }); at >= 0 {
		same := u.clients[at]
		u.logOff(c, "")
		same.Public, same.Contact, same.Instance, same.Path = c.Public, c.Contact, c.Instance, c.Path
		same.BehindCore, same.Registered = c.BehindCore, c.Registered
		same.moveTo(c.Flow, store.Awaited)
		same.expireIn(time.Until(c.Expires))
		same.changed(store.Awaited)
		return same
	}
	c.ID, c.Since = id, time.Now()
	u.loggedOn++
	c.audit("logged on")
	c.changed(store.Awaited)
	u.groups.news = true
	if !u.Gate.Listed(c.Public) {
		u.announceBinding(c.Public, u.id)
	}
	u.welcome(c)
	return c
}

// logOff ends a client (7.3.5): its affiliations go, and with the last client the user's aliases.
func (u *user) logOff(c *client, why string) {
	if c.gone {
		return
	}
	c.gone = true
	c.expiry.Stop()
	u.clients = slices.DeleteFunc(u.clients, func(other *client) bool { return other == c })
	if !c.LoggedOn() {
		return
	}
	u.loggedOn--
	c.audit(why)
	u.Store.DropRegistration(u.id, c.ID)
	u.groups.news, u.rerouted = true, true
	u.touch()
	for _, p := range u.groups.pairs {
		if p.Wants(c.ID) {
			p.leave(c.ID)
			p.cause = claim.LoggedOff
		}
		p.touch()
	}
	if !u.loggedOnAnywhere() {
		for _, p := range u.aliases.pairs {
			p.offered = false
			p.leaveAll()
			p.touch()
		}
	}
	for _, sub := range slices.Clone(u.subs) {
		if sub.client == c {
			sub.end(stack.NoResource)
		}
	}
	if u.Gate.Bound(c.Public) == u.id && !slices.ContainsFunc(u.clients, func(other *client) bool { return other.Public == c.Public }) {
		u.announceBinding(c.Public, "")
	}
	u.Loop.Later(func() { u.OnLogOff(u.id, c.ID) })
}

func (c *client) audit(event string) {
	telemetry.Audit(c.user.Log, telemetry.Registration, slog.String("user", string(c.user.id)), slog.String("client", string(c.ID)),
		slog.String("event", event), slog.String("source", c.Flow.Source.String()))
}

// RegistrationDeleted logs off a client whose Registration someone has deleted.
func (s *Users) RegistrationDeleted(id desired.UserID, name desired.ClientID) {
	if u := s.users[id]; u != nil {
		if c := u.clientNamed(string(name)); c != nil {
			// Its next REGISTER would be accepted, so a handset that misses this would never find out.
			for _, sub := range u.subs {
				if sub.client == c {
					sub.Insist = c.savedExpires
				}
			}
			u.logOff(c, "deleted")
		}
	}
}
