package stack_test

import (
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"mcptt.io/operator/sipworker/internal/loop"
	"mcptt.io/operator/sipworker/internal/stack"
)

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// listen returns a Stack whose loop runs, and that reads nothing until Serve.
func listen(t testing.TB, config stack.Config, handle func(*stack.Stack, stack.Inbound)) *stack.Stack {
	var s *stack.Stack
	config.Log, config.Address, config.Batched = slog.New(slog.DiscardHandler), loopback, true
	config.Loop, config.Handle = loop.New(config.Log), func(in stack.Inbound) { handle(s, in) }
	s, err := stack.Listen(config)
	must(t, err)
	t.Cleanup(s.Close)
	go s.Loop.Run(t.Context())
	return s
}

func serve(t testing.TB, t1 time.Duration, handle func(*stack.Stack, stack.Inbound)) *stack.Stack {
	s := listen(t, stack.Config{}, handle)
	s.Configure(stack.Settings{T1: t1})
	s.Serve()
	return s
}

// socket is the far side, which sends and reads text.
type socket struct {
	*net.UDPConn
	t      testing.TB
	buffer []byte
}

func dial(t testing.TB, server netip.AddrPort) *socket {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(server))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &socket{conn, t, make([]byte, 65536)}
}

func (s *socket) send(method, branch, toTag string) {
	_, err := fmt.Fprintf(s, "%s sip:b@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s\r\nFrom: <sip:a@a.test>;tag=1\r\nTo: <sip:b@b.test>%s\r\n"+
		"Call-ID: call\r\nCSeq: 1 %[1]s\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n", method, s.LocalAddr(), branch, toTag)
	must(s.t, err)
}

// await skips messages until one starts with prefix.
func (s *socket) await(prefix string) string {
	s.t.Helper()
	must(s.t, s.SetReadDeadline(time.Now().Add(30*time.Second)))
	for {
		size, err := s.Read(s.buffer)
		must(s.t, err)
		if text := string(s.buffer[:size]); strings.HasPrefix(text, prefix) {
			return text
		}
	}
}

func TestRetransmissionIsAnsweredButNotHandledAgain(t *testing.T) {
	var handled atomic.Int32
	s := serve(t, 0, func(s *stack.Stack, in stack.Inbound) { handled.Add(1); s.Begin(in).Reply(200) })
	far := dial(t, s.Address)
	far.send("PUBLISH", "1", "")
	first := far.await("SIP/2.0 200")
	far.send("PUBLISH", "1", "")
	if second := far.await("SIP/2.0 200"); second != first || handled.Load() != 1 {
		t.Errorf("handled %d times:\n%s\n%s", handled.Load(), first, second)
	}
}

func TestInviteIsAnsweredUntilItsAck(t *testing.T) {
	acks := make(chan *stack.Message, 2)
	s := serve(t, 20*time.Millisecond, func(s *stack.Stack, in stack.Inbound) {
		tx := s.Begin(in)
		tx.LocalTag, tx.OnAck = "far", func(ack *stack.Message) { acks <- ack }
		tx.Reply(200)
	})
	far := dial(t, s.Address)
	far.send("INVITE", "1", "")
	far.await("SIP/2.0 200")
	far.await("SIP/2.0 200")
	far.send("ACK", "2", ";tag=far")
	if <-acks == nil {
		t.Error("the ACK was not seen")
	}
	far.send("INVITE", "3", "")
	if <-acks != nil {
		t.Error("an ACK was seen that was never sent")
	}
}

func TestCancelEndsAnInviteOnce(t *testing.T) {
	answered := make(chan bool, 1)
	s := serve(t, 0, func(s *stack.Stack, in stack.Inbound) {
		tx := s.Begin(in)
		tx.OnCancel = func() { answered <- tx.Reply(200) }
	})
	far := dial(t, s.Address)
	far.send("INVITE", "1", "")
	far.await("SIP/2.0 100")
	far.send("CANCEL", "1", "")
	far.await("SIP/2.0 487")
	if <-answered {
		t.Error("a 200 followed the 487")
	}
}

func TestRequestIsRepeatedUntilTimerF(t *testing.T) {
	s := serve(t, 20*time.Millisecond, func(*stack.Stack, stack.Inbound) {})
	far, result := dial(t, s.Address), make(chan *stack.Message, 1)
	to := stack.Destination{URI: "sip:" + far.LocalAddr().String()}
	s.Loop.Do(func() {
		s.Send(stack.NewRequest(stack.OPTIONS, "sip:b@b.test", "<sip:a@a.test>;tag=1", "sip:b@b.test"), to, func(res *stack.Message) { result <- res })
	})
	if first, second := far.await("OPTIONS"), far.await("OPTIONS"); first != second {
		t.Errorf("the copies differ:\n%s\n%s", first, second)
	}
	res := <-result
	s.Loop.Do(func() {
		if res.Status != 408 || !res.Unreachable || s.Transactions() != 0 {
			t.Errorf("got %d, with %d transactions left", res.Status, s.Transactions())
		}
	})
}

// BenchmarkTransaction answers a request over UDP with this package, and with sipgo's own
// transport and transaction layers. The sender's cost is in both figures.
func BenchmarkTransaction(b *testing.B) {
	run := func(b *testing.B, server netip.AddrPort) {
		far := dial(b, server)
		b.ReportAllocs()
		for i := 0; b.Loop(); i++ {
			far.send("PUBLISH", fmt.Sprint(i), "")
			far.await("SIP/2.0 200")
		}
	}
	b.Run("stack", func(b *testing.B) {
		run(b, serve(b, 0, func(s *stack.Stack, in stack.Inbound) { s.Begin(in).Reply(200) }).Address)
	})
	b.Run("sipgo", func(b *testing.B) {
		agent, err := sipgo.NewUA()
		must(b, err)
		server, err := sipgo.NewServer(agent)
		must(b, err)
		server.OnPublish(func(req *sip.Request, tx sip.ServerTransaction) {
			_ = tx.Respond(sip.NewResponseFromRequest(req, 200, "OK", nil))
		})
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback))
		must(b, err)
		b.Cleanup(func() { _, _ = conn.Close(), agent.Close() })
		go func() { _ = server.ServeUDP(conn) }()
		run(b, netip.MustParseAddrPort(conn.LocalAddr().String()))
	})
}
