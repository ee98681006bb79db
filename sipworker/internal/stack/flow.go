package stack

import (
	"crypto/rand"
	"encoding/hex"
	"net/netip"
	"strings"
)

// Transport is how a message travels.
type Transport string

// The transports. Internal messages pass between the functions of one system, within a process or
// over the link between workers, and never come from a socket of the Stack.
const (
	UDP      Transport = "UDP"
	TCP      Transport = "TCP"
	TLS      Transport = "TLS"
	Internal Transport = "INTERNAL"
)

func (t Transport) defaultPort() uint16 {
	if t == TLS {
		return 5061
	}
	return 5060
}

// Place names where in a system a message is handled: one process, or the home of an identity.
// The Stack writes Places into its tags and branches, so that any process can tell where a response
// or an in-dialog request belongs. A Place holds only letters and digits.
type Place string

// Flow is the path that a message came by, and the way back.
type Flow struct {
	Transport Transport
	Source    netip.AddrPort
	// Port is where the peer takes requests at the source's host. It is zero behind NAT.
	Port uint16
	// Worker is the process that holds the socket, or that sent an Internal message.
	Worker Place
	// Certified is the name that the peer proved with a TLS certificate.
	Certified string
}

// Same reports whether two flows lead to the same socket of a peer.
func (f Flow) Same(other Flow) bool {
	return f.Transport == other.Transport && f.Source == other.Source
}

// Inbound is a received message.
type Inbound struct {
	*Message
	Flow Flow
	// Hops counts the times that the message was passed from one process to another.
	Hops uint8
}

// ReturnFlow returns the flow by which requests reach the sender. They only ever go to the host
// that the request came from, so a Contact cannot aim them at a third party.
func (in Inbound) ReturnFlow() Flow {
	flow := in.Flow
	next := in.Address("Record-Route").URI
	if next == "" {
		next = in.Address("Contact").URI
	}
	top, _ := in.topVia()
	uri, isSIP := ParseURI(next)
	direct := isHost(top.host, flow.Source.Addr())
	switch {
	case flow.Transport == UDP && top.params.Has("rport") && (!direct || orDefault(top.port, UDP) != flow.Source.Port()):
	case isSIP && isHost(uri.Host, flow.Source.Addr()):
		flow.Port = orDefault(uri.Port, flow.Transport)
	case direct:
		flow.Port = orDefault(top.port, flow.Transport)
	}
	return flow
}

// ResponseFlow returns the flow for responses (RFC 3261 18.2.2, RFC 3581).
func (in Inbound) ResponseFlow() Flow {
	top, _ := in.topVia()
	return in.Flow.forResponses(top)
}

func (f Flow) forResponses(top via) Flow {
	if isHost(top.host, f.Source.Addr()) && (f.Transport != UDP || !top.params.Has("rport")) {
		f.Port = orDefault(top.port, f.Transport)
	}
	return f
}

func orDefault(port uint16, transport Transport) uint16 {
	if port == 0 {
		return transport.defaultPort()
	}
	return port
}

// Destination is where a request goes. One of Flow, URI and Place is set.
type Destination struct {
	Flow Flow
	// URI is a next hop, to be resolved by RFC 3263.
	URI string
	// Domain is the name that the next hop must prove over TLS, if not the URI's host.
	Domain string
	// Place takes the request as an Internal message.
	Place Place
}

// Token returns 96 random bits in hexadecimal.
func Token() string {
	var random [12]byte
	_, _ = rand.Read(random[:]) // It cannot fail.
	return hex.EncodeToString(random[:])
}

// NewTag returns a tag that sends the requests of its dialog to place.
func NewTag(place Place) string { return Token() + "." + string(place) }

const maxPlaceLength = 32

// PlaceOf returns the Place in one of our tags or branches. It may be kept: it shares no memory with the tag.
func PlaceOf(tag string) Place {
	_, place, _ := strings.Cut(tag, ".")
	if len(place) > maxPlaceLength {
		return ""
	}
	return Place(strings.Clone(place))
}
