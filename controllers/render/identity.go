package render

import (
	"cmp"
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
)

// owner is the resource that holds an identity. main is false for a user's public identities.
type owner struct {
	*Verdict
	main bool
}

// claimant is a resource that asks for an identity. index is its place in the Input.
type claimant struct {
	*Verdict
	rank
	index int
	// arrival puts a user before a group of the same rank, and that before an alias.
	arrival int
	uri     v1alpha1.URI
	// held is the ID in the resource's status.
	held desired.ID
	// public holds the public identities that a user was granted.
	public []desired.ID
}

// claimIdentities gives each identity to the resource that is in service under it, or else to its
// oldest claimant. It returns those who got their own, the oldest first.
func (r *resolver) claimIdentities() (users, groups, aliases []*claimant) {
	r.users = make(map[string]*Verdict, len(r.in.Users))
	r.groups = make(map[string]*Verdict, len(r.in.Groups))
	all := make([]*claimant, 0, len(r.in.Users)+len(r.in.Groups)+len(r.in.Aliases))
	add := func(kind Kind, index int, meta *metav1.ObjectMeta, uri v1alpha1.URI, held string) *Verdict {
		if uri == "" {
			uri = v1alpha1.URI("sip:" + meta.Name + "@" + r.domain)
		}
		c := &claimant{Verdict: r.verdict(kind, meta), rank: rankOf(meta, held != ""), index: index, arrival: len(all), uri: uri, held: desired.ID(held)}
		all = append(all, c)
		return c.Verdict
	}
	for i := range r.in.Users {
		u := &r.in.Users[i]
		r.users[u.Name] = add(KindUser, i, &u.ObjectMeta, u.Spec.ID, u.Status.ID)
	}
	for i := range r.in.Groups {
		g := &r.in.Groups[i]
		r.groups[g.Name] = add(KindGroup, i, &g.ObjectMeta, g.Spec.ID, g.Status.ID)
	}
	for i := range r.in.Aliases {
		a := &r.in.Aliases[i]
		add(KindAlias, i, &a.ObjectMeta, a.Spec.ID, a.Status.ID)
	}
	slices.SortFunc(all, func(a, b *claimant) int {
		if order := a.compare(b.rank); order != 0 {
			return order
		}
		return cmp.Compare(a.arrival, b.arrival)
	})

	// Holders go first, or a slip in an edit of an older resource would put a younger one out of service.
	for _, c := range all {
		if c.keepsID() {
			c.ID, c.Served = r.claim(owner{c.Verdict, true}, "id", c.uri)
		}
	}
	for _, c := range all {
		if !c.Served && c.faults == 0 {
			c.ID, c.Served = r.claim(owner{c.Verdict, true}, "id", c.uri)
		}
		if !c.Served {
			continue
		}
		switch c.Kind {
		case KindUser:
			r.claimPublicIdentities(c)
			users = append(users, c)
		case KindGroup:
			groups = append(groups, c)
		default:
			aliases = append(aliases, c)
		}
	}
	return users, groups, aliases
}

func (c *claimant) keepsID() bool {
	if c.held == "" || string(c.held) == string(c.uri) {
		return c.held != ""
	}
	id, err := desired.ParseID(string(c.uri))
	return err == nil && id == c.held
}

func (r *resolver) claimPublicIdentities(user *claimant) {
	for _, uri := range r.in.Users[user.index].Spec.PublicIdentities {
		if id, err := desired.ParseID(string(uri)); err == nil && r.owners[id].Verdict == user.Verdict {
			continue
		}
		if id, ok := r.claim(owner{Verdict: user.Verdict}, "publicIdentities", uri); ok {
			user.public = append(user.public, id)
		}
	}
	slices.Sort(user.public)
}

// claim gives an identity to a resource, or records why it cannot have it.
func (r *resolver) claim(by owner, field string, uri v1alpha1.URI) (desired.ID, bool) {
	id, err := desired.ParseID(string(uri))
	holder, taken := r.owners[id]
	switch {
	case err != nil:
		by.fault(v1alpha1.ReasonInvalidSpec, "%s: %v: set another in spec.%s", field, err, field)
	case r.partners[id.Domain()]:
		by.fault(v1alpha1.ReasonInvalidSpec, "%s: %s is in the domain of a partner, who alone defines it", field, id)
	case taken:
		by.fault(v1alpha1.ReasonDuplicateID, "%s: %s belongs to %s %s: set another in spec.%s", field, id, holder.Kind, holder.Name, field)
	default:
		r.owners[id] = by
		return id, true
	}
	return "", false
}

// lookUp resolves the name or URI of a user or a group. A partner's URI is taken on trust.
func (r *resolver) lookUp(kind Kind, reference string) (desired.ID, error) {
	if !isURI(reference) {
		byName := r.users
		if kind == KindGroup {
			byName = r.groups
		}
		switch found := byName[reference]; {
		case found == nil:
			return "", fmt.Errorf("no %s of that name in namespace %s", kind, r.namespace)
		case !found.Served:
			return "", fmt.Errorf("that %s is not in service: see its Ready condition", kind)
		default:
			return found.ID, nil
		}
	}
	id, err := desired.ParseID(reference)
	if err != nil {
		return "", err
	}
	if holder := r.owners[id]; r.partners[id.Domain()] || holder.main && holder.Kind == kind {
		return id, nil
	}
	return "", fmt.Errorf("no %s in namespace %s has that ID, and its domain is not in the system's partners", kind, r.namespace)
}
