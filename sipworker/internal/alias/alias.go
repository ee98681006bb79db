// Package alias is what TS 24.379 clause 9A adds to the claim mechanism: the rules and the documents
// of functional aliases. It does no I/O.
package alias

import (
	"errors"
	"fmt"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/pidf"
	"mcptt.io/operator/sipworker/internal/claim"
	"mcptt.io/operator/sipworker/internal/roster"
)

// Kind is functional aliases, as a claim.Kind.
type Kind struct{}

// IsAlias is true.
func (Kind) IsAlias() bool { return true }

// Rules lets an alias's members activate it, up to its limit (9A.2.2.3.3). The right of a partner's
// user to take over is the partner's to check, since the user profile is there.
func (Kind) Rules(r *roster.Roster, target desired.ID, user desired.UserID) claim.Rules {
	alias := r.Alias(desired.AliasID(target))
	if alias == nil {
		return claim.Rules{Barred: claim.UnknownAlias}
	}
	if !roster.MayActivate(alias, user) {
		return claim.Rules{Barred: claim.NotAMember}
	}
	permitted := r.PartnerOf(desired.ID(user)) != nil || roster.Allows(r.User(user), desired.TakeOverAlias)
	return claim.Rules{Limit: alias.MaxActivations, TakeOver: alias.AllowTakeOver && permitted}
}

// ReadWish reads per-user functional alias information (9A.3.1.2).
func (Kind) ReadWish(doc pidf.Document) (claim.Wish, error) {
	wish := claim.Wish{PID: claim.PID(doc.AliasPID)}
	for _, tuple := range doc.Tuples {
		wish.TupleID, wish.TakeOver = tuple.ID, wish.TakeOver || tuple.TakeOver
		for _, alias := range tuple.Aliases {
			if alias.ID == "" {
				return wish, errors.New("a functionalAlias element has no functionalAliasID attribute")
			}
			wish.Targets = append(wish.Targets, desired.ID(alias.ID))
		}
	}
	if wish.Targets = claim.Distinct(wish.Targets); len(wish.Targets) > claim.MaxTargets {
		return wish, fmt.Errorf("more than %d functional aliases in one PUBLISH", claim.MaxTargets)
	}
	return wish, nil
}

var statuses = [...]pidf.Status{
	0: pidf.TakeOverPossible, claim.Joining: pidf.Activating, claim.Held: pidf.Activated, claim.Leaving: pidf.Deactivating,
}

// WriteUser writes per-user functional alias information (9A.2.2.2.5).
func (Kind) WriteUser(user desired.UserID, clients []claim.ClientView, pid claim.PID) pidf.Document {
	doc := pidf.Document{Entity: string(user), AliasPID: string(pid), UsesAliases: true}
	never := claim.Never(time.Now())
	for _, client := range clients {
		tuple := pidf.Tuple{ID: client.TupleID}
		for _, view := range client.Targets {
			tuple.Aliases = append(tuple.Aliases, pidf.Alias{ID: desired.AliasID(view.Target), Status: statuses[view.Status], Expires: never})
		}
		doc.Tuples = append(doc.Tuples, tuple)
	}
	return doc
}

// holderOf returns the user of an element. The standard puts the user in the tuple's ID in its
// procedures, and the alias there in 9A.3.1.2, so both are read.
func holderOf(tuple pidf.Tuple, element pidf.Alias) desired.UserID {
	if element.User != "" {
		return element.User
	}
	id, _ := desired.ParseID(tuple.ID) // What is no URI is no user.
	return desired.UserID(id)
}

// ReadStatement reads per-functional alias information (9A.3.1.2).
func (Kind) ReadStatement(doc pidf.Document, target desired.ID, user desired.UserID) (claim.Statement, bool) {
	statement := claim.Statement{Target: target, User: user, PID: claim.PID(doc.AliasPID)}
	for _, tuple := range doc.Tuples {
		statement.Mentioned = statement.Mentioned || claim.Names(tuple.ID, desired.ID(user))
		for _, element := range tuple.Aliases {
			if holderOf(tuple, element) == user && (element.ID == "" || desired.ID(element.ID) == target) {
				statement.Mentioned, statement.TakeOver = true, tuple.TakeOver
				statement.Clients = []claim.Listing{{Expires: element.Expires}}
			}
		}
	}
	return statement, claim.Names(doc.Entity, target)
}

// WriteStatement writes per-functional alias information (9A.2.2.2.6 and 9A.2.2.3.5).
func (Kind) WriteStatement(statement claim.Statement) pidf.Document {
	tuple := pidf.Tuple{ID: string(statement.User), TakeOver: statement.TakeOver}
	for _, listing := range statement.Clients {
		tuple.Aliases = []pidf.Alias{{User: statement.User, Expires: listing.Expires}}
	}
	return pidf.Document{Entity: string(statement.Target), AliasPID: string(statement.PID), UsesAliases: true, Tuples: []pidf.Tuple{tuple}}
}

// WriteResolution lists all holders (9A.2.2.3.8): in one tuple if the filter named the alias, and
// else in a tuple for each.
func WriteResolution(alias desired.AliasID, holders []claim.Holder, oneTuple bool) pidf.Document {
	doc := pidf.Document{Entity: string(alias), UsesAliases: true}
	if oneTuple {
		doc.Tuples = []pidf.Tuple{{ID: string(alias)}}
	}
	never := claim.Never(time.Now())
	for _, holder := range holders {
		if !oneTuple {
			doc.Tuples = append(doc.Tuples, pidf.Tuple{ID: string(holder.User)})
		}
		tuple := &doc.Tuples[len(doc.Tuples)-1]
		tuple.Aliases = append(tuple.Aliases, pidf.Alias{User: holder.User, Expires: never})
	}
	return doc
}

// ReadResolution returns the holders that an owner lists (9A.2.2.2.8).
func ReadResolution(doc pidf.Document, alias desired.AliasID, now time.Time) []desired.UserID {
	var users []desired.UserID
	listed := map[desired.UserID]bool{}
	for _, tuple := range doc.Tuples {
		for _, element := range tuple.Aliases {
			user := holderOf(tuple, element)
			live := element.Expires.IsZero() || element.Expires.After(now)
			if user != "" && desired.ID(user) != desired.ID(alias) && live && !listed[user] {
				users, listed[user] = append(users, user), true
			}
		}
	}
	return users
}
