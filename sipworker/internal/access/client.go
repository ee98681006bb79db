package access

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/sipworker/internal/body/settings"
	"mcptt.io/operator/sipworker/internal/stack"
)

// Client is one handset of a user: its SIP registration and, once it has logged on, its binding.
type Client struct {
	// ID is empty until service authorisation.
	ID desired.ClientID
	// TupleID is what the handset calls itself in presence documents, if not ID.
	TupleID           string
	Public            desired.ID
	Contact, Instance string
	Flow              stack.Flow
	BehindCore        bool
	Path              []string
	AnswerMode        settings.AnswerMode
	// Registered is false while only a PUBLISH vouches for the client.
	Registered     bool
	Since, Expires time.Time
}

// LoggedOn reports whether the client has passed service authorisation.
func (c *Client) LoggedOn() bool { return c.ID != "" }

// Tuple is the client's ID in presence documents.
func (c *Client) Tuple() string { return cmp.Or(c.TupleID, string(c.ID)) }

// Named reports whether a client ID or tuple ID is this client's.
func (c *Client) Named(name string) bool {
	return name != "" && (name == string(c.ID) || name == c.TupleID)
}

// Registers reports whether a contact of a REGISTER for public is this client's. The core's
// REGISTER may name no contact, and then means all.
func (c *Client) Registers(public desired.ID, contact Contact) bool {
	switch {
	case c.Public != public:
		return false
	case contact.URI == "":
		return c.BehindCore
	case contact.Instance != "" && c.Instance != "":
		return contact.Instance == c.Instance
	}
	return SameContact(c.Contact, contact.URI)
}

// SameContact compares two contact URIs but for their parameters, which handsets vary.
func SameContact(a, b string) bool {
	if a == b {
		return a != ""
	}
	idA, errA := desired.ParseID(a)
	idB, errB := desired.ParseID(b)
	return errA == nil && errB == nil && idA == idB
}

// InventID returns a lasting ID for a client that gives none.
func (c *Client) InventID() desired.ClientID {
	if c.Instance != "" {
		return desired.ClientID(c.Instance)
	}
	sum := sha256.Sum256([]byte(string(c.Public) + " " + c.Contact))
	return desired.ClientID(fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", sum[:4], sum[4:6], sum[6:8], sum[8:10], sum[10:16]))
}

// Binding is what a call needs of a logged-on client.
type Binding struct {
	Client         desired.ClientID
	PublicIdentity desired.ID
	Contact        string
	AnswerMode     settings.AnswerMode
	BehindCore     bool
	// Next and Routes are the way to the client.
	Next   stack.Destination
	Routes []string
}

// RequestURI addresses a new request to the client. The core routes by public identity.
func (b Binding) RequestURI() string {
	if b.BehindCore || b.Contact == "" {
		return string(b.PublicIdentity)
	}
	return b.Contact
}

// Binding returns a client's Binding.
func (g *Gate) Binding(c *Client) Binding {
	return Binding{
		Client: c.ID, PublicIdentity: c.Public, Contact: c.Contact, AnswerMode: c.AnswerMode, BehindCore: c.BehindCore,
		Next: g.PathTo(c.Flow, nil, c.BehindCore), Routes: c.Path,
	}
}

// Saved returns the client as a Registration holds it.
func (c *Client) Saved(user desired.UserID, expires time.Time) v1alpha1.RegistrationStatus {
	return v1alpha1.RegistrationStatus{
		UserID: string(user), ClientID: string(c.ID), TupleID: c.TupleID, PublicIdentity: string(c.Public),
		Contact: c.Contact, Instance: c.Instance, AwaitsRegister: !c.Registered, Flow: SavedFlow(c.Flow), BehindCore: c.BehindCore, Path: c.Path,
		AnswerMode: string(c.AnswerMode), Since: &metav1.Time{Time: c.Since}, Expires: &metav1.Time{Time: expires},
	}
}

// RestoreClient is the inverse of Saved.
func RestoreClient(saved v1alpha1.RegistrationStatus) Client {
	return Client{
		ID: desired.ClientID(saved.ClientID), TupleID: saved.TupleID, Public: desired.ID(saved.PublicIdentity),
		Contact: saved.Contact, Instance: saved.Instance, Flow: RestoreFlow(saved.Flow), BehindCore: saved.BehindCore, Path: saved.Path,
		AnswerMode: settings.AnswerMode(saved.AnswerMode), Registered: !saved.AwaitsRegister,
		Since: TimeOf(saved.Since), Expires: TimeOf(saved.Expires),
	}
}

// TimeOf returns an optional time of a status, or the zero time.
func TimeOf(saved *metav1.Time) time.Time {
	if saved == nil {
		return time.Time{}
	}
	return saved.Time
}

// SavedFlow returns a flow as a status holds it.
func SavedFlow(flow stack.Flow) v1alpha1.Flow {
	if !flow.Source.IsValid() {
		return v1alpha1.Flow{}
	}
	return v1alpha1.Flow{Transport: string(flow.Transport), Source: flow.Source.String(), Port: int32(flow.Port), Worker: string(flow.Worker)}
}

// RestoreFlow is the inverse of SavedFlow.
func RestoreFlow(saved v1alpha1.Flow) stack.Flow {
	source, _ := netip.ParseAddrPort(saved.Source) // Without one, nothing can be sent by the flow.
	return stack.Flow{Transport: stack.Transport(saved.Transport), Source: source, Port: uint16(saved.Port), Worker: stack.Place(saved.Worker)}
}
