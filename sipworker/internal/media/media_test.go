package media

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"mcptt.io/operator/sipworker/internal/floor"
)

var (
	loopback = netip.MustParseAddr("127.0.0.1")
	private  = netip.MustParseAddr("127.9.9.9")
	noMeter  = Meter{Packets: func(int) {}, Ports: func(int) {}, Granted: func(time.Duration) {}}
	patient  = floor.Config{EndOfMedia: time.Hour, StopTalking: time.Hour, Grace: time.Hour}
)

func listen(t testing.TB, host netip.Addr) *net.UDPConn {
	t.Helper()
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, 0)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

func open(t testing.TB, options Options) *Bridge {
	b := NewPool(loopback, 0, 0, noMeter).Open(options)
	t.Cleanup(b.Close)
	return b
}

// handset is a participant's two sockets.
type handset struct {
	t       testing.TB
	port    *Port
	sockets [streams]*net.UDPConn
	payload uint8
}

// join adds a handset at loopback, whose SDP names the host declared.
func join(t testing.TB, b *Bridge, declared netip.Addr, payload uint8) *handset {
	t.Helper()
	port, err := b.Add(Origin{Host: loopback, BehindNAT: declared != loopback})
	if err != nil {
		t.Fatal(err)
	}
	h := &handset{t: t, port: port, sockets: [streams]*net.UDPConn{listen(t, loopback), listen(t, loopback)}, payload: payload}
	remote := Remote{Speech: netip.AddrPortFrom(declared, 4000), Control: netip.AddrPortFrom(declared, 4002), Sends: payload, Hears: payload}
	if declared == loopback {
		remote.Speech, remote.Control = netip.AddrPortFrom(loopback, portOf(h.sockets[speech])), netip.AddrPortFrom(loopback, portOf(h.sockets[control]))
	}
	port.Connect(remote)
	b.Floor(func(f *floor.Floor, now time.Time) { f.Join(port.ID(), floor.Participant{}, now) })
	return h
}

func rtp(payload uint8, number uint16) []byte {
	return append(binary.BigEndian.AppendUint16([]byte{0x80, 0x80 | payload}, number), bytes.Repeat([]byte{7}, 69)...)
}

func (h *handset) sendFrom(socket *net.UDPConn, s stream, packet []byte) {
	h.t.Helper()
	if _, err := socket.WriteToUDPAddrPort(packet, netip.AddrPortFrom(loopback, h.port.lane.port+uint16(s))); err != nil {
		h.t.Fatal(err)
	}
}

func (h *handset) say(number uint16) { h.sendFrom(h.sockets[speech], speech, rtp(h.payload, number)) }

func (h *handset) ask(kind floor.Type) {
	h.sendFrom(h.sockets[control], control, (&floor.Message{Type: kind}).Append(nil))
}

func next(socket *net.UDPConn, wait time.Duration) ([]byte, error) {
	buffer := make([]byte, maxPacket)
	_ = socket.SetReadDeadline(time.Now().Add(wait))
	size, err := socket.Read(buffer)
	return buffer[:size], err
}

func (h *handset) hears(number uint16) {
	h.t.Helper()
	if got, err := next(h.sockets[speech], 10*time.Second); !bytes.Equal(got, rtp(h.payload, number)) {
		h.t.Fatalf("heard %x, want packet %d: %v", got, number, err)
	}
}

func (h *handset) awaits(kind floor.Type) {
	h.t.Helper()
	for {
		packet, err := next(h.sockets[control], 10*time.Second)
		if err != nil {
			h.t.Fatalf("no %v: %v", kind, err)
		}
		if m, _, _ := floor.Parse(packet); m.Type == kind {
			return
		}
	}
}

func silent(t *testing.T, sockets ...*net.UDPConn) {
	t.Helper()
	for _, socket := range sockets {
		if got, err := next(socket, 30*time.Millisecond); err == nil {
			t.Fatalf("%v got %x", socket.LocalAddr(), got)
		}
	}
}

func TestOnlyTheTalkerIsRelayedWithEachLegsPayloadType(t *testing.T) {
	b := open(t, Options{Floor: patient})
	talker, same, other := join(t, b, loopback, 96), join(t, b, loopback, 96), join(t, b, loopback, 114)
	talker.ask(floor.Request)
	talker.awaits(floor.Granted)
	same.say(1000)
	same.awaits(floor.Revoke)
	// The release is right behind the speech, on another socket, and must not overtake it.
	for number := range uint16(100) {
		talker.say(number)
	}
	talker.ask(floor.Release)
	for number := range uint16(100) {
		same.hears(number)
		other.hears(number)
	}
	talker.awaits(floor.Idle)
	talker.say(100)
	silent(t, talker.sockets[speech], same.sockets[speech], other.sockets[speech])
}

