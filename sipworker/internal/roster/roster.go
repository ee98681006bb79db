// Package roster is the desired state as one worker sees it: the union of the Documents that the
// operator has rendered, with the look-ups that the procedures need. It does no I/O.
package roster

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"mcptt.io/operator/api/desired"
)

// Roster is the desired state. The entries that it returns are never modified, and may be kept.
type Roster struct {
	system  *desired.System
	keys    *desired.Keys
	applied map[string]desired.Digest

	users        table[desired.UserID, desired.User]
	groups       table[desired.GroupID, desired.Group]
	aliases      table[desired.AliasID, desired.Alias]
	credentials  table[string, desired.Credential]
	declarations table[string, desired.Affiliation]

	byPublicIdentity map[desired.ID]desired.UserID
	declaredFor      map[desired.UserID][]*desired.Affiliation
}

// Change lists what an Apply added, changed or removed.
type Change struct {
	System, Keys bool
	Users        []desired.UserID
	Groups       []desired.GroupID
	Aliases      []desired.AliasID
	// Declarations holds both the old and the new form of each.
	Declarations []*desired.Affiliation
}

// Add makes c cover another Change too.
func (c *Change) Add(other Change) {
	c.System, c.Keys = c.System || other.System, c.Keys || other.Keys
	c.Users, c.Groups = append(c.Users, other.Users...), append(c.Groups, other.Groups...)
	c.Aliases, c.Declarations = append(c.Aliases, other.Aliases...), append(c.Declarations, other.Declarations...)
}

// New returns an empty Roster.
func New() *Roster {
	return &Roster{
		applied:          map[string]desired.Digest{},
		byPublicIdentity: map[desired.ID]desired.UserID{},
		declaredFor:      map[desired.UserID][]*desired.Affiliation{},
	}
}

// Apply replaces the Document of that name.
func (r *Roster) Apply(name string, digest desired.Digest, doc *desired.Document) Change {
	var change Change
	r.applied[name] = digest
	if doc.System != nil && !reflect.DeepEqual(doc.System, r.system) {
		r.system, change.System = doc.System, true
	}
	if doc.Keys != nil && !reflect.DeepEqual(doc.Keys, r.keys) {
		r.keys, change.Keys = doc.Keys, true
	}
	r.users.replace(name, doc.Users, func(u *desired.User) desired.UserID { return u.ID },
		func(id desired.UserID, old, now *desired.User) {
			r.indexUser(old, now)
			change.Users = append(change.Users, id)
		})
	r.groups.replace(name, doc.Groups, func(g *desired.Group) desired.GroupID { return g.ID },
		func(id desired.GroupID, _, _ *desired.Group) { change.Groups = append(change.Groups, id) })
	r.aliases.replace(name, doc.Aliases, func(a *desired.Alias) desired.AliasID { return a.ID },
		func(id desired.AliasID, _, _ *desired.Alias) { change.Aliases = append(change.Aliases, id) })
	r.credentials.replace(name, doc.Credentials, func(c *desired.Credential) string { return c.Username },
		func(string, *desired.Credential, *desired.Credential) {})
	r.declarations.replace(name, doc.Affiliations, func(a *desired.Affiliation) string { return a.Name },
		func(_ string, old, now *desired.Affiliation) {
			if old != nil {
				rest := slices.DeleteFunc(slices.Clone(r.declaredFor[old.User]), func(a *desired.Affiliation) bool { return a == old })
				if r.declaredFor[old.User] = rest; len(rest) == 0 {
					delete(r.declaredFor, old.User)
				}
				change.Declarations = append(change.Declarations, old)
			}
			if now != nil {
				r.declaredFor[now.User] = append(r.declaredFor[now.User], now)
				change.Declarations = append(change.Declarations, now)
			}
		})
	return change
}

func (r *Roster) indexUser(old, now *desired.User) {
	if old != nil {
		for _, id := range old.PublicIdentities {
			if r.byPublicIdentity[id] == old.ID {
				delete(r.byPublicIdentity, id)
			}
		}
	}
	if now != nil {
		for _, id := range now.PublicIdentities {
			r.byPublicIdentity[id] = now.ID
		}
	}
}

