package stack

import (
	"net/netip"
	"sync"
	"time"
)

// These bound the connections of peers that are no Trunk, and the memory of their unfinished messages
// and unread responses. Each connection has ownBytes whatever the others do, so that a flood never
// stops an ordinary message. Beyond that it draws on what its host, and all hosts, may have.
const (
	maxStreams        = 32768
	maxStreamsPerHost = 256
	ownBytes          = 8 << 10
	maxBytesPerHost   = 16 << 20
	maxBytes          = 64 << 20
)

type streamKey struct {
	transport Transport
	remote    netip.AddrPort
}

// streams is the table of TCP and TLS connections.
type streams struct {
	mu     sync.Mutex
	open   map[streamKey]*stream
	hosts  map[netip.Addr]usage
	drawn  int
	closed bool
}

type usage struct{ streams, drawn int }

// share is one connection's part in the table.
type share struct {
	held    int
	removed bool
}

func (s share) drawn() int { return max(s.held-ownBytes, 0) }

// insert adds a connection if there is room. The table is locked.
func (t *streams) insert(c *stream) bool {
	host := c.key.remote.Addr()
	used := t.hosts[host]
	if t.closed || !c.trunk.Load() && (len(t.open) >= maxStreams || used.streams >= maxStreamsPerHost) {
		return false
	}
	if t.open == nil {
		t.open, t.hosts = map[streamKey]*stream{}, map[netip.Addr]usage{}
	}
	used.streams++
	t.open[c.key], t.hosts[host] = c, used
	return true
}

func (t *streams) admit(c *stream) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.insert(c)
}

// hold counts bytes that a connection takes, or gives back if they are negative. It reports false
// if they are too many; the connection must then be dropped.
func (t *streams) hold(c *stream, bytes int) bool {
	if bytes == 0 || c.trunk.Load() {
		return true
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	before := c.share.drawn()
	c.share.held += bytes
	more := c.share.drawn() - before
	if more == 0 || c.share.removed {
		return true
	}
	used := t.hosts[c.key.remote.Addr()]
	used.drawn += more
	t.hosts[c.key.remote.Addr()], t.drawn = used, t.drawn+more
	return more < 0 || used.drawn <= maxBytesPerHost && t.drawn <= maxBytes
}

func (t *streams) remove(c *stream) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open[c.key] == c {
		delete(t.open, c.key)
	}
	host, drawn := c.key.remote.Addr(), c.share.drawn()
	used := t.hosts[host]
	c.share.removed, t.drawn = true, t.drawn-drawn
	if t.hosts[host] = (usage{used.streams - 1, used.drawn - drawn}); used.streams == 1 {
		delete(t.hosts, host)
	}
}

func (t *streams) closeAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	for _, c := range t.open {
		c.mu.Lock()
		if c.conn != nil {
			_ = c.conn.SetDeadline(time.Now())
			_ = c.conn.Close()
		}
		c.mu.Unlock()
	}
}

// Connections is the number of TCP and TLS connections. Any goroutine may call it.
func (s *Stack) Connections() int {
	s.streams.mu.Lock()
	defer s.streams.mu.Unlock()
	return len(s.streams.open)
}
