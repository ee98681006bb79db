// Package pidf is the codec of application/pidf+xml (RFC 3863) with the extensions for affiliation
// and functional aliases (TS 24.379 9.3.1 and 9A.3.1).
package pidf

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/body/internal/markup"
)

// The namespaces of a presence document and of its two extensions.
const (
	Namespace            = "urn:ietf:params:xml:ns:pidf"
	AffiliationNamespace = "urn:3gpp:ns:mcpttPresInfo:1.0"
	AliasNamespace       = "urn:3gpp:ns:mcpttPresInfoFA:1.0"
)

// Status is how far an affiliation or an activation has come.
type Status string

// The statuses of an affiliation, and then of a functional alias.
const (
	Affiliating   Status = "affiliating"
	Affiliated    Status = "affiliated"
	Deaffiliating Status = "deaffiliating"

	Activating       Status = "activating"
	Activated        Status = "activated"
	Deactivating     Status = "deactivating"
	TakeOverPossible Status = "take-over-possible"
)

// The values of GroupStatus.State.
const (
	StateEmergency = "emergency"
	StateInPeril   = "in-peril"
)

// Document is a presence document.
type Document struct {
	// Entity and the tuples' IDs are as the sender wrote them, so that they can be echoed.
	Entity string
	Tuples []Tuple
	// PID and AliasPID tie a NOTIFY to the PUBLISH that caused it.
	PID, AliasPID string
	// UsesAliases and UsesAffiliations say which extensions the document declares. Without
	// UsesAliases, a tuple's aliases are written in the affiliation namespace, as in group dynamic data.
	UsesAliases, UsesAffiliations bool
	GroupStatus                   *GroupStatus
	Additional                    *Additional
}

// Tuple is the state of one client or user.
type Tuple struct {
	ID           string
	Affiliations []Affiliation
	Aliases      []Alias
	TakeOver     bool
}

// Affiliation names a Group in a user's document, and a Client in a group's.
type Affiliation struct {
	Group   desired.GroupID
	Client  desired.ClientID
	Status  Status
	Expires time.Time
}

// Alias names an ID in a user's document, and a User in an alias's.
type Alias struct {
	ID      desired.AliasID
	User    desired.UserID
	Status  Status
	Expires time.Time
}

// GroupStatus is a group's emergency state.
type GroupStatus struct {
	State      string
	ModifiedBy desired.UserID
}

// Additional is the rest of a group's dynamic data.
type Additional struct {
	CallOngoing  bool
	RegroupAlias desired.GroupID
}

// Parse reads a document.
func Parse(data []byte) (Document, error) {
	root, err := markup.Root(data, "presence", Namespace)
	if err != nil {
		return Document{}, err
	}
	defer root.Release()
	doc := Document{
		Entity:           strings.Clone(root.Attr("entity")),
		UsesAliases:      root.Declares(AliasNamespace),
		UsesAffiliations: root.Declares(AffiliationNamespace),
	}
	for e := range root.Children() {
		if !known(e) {
			if err := misplaced(e); err != nil {
				return Document{}, err
			}
			continue
		}
		switch e.Name {
		case "tuple":
			tuple := Tuple{ID: strings.Clone(e.Attr("id"))}
			err = tuple.read(e)
			doc.Tuples = append(doc.Tuples, tuple)
		case "p-id":
			doc.PID = e.Value()
		case "p-id-fa":
			doc.AliasPID = e.Value()
		case "groupStatus":
			doc.GroupStatus = &GroupStatus{State: e.Value()}
			doc.GroupStatus.ModifiedBy, err = identity[desired.UserID](e, "ModifiedBy")
		case "additionalData":
			doc.Additional, err = readAdditional(e)
		}
		if err != nil {
			return Document{}, err
		}
	}
	return doc, nil
}

// known also takes an extension element that a sender left in the default namespace: to ignore
// it would read the document as a wish to leave every group.
func known(e *markup.Element) bool {
	return e.Space == Namespace || e.Space == AffiliationNamespace || e.Space == AliasNamespace
}

// misplaced refuses a foreign element that is, or leads to, an affiliation or an alias.
func misplaced(e *markup.Element) error {
	switch e.Name {
	case "affiliation", "functionalAlias":
		return fmt.Errorf("<%s> is in the namespace %.80q, and must be in %q or %q", e.Name, e.Space, AffiliationNamespace, AliasNamespace)
	case "tuple", "status":
		for child := range e.Children() {
			if misplaced(child) != nil {
				return fmt.Errorf("<%s> is in the namespace %.80q, and must be in %q", e.Name, e.Space, Namespace)
			}
		}
	}
	return nil
}

const usualAffiliations = 16

func (t *Tuple) read(parent *markup.Element) error {
	for e := range parent.Children() {
		var err error
		switch {
		case !known(e):
			err = misplaced(e)
		case e.Name == "status":
			err = t.read(e)
		case e.Name == "affiliation":
			if t.Affiliations == nil {
				t.Affiliations = make([]Affiliation, 0, min(parent.Count(), usualAffiliations))
			}
			err = t.readAffiliation(e)
		case e.Name == "functionalAlias":
			err = t.readAlias(e)
		case e.Name == "take-over":
			t.TakeOver, err = markup.Boolean(e.Name, e.Text)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *Tuple) readAffiliation(e *markup.Element) error {
	group, groupErr := identity[desired.GroupID](e, "group")
	expires, timeErr := expiry(e)
	client := desired.ClientID(strings.Clone(e.Attr("client")))
	t.Affiliations = append(t.Affiliations, Affiliation{Group: group, Client: client, Status: status(e), Expires: expires})
	return cmp.Or(groupErr, timeErr)
}

func (t *Tuple) readAlias(e *markup.Element) error {
	id, idErr := identity[desired.AliasID](e, "functionalAliasID")
	user, userErr := identity[desired.UserID](e, "user")
	expires, timeErr := expiry(e)
	t.Aliases = append(t.Aliases, Alias{ID: id, User: user, Status: status(e), Expires: expires})
	return cmp.Or(idErr, userErr, timeErr)
}

func readAdditional(e *markup.Element) (*Additional, error) {
	ongoing, boolErr := markup.Boolean("groupCallOngoing", e.Attr("groupCallOngoing"))
	alias, idErr := identity[desired.GroupID](e, "groupRegroupAlias")
	return &Additional{CallOngoing: ongoing, RegroupAlias: alias}, cmp.Or(boolErr, idErr)
}

func identity[T ~string](e *markup.Element, attribute string) (T, error) {
	return markup.Identity[T](attribute, e.Attr(attribute))
}

func status(e *markup.Element) Status {
	return Status(strings.Clone(strings.ToLower(e.Attr("status"))))
}

// expiry reads an xs:dateTime. One without a zone is taken as UTC.
func expiry(e *markup.Element) (time.Time, error) {
	text := e.Attr("expires")
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("expires is %.40q, and must be a time such as 2030-01-31T12:00:00Z", text)
}
