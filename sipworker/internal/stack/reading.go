package stack

import (
	"bufio"
	"crypto/tls"
	"time"
)

const (
	// messageTimeout is the time to finish a message or a handshake once it has begun.
	messageTimeout = 10 * time.Second
	// firstTimeout is the time to the first byte, and idleTimeout the time between messages.
	firstTimeout = 32 * time.Second
	idleTimeout  = 2 * time.Hour
)

var pong = []byte("\r\n")

// serveStream reads a connection until it ends.
func (s *Stack) serveStream(c *stream) {
	flow := Flow{Transport: c.key.transport, Source: c.key.remote}
	if secure, ok := c.conn.(*tls.Conn); ok {
		_ = secure.SetDeadline(time.Now().Add(messageTimeout))
		if err := secure.Handshake(); err != nil {
			s.drop(c, err)
			return
		}
		chain := secure.ConnectionState().PeerCertificates
		if certify := s.settings.Load().Certify; certify != nil && len(chain) > 0 {
			flow.Certified = certify(chain)
		}
	}
	// A partner that is known by its certificate becomes a Trunk only now.
	frames := framer{reader: bufio.NewReader(c.conn), trunk: s.isTrunk(flow), room: func(bytes int) bool { return s.streams.hold(c, bytes) }}
	if frames.trunk {
		c.trunk.Store(true)
	}
	err := s.readMessages(c, &frames, flow)
	s.linger(c)
	s.drop(c, err)
}

func (s *Stack) readMessages(c *stream, frames *framer, flow Flow) error {
	for wait := firstTimeout; ; {
		_ = c.conn.SetReadDeadline(time.Now().Add(wait))
		ping, err := frames.await()
		if err != nil {
			return err
		}
		if ping {
			s.enqueue(c, queued{data: pong}) // RFC 5626 3.5.1
			continue
		}
		_ = c.conn.SetReadDeadline(time.Now().Add(messageTimeout))
		m, err := frames.next()
		if m == nil && err != nil {
			return err
		}
		for s.Loop.Backlog() >= MaxBacklog {
			time.Sleep(time.Millisecond)
		}
		s.arrived(m, err, flow)
		if err := frames.finish(); err != nil {
			return err
		}
		wait = idleTimeout
	}
}

// linger gives the responses to a peer that has closed its sending side a moment to leave.
func (s *Stack) linger(c *stream) {
	s.Loop.Do(func() {})
	for range 20 {
		c.mu.Lock()
		writing := c.writing && c.err == nil
		c.mu.Unlock()
		if !writing {
			return
		}
		time.Sleep(5 * time.Millisecond)
	}
}
