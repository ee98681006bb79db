// Package affiliation is what TS 24.379 clause 9 adds to the claim mechanism: the rules and the
// documents of group affiliation. It does no I/O.
package affiliation

import (
	"errors"
	"fmt"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/pidf"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/roster"
)

// Kind is affiliation, as a claim.Kind.
type Kind struct{}

// IsAlias is false.
func (Kind) IsAlias() bool { return false }

// Rules lets the members of a group affiliate to it (9.2.2.3.3 and 9.2.2.3.6).
func (Kind) Rules(r *roster.Roster, target desired.ID, user desired.UserID) claim.Rules {
	switch group := r.Group(desired.GroupID(target)); {
	case group == nil:
		return claim.Rules{Barred: claim.UnknownGroup}
	case group.Disabled:
		return claim.Rules{Barred: claim.GroupDisabled}
	case roster.Member(group, user) == nil:
		return claim.Rules{Barred: claim.NotAMember}
	}
	return claim.Rules{}
}

// ReadWish reads per-user affiliation information (9.3.1.2).
func (Kind) ReadWish(doc pidf.Document) (claim.Wish, error) {
	wish := claim.Wish{PID: claim.PID(doc.PID)}
	for i, tuple := range doc.Tuples {
		if i > 0 && tuple.ID != wish.TupleID {
			return wish, errors.New("the document has tuples of several clients; publish each on its own")
		}
		wish.TupleID = tuple.ID
		for _, affiliation := range tuple.Affiliations {
			if affiliation.Group == "" {
				return wish, errors.New("an affiliation element has no group attribute")
			}
			wish.Targets = append(wish.Targets, desired.ID(affiliation.Group))
		}
	}
	if wish.Targets = claim.Distinct(wish.Targets); len(wish.Targets) > claim.MaxTargets {
		return wish, fmt.Errorf("more than %d groups in one PUBLISH", claim.MaxTargets)
	}
	return wish, nil
}

var statuses = [...]pidf.Status{claim.Joining: pidf.Affiliating, claim.Held: pidf.Affiliated, claim.Leaving: pidf.Deaffiliating}

// WriteUser writes per-user affiliation information (9.2.2.2.5).
func (Kind) WriteUser(user desired.UserID, clients []claim.ClientView, pid claim.PID) pidf.Document {
	doc := pidf.Document{Entity: string(user), PID: string(pid), UsesAffiliations: true}
	never := claim.Never(time.Now())
	for _, client := range clients {
		tuple := pidf.Tuple{ID: client.TupleID, Affiliations: make([]pidf.Affiliation, len(client.Targets))}
		for i, view := range client.Targets {
			tuple.Affiliations[i] = pidf.Affiliation{Group: desired.GroupID(view.Target), Status: statuses[view.Status], Expires: never}
		}
		doc.Tuples = append(doc.Tuples, tuple)
	}
	return doc
}

// ReadStatement reads per-group affiliation information (9.3.1.2).
func (Kind) ReadStatement(doc pidf.Document, target desired.ID, user desired.UserID) (claim.Statement, bool) {
	statement := claim.Statement{Target: target, User: user, PID: claim.PID(doc.PID)}
	listed := map[desired.ClientID]bool{}
	for _, tuple := range doc.Tuples {
		if !claim.Names(tuple.ID, desired.ID(user)) {
			continue
		}
		statement.Mentioned = true
		for _, a := range tuple.Affiliations {
			if a.Client != "" && !listed[a.Client] {
				listed[a.Client] = true
				statement.Clients = append(statement.Clients, claim.Listing{Client: a.Client, Expires: a.Expires})
			}
		}
		for _, alias := range tuple.Aliases {
			statement.Aliases = append(statement.Aliases, alias.ID)
		}
	}
	return statement, claim.Names(doc.Entity, target)
}

// WriteStatement writes per-group affiliation information (9.2.2.2.6 and 9.2.2.3.5).
func (Kind) WriteStatement(statement claim.Statement) pidf.Document {
	return pidf.Document{
		Entity: string(statement.Target), PID: string(statement.PID), UsesAffiliations: true,
		Tuples: []pidf.Tuple{memberTuple(statement.User, statement.Clients, statement.Aliases)},
	}
}

func memberTuple(user desired.UserID, clients []claim.Listing, aliases []desired.AliasID) pidf.Tuple {
	tuple := pidf.Tuple{ID: string(user)}
	for _, listing := range clients {
		tuple.Affiliations = append(tuple.Affiliations, pidf.Affiliation{Client: listing.Client, Expires: listing.Expires})
	}
	for _, alias := range aliases {
		tuple.Aliases = append(tuple.Aliases, pidf.Alias{ID: alias})
	}
	return tuple
}
