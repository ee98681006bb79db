// Package access decides who is asking: a handset with a digest, the IMS core, a partner or nobody.
// It holds the registrar's rules and service authorisation (TS 24.379 7.3).
package access

import (
	"log/slog"
	"net/netip"
	"slices"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/roster"
	"mcptt.io/operator/sipworker/internal/stack"
)

// Gate applies a system's trust settings. It belongs to the loop.
type Gate struct {
	roster *roster.Roster
	digest *challenger
	tokens tokenChecker
	// bound holds the public identities that no MCPTTUser lists, and that a token has tied to a user.
	bound map[desired.ID]desired.UserID
}

// NewGate returns the Gate of a roster.
func NewGate(r *roster.Roster, l *loop.Loop, log *slog.Logger) *Gate {
	return &Gate{roster: r, digest: newChallenger(), tokens: tokenChecker{loop: l, log: log}, bound: map[desired.ID]desired.UserID{}}
}

func within(networks []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// Trusted reports whether a flow comes from the IMS core.
func (g *Gate) Trusted(flow stack.Flow) bool {
	return within(g.roster.System().TrustedNetworks, flow.Source.Addr())
}

// speaksFor reports whether a flow comes from a partner.
func speaksFor(partner *desired.Partner, flow stack.Flow) bool {
	inNetwork := within(partner.Networks, flow.Source.Addr())
	if partner.CA == "" {
		return inNetwork
	}
	return flow.Certified == partner.Domain && (inNetwork || len(partner.Networks) == 0)
}

// From reports whether a flow comes from a partner, which may be nil.
func (g *Gate) From(flow stack.Flow, partner *desired.Partner) bool {
	return partner != nil && speaksFor(partner, flow)
}

// Partner returns the partner that sent a request, or nil if its source is no partner's. Several
// partners may share a gateway; the asserted identity tells them apart, and must be the partner's own.
func (g *Gate) Partner(in stack.Inbound) (*desired.Partner, error) {
	partners := g.roster.System().Partners
	var first *desired.Partner
	for i := range partners {
		partner := &partners[i]
		if !speaksFor(partner, in.Flow) {
			continue
		}
		if first == nil {
			first = partner
		}
		if asserts(in.Message, partner) {
			return partner, nil
		}
	}
	switch {
	case first == nil, g.Trusted(in.Flow):
		return nil, nil
	case in.Get("P-Asserted-Identity") == "" && in.Tag("To") != "":
		// Within a dialog, From is whatever the first request made it.
		return first, nil
	}
	return nil, stack.Refuse(403, "a partner may assert only identities of its own domain")
}

// CheckAssertion refuses a request in which a partner asserts an identity that is not its own,
// whichever function it is for.
func (g *Gate) CheckAssertion(in stack.Inbound) error {
	if in.Get("P-Asserted-Identity") == "" {
		return nil
	}
	_, err := g.Partner(in)
	return err
}

func asserts(req *stack.Message, partner *desired.Partner) bool {
	asserted := req.List("P-Asserted-Identity")
	if len(asserted) == 0 {
		asserted = []string{req.Get("From")}
	}
	own := partner.Identities
	found := false
	for _, value := range asserted {
		switch id, _ := desired.ParseID(stack.ParseAddress(value).URI); {
		case id.Domain() == partner.Domain, id != "" && slices.Contains([]desired.ID{own.Originating, own.Terminating, own.Controlling, own.NonControlling}, id):
			found = true
		case id.Domain() != "":
			return false
		}
	}
	return found
}

// Server is another server that has sent a request: one of our own functions, the core or a partner.
type Server struct {
	Internal bool
	Partner  *desired.Partner
}

// ErrStranger answers a server-to-server request from a source that is no server of ours.
var ErrStranger = stack.Refuse(403, "the source is neither in trustedNetworks nor a partner")

// Server checks that a request for the terminating or controlling function comes from a server that
// may speak for user, who may be empty.
func (g *Gate) Server(in stack.Inbound, user desired.UserID) (Server, error) {
	if in.Flow.Transport == stack.Internal {
		return Server{Internal: true}, nil
	}
	partner, err := g.Partner(in)
	switch {
	case err != nil:
		return Server{}, err
	case partner == nil && !g.Trusted(in.Flow):
		return Server{}, ErrStranger
	case partner == nil && g.assertsNoFunction(in.Message):
		return Server{}, stack.Refuse(403, "only a server may send to this function; handsets send to %s", g.roster.System().Identities.Originating)
	case user != "" && g.roster.PartnerOf(desired.ID(user)) != partner:
		return Server{}, stack.Refuse(403, "mcptt-calling-user-id %s is not the sender's to assert", user)
	}
	return Server{Partner: partner}, nil
}

// assertsNoFunction recognises a request that the core has passed on for a handset, whose body
// could name any calling user.
func (g *Gate) assertsNoFunction(req *stack.Message) bool {
	return slices.ContainsFunc(req.List("P-Asserted-Identity"), func(value string) bool {
		return g.roster.FunctionOf(stack.ParseAddress(value).URI) == ""
	})
}

// PartnerDestination is where requests for a partner go.
func PartnerDestination(partner *desired.Partner) stack.Destination {
	return stack.Destination{URI: partner.Address, Domain: partner.Domain}
}

// ReturnPath is where the requests of a dialog that in makes are sent.
func (g *Gate) ReturnPath(in stack.Inbound) stack.Destination {
	if in.Flow.Transport == stack.Internal {
		return stack.Destination{Place: stack.PlaceOf(in.Tag("From"))}
	}
	partner, _ := g.Partner(in)
	return g.PathTo(in.ReturnFlow(), partner, g.Trusted(in.Flow))
}

// PathTo picks between a peer's flow and its configured address. A partner's flow is used only if it
// leads to the configured host, because any other may be that of a pod which will not last.
func (g *Gate) PathTo(flow stack.Flow, partner *desired.Partner, viaCore bool) stack.Destination {
	if partner != nil {
		uri, _ := stack.ParseURI(partner.Address)
		if flow.Transport == stack.TLS || flow.Port == 0 && flow.Transport != stack.UDP || uri.Host != flow.Source.Addr().String() {
			return PartnerDestination(partner)
		}
	} else if proxy := g.roster.System().OutboundProxy; viaCore && proxy != "" {
		return stack.Destination{URI: proxy}
	}
	return stack.Destination{Flow: flow}
}

// Sender is who a handset's request says it is from. Nothing is proved until Authenticate.
type Sender struct {
	Public desired.ID
	// User is nil if Public maps to no user.
	User *desired.User
	// Trusted senders need no proof.
	Trusted bool
}

// Sender reads a request's identity. P-Asserted-Identity counts only from the core.
func (g *Gate) Sender(in stack.Inbound) Sender {
	sender := Sender{Trusted: g.Trusted(in.Flow)}
	var claims []string
	if in.Method == stack.REGISTER {
		claims = in.Lines("To")
	} else if sender.Trusted {
		claims = in.List("P-Asserted-Identity")
	}
	if len(claims) == 0 {
		claims = append(in.List("P-Preferred-Identity"), in.Get("From"))
	}
	for _, claim := range claims {
		public, err := desired.ParseID(stack.ParseAddress(claim).URI)
		if err != nil {
			continue
		}
		user := g.roster.UserOf(public)
		if user == nil && sender.Trusted {
			user = g.roster.User(g.bound[public])
		}
		if sender.Public == "" || user != nil {
			sender.Public, sender.User = public, user
		}
		if user != nil {
			break
		}
	}
	return sender
}

// Bound returns the user whom a token has tied an unlisted public identity to.
func (g *Gate) Bound(public desired.ID) desired.UserID { return g.bound[public] }

// Listed reports whether the roster maps a public identity to a user.
func (g *Gate) Listed(public desired.ID) bool { return g.roster.UserOf(public) != nil }

// Bind ties an unlisted public identity to a user, or with no user unties it.
func (g *Gate) Bind(public desired.ID, user desired.UserID) {
	if user == "" || g.Listed(public) {
		delete(g.bound, public)
	} else {
		g.bound[public] = user
	}
}

// The refusals of TS 24.379 4.4 that concern who is asking.
var (
	ErrNotAuthorised  = stack.Refuse(403, "101 service authorisation failed")
	ErrUnknownUser    = stack.Refuse(404, "141 user unknown to the participating function")
	ErrTooManyClients = stack.Refuse(486, "164 maximum number of service authorizations reached")
)

// Unknown returns the refusal for a Sender with no user. A stranger gets the same answers as for a
// user that exists, and so cannot list the roster.
func (g *Gate) Unknown(in stack.Inbound, sender Sender) error {
	if sender.Trusted {
		return ErrUnknownUser
	}
	return g.Authenticate(in, sender)
}