func TestHandsetsBehindOneNATAreReachedWhereTheirPacketsComeFrom(t *testing.T) {
	b := open(t, Options{Floor: patient})
	first, second := join(t, b, private, 96), join(t, b, private, 96)
	second.sendFrom(second.sockets[speech], speech, nil)
	second.port.lane.catchUp()
	first.ask(floor.Request)
	first.awaits(floor.Granted)
	second.ask(floor.Ack)
	second.awaits(floor.Taken)
	first.say(1)
	second.hears(1)

	// Neither a neighbour behind the same NAT nor a stranger gets the stream or the floor.
	neighbour, stranger := listen(t, loopback), listen(t, netip.MustParseAddr("127.0.0.2"))
	for _, socket := range []*net.UDPConn{neighbour, stranger} {
		for _, victim := range []*handset{first, second} {
			victim.sendFrom(socket, speech, rtp(96, 2))
			victim.sendFrom(socket, control, (&floor.Message{Type: floor.Release}).Append(nil))
		}
	}
	silent(t, neighbour, stranger)
	first.say(3)
	second.hears(3)
	silent(t, neighbour, stranger)

	// The NAT forgets its binding: the same source moves once the old address has been silent.
	time.Sleep(settleTime)
	first.sockets[speech] = listen(t, loopback)
	first.say(4)
	second.hears(4)
}

func TestSDPCannotAimMediaAtAThirdParty(t *testing.T) {
	b := open(t, Options{Mode: Duplex})
	talker, listener := join(t, b, loopback, 96), join(t, b, loopback, 96)
	bystander := listen(t, netip.MustParseAddr("127.0.0.3"))
	aimed := Remote{Speech: netip.AddrPortFrom(netip.MustParseAddr("127.0.0.3"), portOf(bystander)), Hears: 96}
	liar, err := b.Add(Origin{Host: netip.MustParseAddr("127.0.0.2")})
	if err != nil {
		t.Fatal(err)
	}
	liar.Connect(aimed)
	talker.say(1)
	listener.hears(1)
	silent(t, bystander)

	server, err := b.Add(Origin{Trusted: true})
	if err != nil {
		t.Fatal(err)
	}
	server.Connect(aimed)
	listener.say(2)
	talker.hears(2)
	if _, err := next(bystander, 10*time.Second); err != nil {
		t.Fatalf("a trusted server's SDP is not believed: %v", err)
	}
}

func TestTransparentBridgeChangesNothing(t *testing.T) {
	b := open(t, Options{Mode: Transparent})
	near, far := join(t, b, loopback, 96), join(t, b, loopback, 97)
	near.payload, far.payload = 101, 101
	near.say(1)
	far.hears(1)
	far.ask(floor.Granted)
	near.awaits(floor.Granted)
}

func TestTimersRunAndPacketsAreMarked(t *testing.T) {
	inactive := make(chan struct{}, 8)
	b := open(t, Options{
		DSCP: 46, Floor: floor.Config{EndOfMedia: 10 * time.Millisecond, Inactivity: 10 * time.Millisecond},
		Inactive: func() { inactive <- struct{}{} },
	})
	h := join(t, b, loopback, 96)
	b.Floor(func(f *floor.Floor, now time.Time) { f.Seize(h.port.ID(), now) })
	h.awaits(floor.Idle)
	<-inactive
	for _, socket := range h.port.lane.sockets {
		if tos, err := ipv4.NewConn(socket).TOS(); tos != 46<<2 {
			t.Errorf("TOS is %d: %v", tos, err)
		}
	}
}

func TestPortsComeFromTheRangeAndAreGivenBack(t *testing.T) {
	// An address of its own keeps the range free of other tests' sockets.
	host := netip.MustParseAddr("127.24.38.1")
	busy, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, 19003)))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = busy.Close() }()
	inUse, meter := 0, noMeter
	meter.Ports = func(count int) { inUse = count }
	pool := NewPool(host, 18999, 19005, meter)
	for range 3 {
		b := pool.Open(Options{})
		origin := Origin{Host: loopback, BehindNAT: true}
		first, firstErr := b.Add(origin)
		second, secondErr := b.Add(origin)
		if firstErr != nil || secondErr != nil || first.lane.port+second.lane.port != 19000+19004 {
			t.Fatalf("got %+v and %+v: %v, %v", first, second, firstErr, secondErr)
		}
		if _, err := b.Add(origin); !errors.Is(err, ErrNoPorts) || !errors.Is(err, unix.EADDRINUSE) {
			t.Fatalf("a third pair gave %v", err)
		}
		if first.Close(); inUse != 2 {
			t.Fatalf("%d ports are in use by one participant", inUse)
		}
		b.Close()
		if second.Close(); inUse != 0 {
			t.Fatalf("%d ports are in use after the call", inUse)
		}
	}
}
