package call

import (
	"net/netip"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/access"
	"mcptt.io/operator/sipworker/internal/media"
	"mcptt.io/operator/sipworker/internal/placement"
	"mcptt.io/operator/sipworker/internal/presence"
	"mcptt.io/operator/sipworker/internal/stack"
)

type peerKind uint8

const (
	// handsetPeer has registered here directly.
	handsetPeer peerKind = iota
	corePeer
	partnerPeer
	// internalPeer is another function of this system.
	internalPeer
)

// peer is the SIP neighbour on the way to a party: where its requests go and whence they may come.
type peer struct {
	kind peerKind
	// domain is a partner's.
	domain string
	next   stack.Destination
	routes []string
	// contact is the URI at which a handset believes itself to be.
	contact string
}

func (s *Service) senderPeer(in stack.Inbound) peer {
	p := peer{next: s.Gate.PathTo(in.ReturnFlow(), nil, s.Gate.Trusted(in.Flow)), contact: in.Address("Contact").URI}
	if s.Gate.Trusted(in.Flow) {
		p.kind = corePeer
	}
	return p
}

func (s *Service) serverPeer(in stack.Inbound, server access.Server) peer {
	p := peer{kind: corePeer, next: s.Gate.ReturnPath(in)}
	if server.Internal {
		p.kind = internalPeer
	} else if server.Partner != nil {
		p.kind, p.domain = partnerPeer, server.Partner.Domain
	}
	return p
}

func bindingPeer(binding access.Binding) peer {
	p := peer{next: binding.Next, routes: binding.Routes, contact: binding.Contact}
	if binding.BehindCore {
		p.kind = corePeer
	}
	return p
}

func peerOfPartner(partner *desired.Partner) peer {
	return peer{kind: partnerPeer, domain: partner.Domain, next: access.PartnerDestination(partner)}
}

// ownerOf returns the way to the system that owns a group, and that system's identities.
func (s *Service) ownerOf(group desired.GroupID) (peer, desired.Identities) {
	if partner := s.Roster.PartnerOf(desired.ID(group)); partner != nil {
		return peerOfPartner(partner), partner.Identities
	}
	return peer{kind: internalPeer, next: stack.Destination{Place: placement.Home(desired.ID(group))}}, s.identities()
}

// owns reports whether an identity is one of the peer's own system.
func (s *Service) owns(p peer, id desired.ID) bool {
	if partner := s.Roster.PartnerOf(id); partner != nil {
		return partner.Domain == p.domain
	}
	return p.kind != partnerPeer && id != ""
}

// comesFrom reports whether a flow is the peer's.
func (s *Service) comesFrom(p peer, flow stack.Flow) bool {
	switch p.kind {
	case corePeer:
		return s.Gate.Trusted(flow)
	case partnerPeer:
		return s.Gate.From(flow, s.Roster.Partner(p.domain))
	case internalPeer:
		return flow.Transport == stack.Internal
	default:
		return p.next.Flow.Same(flow)
	}
}

func (p peer) transport() stack.Transport {
	if uri, isSIP := stack.ParseURI(p.next.URI); isSIP {
		return uri.Transport()
	}
	return p.next.Flow.Transport
}

// origin says where the peer's media may come from and go to. Only a server's SDP is believed.
func (p peer) origin() media.Origin {
	origin := media.Origin{Host: p.next.Flow.Source.Addr(), Trusted: p.kind != handsetPeer}
	if !origin.Trusted {
		uri, _ := stack.ParseURI(p.contact)
		believed, _ := netip.ParseAddr(uri.Host)
		origin.BehindNAT = believed.Unmap() != origin.Host
	}
	return origin
}

// The feature tags of MCPTT, as header parameters.
const (
	mcpttTag = ";+g.3gpp.mcptt"
	icsiTag  = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

// newRequest returns a request outside any dialog, from one of this system's functions.
func (s *Service) newRequest(method stack.Method, from desired.ID, to peer, uri string, callee desired.ID) *stack.Message {
	self := "<" + string(from) + ">"
	req := stack.NewRequest(method, uri, self+";tag="+stack.NewTag(s.Stack.Self()), string(callee))
	for _, route := range to.routes {
		req.Add("Route", route)
	}
	if method != stack.SUBSCRIBE {
		req.Add("Accept-Contact", "*"+mcpttTag+";require;explicit").Add("Accept-Contact", "*"+icsiTag+";require;explicit")
	}
	return req.Add("P-Asserted-Identity", self).Add("P-Asserted-Service", presence.Service)
}
