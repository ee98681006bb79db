// Package stack is SIP over sipgo's parser: transports, transactions, dialogs, subscriptions and
// publications. It knows nothing of MCPTT.
//
// A Stack belongs to a loop.Loop: unless its comment says otherwise, every method is called on the
// loop, and every callback runs there, in the order in which messages arrived. A callback never runs
// inside the call that set it.
package stack

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"mcptt.io/operator/sipworker/internal/loop"
)

// Relay carries messages between the processes of a system.
type Relay interface {
	// Pass has in received at place, which may be this process. It never calls back at once.
	Pass(place Place, in Inbound)
	// Emit has the process that holds flow write data on it. It reports false if that process is gone.
	Emit(flow Flow, data []byte) bool
}

// Config is what a Stack is made from.
type Config struct {
	Loop *loop.Loop
	Log  *slog.Logger
	// Address takes UDP and TCP. Port 0 picks a free one.
	Address netip.AddrPort
	// TLSPort takes TLS. Zero means no listener.
	TLSPort uint16
	// Advertise is the host, or host:port, for Via and Contact. It defaults to Address.
	Advertise string
	// Batched reads and writes UDP in batches, at the cost of 2 MiB of buffers.
	Batched bool
	// DNSServer, if valid, resolves next hops in place of the host's resolver.
	DNSServer netip.AddrPort
	// Handle gets each request that belongs to no transaction here. It must Begin a transaction,
	// Reject the request or pass it on.
	Handle func(Inbound)
	// Admit may refuse a new request before it is queued for the loop. It runs on a socket's goroutine,
	// and must not keep the request.
	Admit func(Inbound, Load) error
	// Answered is told of each final response sent. It may run on any goroutine.
	Answered func(method Method, status int)
}

// Settings are the parts of a Stack's configuration that may change. The functions run on any goroutine.
type Settings struct {
	// Host names this server in Warning headers.
	Host string
	// T1 is the round-trip estimate of RFC 3261.
	T1 time.Duration
	// Certificate is shown over TLS, as a server and as a client.
	Certificate *tls.Certificate
	// Roots returns the authorities for a server of that name, or nil for the host's.
	Roots func(domain string) *x509.CertPool
	// Certify returns the name that a peer's certificate chain proves, or "".
	Certify func(chain []*x509.Certificate) string
	// Trunk reports whether a peer is a known server. It may hold any number of connections.
	Trunk func(Flow) bool
}

// Stack is one SIP endpoint.
type Stack struct {
	Config
	self     Place
	relay    Relay
	settings atomic.Pointer[Settings]
	host     string
	port     uint16

	udp       *net.UDPConn
	outbox    *outbox
	listeners []net.Listener
	streams   streams
	resolved  map[string]*resolution
	noTCP     map[netip.AddrPort]time.Time

	seed      maphash.Seed
	servers   map[txKey]*ServerTx
	unacked   map[ackKey]*ServerTx
	completed completed
	clients   map[clientKey]*ClientTx
	load      load
}

// Listen opens the sockets. Nothing is read from them until Serve. It is not called on the loop.
func Listen(config Config) (*Stack, error) {
	s := &Stack{
		Config: config, self: "local", seed: maphash.MakeSeed(),
		resolved: map[string]*resolution{}, noTCP: map[netip.AddrPort]time.Time{},
		servers: map[txKey]*ServerTx{}, unacked: map[ackKey]*ServerTx{}, clients: map[clientKey]*ClientTx{},
	}
	s.Configure(Settings{})
	if err := s.listen(); err != nil {
		s.Close()
		return nil, err
	}
	s.outbox = s.newOutbox()
	advertise := config.Advertise
	if addr, err := netip.ParseAddr(advertise); err == nil {
		advertise = netip.AddrPortFrom(addr, s.Address.Port()).String()
	} else if advertise == "" {
		advertise = s.Address.String()
	}
	var ok bool
	if s.host, s.port, ok = splitHostPort(advertise); !ok {
		s.Close()
		return nil, fmt.Errorf("advertised address %q is not a host or host:port", advertise)
	}
	if s.port == 0 {
		s.port = s.Address.Port()
	}
	return s, nil
}

// Configure replaces the Settings. Any goroutine may call it.
func (s *Stack) Configure(settings Settings) {
	if settings.T1 <= 0 {
		settings.T1 = 500 * time.Millisecond
	}
	if settings.Host == "" {
		settings.Host = "localhost"
	}
	s.settings.Store(&settings)
}

// Join makes the Stack one process of a system, known there as self. It is called before Serve.
func (s *Stack) Join(self Place, relay Relay) { s.self, s.relay = self, relay }

// Self is this process's Place.
func (s *Stack) Self() Place { return s.self }

// TimerF is how long a transaction waits for its final response.
func (s *Stack) TimerF() time.Duration { return 64 * s.t1() }

func (s *Stack) t1() time.Duration { return s.settings.Load().T1 }
func (s *Stack) t2() time.Duration { return 8 * s.t1() }

// Transactions is the number of transactions that have not ended.
func (s *Stack) Transactions() int { return len(s.servers) + len(s.clients) }

func (s *Stack) sentBy(transport Transport) string {
	port := s.port
	if transport == TLS && s.TLSPort != 0 {
		port = s.TLSPort
	}
	return net.JoinHostPort(s.host, strconv.Itoa(int(port)))
}

// ContactURI returns a URI that reaches this process over transport. user may be empty.
func (s *Stack) ContactURI(user string, transport Transport) string {
	if user != "" {
		user += "@"
	}
	uri := "sip:" + user + s.sentBy(transport)
	if transport == TCP || transport == TLS {
		uri += ";transport=" + strings.ToLower(string(transport))
	}
	return uri
}

// Receive handles a request, or a response that has been passed to this process.
func (s *Stack) Receive(in Inbound) {
	switch {
	case in.Status != 0:
		s.receiveResponse(in)
	case !s.retransmission(in):
		s.Handle(in)
	}
}

func (s *Stack) pass(place Place, in Inbound) {
	if s.relay == nil {
		s.Loop.Post(func() { s.Receive(in) })
		return
	}
	s.relay.Pass(place, in)
}

// emit sends data on a flow, through the process that holds it if that one is still there.
func (s *Stack) emit(flow Flow, data []byte, failed func(error)) {
	if s.outbox.flush(); flow.Worker == "" || flow.Worker == s.self || s.relay == nil || !s.relay.Emit(flow, data) {
		s.write(flow, data, failed)
	}
}

// Emit writes data for another process. If it is a request that cannot be sent, that process
// gets a 503 for it.
func (s *Stack) Emit(flow Flow, data []byte) {
	s.write(flow, data, func(error) {
		if req, err := Parse(data); err == nil && req.Status == 0 {
			s.routeResponse(Inbound{Message: unreachable(req, 503), Flow: flow})
		}
	})
}

// Close closes the sockets. Any goroutine may call it.
func (s *Stack) Close() {
	var err error
	if s.udp != nil {
		err = s.udp.Close()
	}
	for _, listener := range s.listeners {
		err = errors.Join(err, listener.Close())
	}
	s.streams.closeAll()
	if err != nil {
		s.Log.Debug("closing SIP sockets", "error", err)
	}
}
