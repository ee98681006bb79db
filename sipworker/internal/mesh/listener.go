package mesh

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"mcptt.io/operator/api/desired"
	"mcptt.io/operator/sipworker/internal/stack"
)

const (
	ackDelay     = 5 * time.Millisecond
	helloTimeout = 5 * time.Second
	// maxHandshakes bounds what strangers on the peer port can hold.
	maxHandshakes = 256
)

var errRefused = errors.New("refused: this worker's Lease is gone")

// SetKeys replaces the certificate and the authorities for new connections.
func (m *Mesh) SetKeys(keys *desired.Keys) error {
	pair, err := tls.X509KeyPair([]byte(keys.Peer.Certificate), []byte(keys.Peer.Key))
	if err != nil {
		return fmt.Errorf("the workers' certificate: %w", err)
	}
	authorities := x509.NewCertPool()
	if !authorities.AppendCertsFromPEM([]byte(keys.PeerCA)) {
		return errors.New("the workers' CA holds no certificate")
	}
	m.credentials.Store(&tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{pair}, ServerName: desired.PeerName,
		RootCAs: authorities, ClientCAs: authorities, ClientAuth: tls.RequireAndVerifyClientCert,
	})
	return nil
}

// inbound is a connection from another worker.
type inbound struct {
	conn    net.Conn
	handled atomic.Uint64
	due     atomic.Bool
}

func (c *inbound) write(seq uint64) {
	_ = c.conn.SetWriteDeadline(time.Now().Add(helloTimeout))
	_, _ = c.conn.Write(binary.BigEndian.AppendUint64(nil, seq)) // The reader notices a broken connection.
}

func (c *inbound) acknowledge(seq uint64) {
	c.handled.Store(seq)
	if c.due.CompareAndSwap(false, true) {
		time.AfterFunc(ackDelay, func() {
			c.due.Store(false)
			c.write(c.handled.Load())
		})
	}
}

func (c *inbound) refuse() { go c.write(refusal) }

func (m *Mesh) accept() {
	handshakes := make(chan struct{}, maxHandshakes)
	for {
		conn, err := m.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(redial)
			continue
		}
		select {
		case handshakes <- struct{}{}:
			go m.serve(tls.Server(conn, m.credentials.Load()), handshakes)
		default:
			_ = conn.Close()
		}
	}
}

func (m *Mesh) serve(conn net.Conn, handshakes <-chan struct{}) {
	ctx, cancel := context.WithCancel(m.ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(helloTimeout))
	reader := bufio.NewReaderSize(conn, 32<<10)
	hello, err := readFrame(reader)
	<-handshakes
	if err != nil || hello.kind != kindHello || hello.place != m.Self {
		return
	}
	_ = conn.SetDeadline(time.Time{})
	from, c := stack.Place(hello.name), &inbound{conn: conn}
	m.Loop.Post(func() { m.greet(from, string(hello.data), c) })
	for {
		f, err := readFrame(reader)
		if err != nil {
			return
		}
		if f.kind == kindMessage {
			if message, err := stack.Parse(f.data); err == nil {
				f.message = message
				m.Host.Queue(stack.Inbound{Message: message, Flow: f.flow}, func(refusal error) { m.receive(from, f, c, refusal) })
				continue
			}
			// The sender has validated it. One that fails here is skipped, but still acknowledged.
			f.kind = 0
		}
		m.Loop.Post(func() { m.receive(from, f, c, nil) })
	}
}
