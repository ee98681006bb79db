// Package call is the participating, controlling and non-controlling functions of MCPTT calls
// (TS 24.379 clauses 10 to 12), with their conference events. It belongs to the loop.
//
// A call is a session: some parties, each with a SIP leg and a media port, and a role that decides
// what their comings and goings mean. A group's call is hosted by the worker that holds the group,
// and the participating function of this system's own users acts there too, so that a handset has
// one leg and its speech one hop.
package call

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/call/leg"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/owning"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/serving"
	"mcptt.io/operator/sipworker/internal/stack"
)

// SessionPrefix starts the user part of a session identity. A tag with the host's Place follows.
const SessionPrefix = "call-"

// Config is what a Service is made from.
type Config struct {
	*presence.Env
	Users  *serving.Users
	Groups *owning.Owner
	// Bind is the address of the media sockets, and Advertise the one that SDP gives outsiders.
	Bind, Advertise     netip.Addr
	FirstPort, LastPort uint16
}

// Service holds the calls of one worker.
type Service struct {
	Config
	pool   *media.Pool
	legs   leg.Table
	backup *backup
	census *census

	sessions map[string]*session
	calls    map[desired.GroupID]*groupCall
	byUser   map[desired.UserID][]*party
	// watchers and feeds are the conference subscriptions that we notify and that we hold, by tag.
	watchers map[string]*watcher
	feeds    map[string]*feed
	// identifying holds the requests whose sender is being looked up, and admitting counts, for each
	// group, the requests that need it to stay here until they are decided.
	identifying map[stack.InviteKey]bool
	admitting   map[desired.GroupID]int
	// lapses holds the groups that are in an emergency, each with TNG2 if it has a time limit.
	lapses map[desired.GroupID]*loop.Timer
	// undelivered is, for each user, about how many bytes of its emergency news wait for a response.
	undelivered map[desired.UserID]int
	// distressed is the cache of emergency private calls (11.1.1.4.2).
	distressed recent[distress, bool]
	// mapped leads from the session identities that our users were given to a partner's, for a re-join.
	mapped  recent[string, mapping]
	stopped bool
}

// New returns a Service with no calls.
func New(config Config) *Service {
	s := &Service{
		Config: config, sessions: map[string]*session{}, calls: map[desired.GroupID]*groupCall{}, byUser: map[desired.UserID][]*party{},
		watchers: map[string]*watcher{}, feeds: map[string]*feed{}, identifying: map[stack.InviteKey]bool{},
		admitting: map[desired.GroupID]int{}, lapses: map[desired.GroupID]*loop.Timer{}, undelivered: map[desired.UserID]int{},
	}
	s.pool = media.NewPool(config.Bind, config.FirstPort, config.LastPort, media.Meter{
		Packets: func(count int) { s.Metrics.MediaPackets.Add(float64(count)) },
		Ports:   func(inUse int) { s.Metrics.MediaPorts.Set(float64(inUse)) },
		Granted: func(took time.Duration) { s.Metrics.FloorAccess.Observe(took.Seconds()) },
	})
	s.backup, s.census = newBackup(config.Env), newCensus(s)
	s.legs = leg.Table{Stack: s.Stack, Changed: s.backup.changed, Interval: func() time.Duration { return s.timers().SessionExpires.Duration }}
	for _, kind := range kinds {
		s.Metrics.Calls.WithLabelValues(string(kind))
		s.Metrics.CallsTotal.WithLabelValues(string(kind))
	}
	return s
}

func (s *Service) timers() *desired.Timers { return &s.Roster.System().Timers }

func (s *Service) identities() desired.Identities { return s.Roster.System().Identities }

// Active is the number of calls.
func (s *Service) Active() int { return len(s.sessions) }

// Pins reports whether a group must stay on this worker for a call's sake.
func (s *Service) Pins(id desired.ID) bool {
	return s.calls[desired.GroupID(id)] != nil || s.admitting[desired.GroupID(id)] > 0
}

// Stop ends all calls, and takes no more.
func (s *Service) Stop() {
	s.stopped = true
	for _, session := range s.sessions {
		session.release(hostLost)
	}
	s.backup.flush()
}

// WorkerGone ends the legs of the calls that another worker has taken with it.
func (s *Service) WorkerGone(worker stack.Place) { s.backup.gone(worker) }

// ClientGone takes a client that has logged off out of its calls, on all workers.
func (s *Service) ClientGone(user desired.UserID, client desired.ClientID) {
	s.census.tell(clientNews{User: user, Client: client})
}

// ClientMoved has a handset's calls, on all workers, follow it to a new address or connection.
func (s *Service) ClientMoved(user desired.UserID, binding access.Binding) {
	s.census.tell(clientNews{User: user, Client: binding.Client, MovedTo: &binding.Next})
}

// GroupAdopted takes up a group: no call has come with it, but its emergency runs on.
func (s *Service) GroupAdopted(id desired.GroupID) {
	if s.calls[id] == nil {
		s.Groups.SetCall(id, nil)
	}
	s.superviseEmergency(id)
}

// GroupReleased forgets a group that another worker holds from now on.
func (s *Service) GroupReleased(id desired.GroupID) {
	if g := s.calls[id]; g != nil {
		g.release(hostLost)
	}
	s.lapses[id].Stop()
	delete(s.lapses, id)
}

// MemberChanged invites a client that has come onto a group to its call, and drops one that has left.
func (s *Service) MemberChanged(id desired.GroupID, user desired.UserID, client desired.ClientID, affiliated bool) {
	switch g := s.calls[id]; {
	case g == nil || affiliated != s.Groups.IsAffiliated(id, user, client):
	case affiliated:
		g.enterLate(user, client)
	default:
		g.deaffiliated(user, client)
	}
}

// RosterChanged applies a change of configuration to the calls in progress.
func (s *Service) RosterChanged(change roster.Change) {
	for _, id := range change.Groups {
		if g := s.calls[id]; g != nil {
			g.reconfigure()
		}
		s.relinkInto(id)
		if _, urgent := s.lapses[id]; urgent {
			s.superviseEmergency(id)
		}
	}
	if !change.System {
		return
	}
	for _, session := range s.sessions {
		for p := range session.parties {
			if p.peer.kind == partnerPeer && s.Roster.Partner(p.peer.domain) == nil {
				p.drop(byAdministrator)
			}
		}
	}
	for _, g := range slices.Collect(maps.Values(s.calls)) {
		g.reconfigure()
	}
}
