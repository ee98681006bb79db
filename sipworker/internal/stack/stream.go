package stack

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	dialTimeout  = 3 * time.Second
	writeTimeout = 10 * time.Second
	// maxQueued is how many bytes may wait for a peer that does not read; a Trunk gets 16 times that.
	maxQueued = 2 << 20
	// queuedSize is the memory of a write that waits, beside its data.
	queuedSize = 64
)

var errNotReading = errors.New("the peer does not read its connection")

// stream is one connection. Writes queue, so that a slow peer never holds up the loop.
type stream struct {
	key   streamKey
	trunk atomic.Bool
	// share belongs to the table.
	share share

	mu      sync.Mutex
	conn    net.Conn // nil while dialing
	queue   []queued
	size    int
	writing bool
	err     error
}

type queued struct {
	data   []byte
	failed func(error)
}

func (q queued) size() int { return len(q.data) + queuedSize }

// provoked is the size of what any stranger can have us write. Requests go only to peers that have
// proved who they are, and must not fail because of a flood.
func (q queued) provoked() int {
	if bytes.HasPrefix(q.data, []byte("SIP/")) || bytes.Equal(q.data, pong) {
		return q.size()
	}
	return 0
}

func (s *Stack) isTrunk(flow Flow) bool {
	trunk := s.settings.Load().Trunk
	return trunk != nil && trunk(flow)
}

func (s *Stack) accept(listener net.Listener, transport Transport) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.Log.Warn("cannot accept a SIP connection", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		c := &stream{key: streamKey{transport, addrPort(conn.RemoteAddr())}, conn: conn}
		c.trunk.Store(s.isTrunk(Flow{Transport: transport, Source: c.key.remote}))
		if transport == TLS {
			c.conn = tls.Server(conn, &tls.Config{
				MinVersion: tls.VersionTLS12, ClientAuth: tls.RequestClientCert, GetCertificate: s.certificate,
			})
		}
		if !s.streams.admit(c) {
			_ = conn.Close()
			continue
		}
		go s.serveStream(c)
	}
}

func (s *Stack) certificate(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	if certificate := s.settings.Load().Certificate; certificate != nil {
		return certificate, nil
	}
	return nil, errors.New("no certificate is configured for SIP over TLS")
}

// dialing says how to open a connection that is not there. TLS is opened only towards a domain.
type dialing struct {
	domain  string
	timeout time.Duration
}

func (s *Stack) writeStream(flow Flow, how dialing, data []byte, failed func(error)) {
	t := &s.streams
	t.mu.Lock()
	c := t.open[streamKey{flow.Transport, flow.Source}]
	if key := (streamKey{flow.Transport, flow.requestAddress()}); c == nil && flow.Port != 0 {
		if c = t.open[key]; c == nil && (flow.Transport == TCP || how.domain != "") {
			c = &stream{key: key}
			// Only a configured next hop has a domain.
			if c.trunk.Store(how.domain != "" || s.isTrunk(flow)); t.insert(c) {
				go s.dial(c, how)
			} else {
				c = nil
			}
		}
	}
	t.mu.Unlock()
	if c == nil {
		s.fail(failed, errFlowGone)
		return
	}
	s.enqueue(c, queued{data, failed})
}

func (s *Stack) dial(c *stream, how dialing) {
	ctx, cancel := context.WithTimeout(context.Background(), how.timeout)
	defer cancel()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: s.Address.Addr().AsSlice()}}
	conn, err := dialer.DialContext(ctx, "tcp", c.key.remote.String())
	if err == nil && c.key.transport == TLS {
		settings := s.settings.Load()
		config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: how.domain}
		if settings.Roots != nil {
			config.RootCAs = settings.Roots(how.domain)
		}
		if settings.Certificate != nil {
			config.Certificates = []tls.Certificate{*settings.Certificate}
		}
		secure := tls.Client(conn, config)
		if err = secure.HandshakeContext(ctx); err != nil {
			_ = conn.Close()
			s.Log.Warn("TLS handshake failed", "peer", c.key.remote, "domain", how.domain, "error", err)
		}
		conn = secure
	}
	if err != nil {
		s.drop(c, err)
		return
	}
	c.mu.Lock()
	c.conn, c.writing = conn, true
	c.mu.Unlock()
	go s.flush(c)
	s.serveStream(c)
}

func (s *Stack) enqueue(c *stream, item queued) {
	limit := maxQueued
	if c.trunk.Load() {
		limit *= 16
	}
	held := s.streams.hold(c, item.provoked())
	c.mu.Lock()
	err, full := c.err, c.size > limit || !held
	if err == nil {
		c.queue, c.size = append(c.queue, item), c.size+item.size()
		if c.conn != nil && !c.writing {
			c.writing = true
			go s.flush(c)
		}
	}
	c.mu.Unlock()
	if err != nil {
		s.fail(item.failed, err)
	} else if full {
		s.drop(c, errNotReading)
	}
}

func (s *Stack) flush(c *stream) {
	for {
		c.mu.Lock()
		batch := c.queue
		c.queue, c.size, c.writing = nil, 0, len(batch) > 0
		c.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		buffers, provoked := make(net.Buffers, len(batch)), 0
		for i, item := range batch {
			buffers[i], provoked = item.data, provoked+item.provoked()
		}
		_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		if _, err := buffers.WriteTo(c.conn); err != nil {
			s.drop(c, err)
			for _, item := range batch {
				s.fail(item.failed, err)
			}
			return
		}
		s.streams.hold(c, -provoked)
	}
}

// drop ends a connection, and fails what was waiting for it.
func (s *Stack) drop(c *stream, cause error) {
	c.mu.Lock()
	first, conn, waiting := c.err == nil, c.conn, c.queue
	c.err, c.queue = cause, nil
	c.mu.Unlock()
	if first {
		s.streams.remove(c)
	}
	if conn != nil {
		go func() { _ = conn.Close() }() // Closing TLS writes, and may wait for the peer.
	}
	for _, item := range waiting {
		s.fail(item.failed, cause)
	}
}
