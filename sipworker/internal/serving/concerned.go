package serving

import (
	"maps"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/roster"
)

// concerns finds the users whom an edit concerns. To look at every user would stop the loop, and the
// floor control on it, for tens of milliseconds in a large system.
type concerns struct {
	pairs map[desired.ID]map[*pair]struct{}
	// others holds the subscriptions whose subscriber is not their user.
	others map[*subscription]struct{}
}

func (c *concerns) addPair(p *pair) {
	if c.pairs[p.target] == nil {
		c.pairs[p.target] = map[*pair]struct{}{}
	}
	c.pairs[p.target][p] = struct{}{}
}

func (c *concerns) removePair(p *pair) {
	if delete(c.pairs[p.target], p); len(c.pairs[p.target]) == 0 {
		delete(c.pairs, p.target)
	}
}

// concernedBy returns the users whose own entry has changed, or that of one of their groups, aliases
// or subscribers. It may hold nil.
func (s *Users) concernedBy(change roster.Change) map[desired.UserID]*user {
	if change.System {
		return maps.Clone(s.users)
	}
	found := map[desired.UserID]*user{}
	for _, id := range change.Users {
		found[id] = s.users[id]
	}
	var watched []desired.UserID
	for sub := range s.concerns.others {
		if _, changed := found[sub.Subscriber]; changed {
			watched = append(watched, sub.user.id)
		}
	}
	for _, id := range watched {
		found[id] = s.users[id]
	}
	addClaimants := func(target desired.ID) {
		for p := range s.concerns.pairs[target] {
			found[p.user.id] = s.users[p.user.id]
		}
	}
	for _, id := range change.Groups {
		addClaimants(desired.ID(id))
	}
	for _, id := range change.Aliases {
		addClaimants(desired.ID(id))
	}
	return found
}