// Missing names a Document that the System lists and that has not been applied, or "" if all have.
func (r *Roster) Missing() string {
	if r.system == nil {
		return "the system's ConfigMap"
	}
	for _, name := range slices.Concat(r.system.ConfigMaps, r.system.Secrets) {
		if _, found := r.applied[name]; !found {
			return name
		}
	}
	if r.keys == nil {
		return "the Secret with the workers' keys"
	}
	return ""
}

// Applied returns the digest of each Document in force.
func (r *Roster) Applied() map[string]desired.Digest { return maps.Clone(r.applied) }

// System returns the system, which is there once nothing is Missing.
func (r *Roster) System() *desired.System { return r.system }

// Keys returns the key material, which is there once nothing is Missing.
func (r *Roster) Keys() *desired.Keys { return r.keys }

// User returns a user of this system, or nil.
func (r *Roster) User(id desired.UserID) *desired.User { return r.users.live[id] }

// Group returns a group of this system, or nil.
func (r *Roster) Group(id desired.GroupID) *desired.Group { return r.groups.live[id] }

// Alias returns a functional alias of this system, or nil.
func (r *Roster) Alias(id desired.AliasID) *desired.Alias { return r.aliases.live[id] }

// Credential returns the password digests for a digest username, or nil.
func (r *Roster) Credential(username string) *desired.Credential { return r.credentials.live[username] }

// Declaration returns the declared affiliation of that resource name, or nil.
func (r *Roster) Declaration(name string) *desired.Affiliation { return r.declarations.live[name] }

// DeclaredFor returns a user's declared affiliations.
func (r *Roster) DeclaredFor(user desired.UserID) []*desired.Affiliation { return r.declaredFor[user] }

// UserOf returns the user whom a SIP identity maps to, or nil.
func (r *Roster) UserOf(public desired.ID) *desired.User {
	if id, listed := r.byPublicIdentity[public]; listed {
		return r.User(id)
	}
	return r.User(desired.UserID(public))
}

// PartnerOf returns the partner that an identity belongs to, or nil if it belongs to none.
func (r *Roster) PartnerOf(id desired.ID) *desired.Partner {
	if len(r.system.Partners) == 0 {
		return nil
	}
	return r.Partner(id.Domain())
}

// Partner returns the partner of that domain, or nil.
func (r *Roster) Partner(domain string) *desired.Partner {
	for i := range r.system.Partners {
		if partner := &r.system.Partners[i]; partner.Domain == domain {
			return partner
		}
	}
	return nil
}

// Function is one of the roles of an MCPTT server (TS 24.379 5.3).
type Function string

// The functions, each with a public service identity.
const (
	Originating    Function = "originating"
	Terminating    Function = "terminating"
	Controlling    Function = "controlling"
	NonControlling Function = "non-controlling"
)

// FunctionOf returns the function that a Request-URI names, or "".
func (r *Roster) FunctionOf(requestURI string) Function {
	id, err := desired.ParseID(requestURI)
	switch identities := r.system.Identities; {
	case err != nil:
		return ""
	case id == identities.Originating:
		return Originating
	case id == identities.Terminating:
		return Terminating
	case id == identities.Controlling:
		return Controlling
	case id == identities.NonControlling:
		return NonControlling
	}
	return ""
}

// Member returns a user's place in a group. It is nil for a non-member and for a nil group.
func Member(group *desired.Group, user desired.UserID) *desired.Member {
	if group == nil {
		return nil
	}
	at, found := slices.BinarySearchFunc(group.Members, user, func(m desired.Member, id desired.UserID) int {
		return cmp.Compare(m.ID, id)
	})
	if !found {
		return nil
	}
	return &group.Members[at]
}

// MayActivate reports whether a user is among an alias's members.
func MayActivate(alias *desired.Alias, user desired.UserID) bool {
	_, member := slices.BinarySearch(alias.Members, user)
	return member
}

// Allows reports whether a user has a permission. A nil user has none.
func Allows(user *desired.User, permission desired.Permission) bool {
	return user != nil && slices.Contains(user.Allowed, permission)
}
