// Package media owns the sockets of calls. It relays RTP without transcoding and runs floor control
// beside it, on goroutines of its own, so that signalling never delays speech.
package media

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"
)

// ErrNoPorts is the error for a range whose ports are all taken.
var ErrNoPorts = errors.New("no free media ports; widen the port range or add workers")

// Meter is told what the relay does. Any goroutine may call its functions, and none may be nil.
type Meter struct {
	// Packets is told of RTP packets sent.
	Packets func(count int)
	// Ports is told the number of ports in use.
	Ports func(inUse int)
	// Granted is told how long a Floor Request took to grant.
	Granted func(time.Duration)
}

// Pool hands out the ports of a range, in pairs: an even one for RTP, and the next for floor control.
type Pool struct {
	bind  netip.Addr
	meter Meter

	mu sync.Mutex
	// free holds the even ports, longest unused first, so that a late packet seldom meets a new call.
	free  []uint16
	inUse int
}

// NewPool returns a Pool of the ports from first to last. With first 0 the kernel picks them.
func NewPool(bind netip.Addr, first, last uint16, meter Meter) *Pool {
	p := &Pool{bind: bind, meter: meter}
	if first == 0 {
		return p
	}
	p.free = []uint16{}
	for port := int(first) + int(first)%2; port < int(last); port += 2 {
		p.free = append(p.free, uint16(port))
	}
	return p
}

// maxAttempts bounds the search for a pair that no other process holds.
const maxAttempts = 512

func (p *Pool) take() (sockets [streams]*net.UDPConn, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	attempts, ranged := maxAttempts, p.free != nil
	if ranged {
		attempts = min(attempts, len(p.free))
	}
	for range attempts {
		var port uint16
		if ranged {
			port, p.free = p.free[0], p.free[1:]
		}
		if sockets, err = p.listen(port); err == nil {
			p.inUse += streams
			p.meter.Ports(p.inUse)
			return sockets, nil
		}
		if ranged {
			p.free = append(p.free, port)
		}
	}
	if err != nil {
		return sockets, fmt.Errorf("%w: %w", ErrNoPorts, err)
	}
	return sockets, ErrNoPorts
}

var errOddPort = errors.New("the kernel picked an odd port")

func (p *Pool) listen(port uint16) (sockets [streams]*net.UDPConn, err error) {
	if sockets[speech], err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.bind, port))); err != nil {
		return sockets, err
	}
	if port, err = portOf(sockets[speech]), errOddPort; port%2 == 0 {
		sockets[control], err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.bind, port+1)))
	}
	if err != nil {
		_ = sockets[speech].Close()
	}
	return sockets, err
}

func (p *Pool) give(sockets [streams]*net.UDPConn) {
	port := portOf(sockets[speech])
	for _, socket := range sockets {
		_ = socket.Close() // Nothing waits in a UDP socket to be written.
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.free != nil {
		p.free = append(p.free, port)
	}
	p.inUse -= streams
	p.meter.Ports(p.inUse)
}

func portOf(socket *net.UDPConn) uint16 {
	if addr, ok := socket.LocalAddr().(*net.UDPAddr); ok {
		return addr.AddrPort().Port()
	}
	return 0
}
