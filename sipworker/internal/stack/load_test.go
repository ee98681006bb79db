package stack_test

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"mcptt.io/operator/sipworker/internal/stack"
)

// stall keeps the loop from working until the test ends.
func stall(t *testing.T, s *stack.Stack) {
	stalled := make(chan struct{})
	s.Loop.Post(func() {
		close(stalled)
		<-t.Context().Done()
	})
	<-stalled
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func refuseWhenBusy(_ stack.Inbound, load stack.Load) error {
	if load.All >= stack.Busy {
		return stack.Refuse(503, "busy").With("Retry-After", "1")
	}
	return nil
}

func TestEachShedRequestGetsItsOwnDatagram(t *testing.T) {
	s := listen(t, stack.Config{Admit: refuseWhenBusy}, func(s *stack.Stack, in stack.Inbound) { s.Begin(in).Reply(200) })
	stall(t, s)
	s.Loop.PostWeighing(4*stack.Busy, func() {})
	// They wait in the socket, so that they are read in batches: runs of one size and peer, and breaks in them.
	peers, branches := []*socket{dial(t, s.Address), dial(t, s.Address)}, [2][]string{}
	for i := range 100 {
		branch := fmt.Sprintf("%0*d", 3+i/45, i)
		peers[i/40%2].send("PUBLISH", branch, "")
		branches[i/40%2] = append(branches[i/40%2], branch)
	}
	s.Serve()
	for i, peer := range peers {
		for _, branch := range branches[i] {
			text := peer.await("SIP/2.0 ")
			res, err := stack.Parse([]byte(text))
			must(t, err)
			if res.Status != 503 || !strings.HasSuffix(res.Get("Via"), "z9hG4bK"+branch) || res.Tag("To") == "" || string(res.Encode()) != text {
				t.Fatalf("in answer to branch %s:\n%s", branch, text)
			}
		}
	}
}

func TestOverloadDoesNotRefuseWhatHasBeenServed(t *testing.T) {
	s := listen(t, stack.Config{Admit: refuseWhenBusy}, func(s *stack.Stack, in stack.Inbound) { s.Begin(in).Reply(200) })
	s.Serve()
	far := dial(t, s.Address)
	far.send("PUBLISH", "1", "")
	far.await("SIP/2.0 200")
	stall(t, s)
	s.Loop.PostWeighing(4*stack.Busy, func() {})
	far.send("PUBLISH", "1", "")
	far.send("PUBLISH", "2", "")
	if refused := far.await("SIP/2.0 503"); !strings.Contains(refused, "z9hG4bK2") {
		t.Errorf("a retransmission is refused:\n%s", refused)
	}
}

func TestLoadCountsBytesAndHosts(t *testing.T) {
	s := serve(t, 0, func(*stack.Stack, stack.Inbound) {})
	stall(t, s)
	dial(t, s.Address).send("PUBLISH", "1", ";padding="+strings.Repeat("x", 40<<10))
	sender := stack.Flow{Source: loopback}
	eventually(t, "40 KiB count as 11 messages", func() bool { return s.LoadFrom(sender).Own == 11 && s.LoadFrom(sender).All == 11 })
	s.Loop.PostWeighing(399, func() {})
	if all := s.LoadFrom(sender).All; all != 11+100 {
		t.Errorf("with 400 of other work, the load is %d", all)
	}
	// Any one host may share the sender's counter, but hardly these three.
	others := 0
	for _, host := range []string{"192.0.2.1:1", "192.0.2.2:1", "192.0.2.3:1"} {
		others += s.LoadFrom(stack.Flow{Source: netip.MustParseAddrPort(host)}).Own
	}
	if others >= 3*11 {
		t.Error("other hosts are charged for it")
	}
}

func TestOpenTransactionsAreCounted(t *testing.T) {
	begun := make(chan *stack.ServerTx)
	s := serve(t, 0, func(s *stack.Stack, in stack.Inbound) { begun <- s.Begin(in) })
	far := dial(t, s.Address)
	for open := range 3 {
		far.send("PUBLISH", fmt.Sprint(open), ";padding="+strings.Repeat("x", 60<<10))
		if tx := <-begun; open == 0 {
			s.Loop.Do(func() { tx.Reply(200) })
		}
		if load := s.LoadFrom(stack.Flow{Source: loopback}); load.OwnOpen>>10 != 60*open || load.AllOpen != load.OwnOpen {
			t.Errorf("with %d requests of 60 KiB unanswered: %+v", open, load)
		}
	}
}

func connect(t *testing.T, s *stack.Stack, host string) *net.TCPConn {
	conn, err := net.DialTCP("tcp", &net.TCPAddr{IP: net.ParseIP(host)}, net.TCPAddrFromAddrPort(s.Address))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
	return conn
}

func options(length int) string {
	return fmt.Sprintf("OPTIONS sip:b SIP/2.0\r\nVia: SIP/2.0/TCP a;branch=z9hG4bK1\r\nFrom: <sip:a>\r\nTo: <sip:b>\r\nCall-ID: c\r\nCSeq: 1 OPTIONS\r\nl: %d\r\n\r\n", length)
}

func TestUnfinishedMessagesShareABudget(t *testing.T) {
	s := serve(t, 0, func(s *stack.Stack, in stack.Inbound) { s.Answer(in, in.Response(200)) })
	answered := func(length int) bool {
		conn := connect(t, s, "127.0.0.1")
		_, _ = io.WriteString(conn, options(length)+strings.Repeat("x", length)) // A refusal shows in the read.
		_, err := conn.Read(make([]byte, 1))
		return err == nil
	}
	var hogs []*net.TCPConn
	for i := range 5 * 256 {
		hogs = append(hogs, connect(t, s, fmt.Sprint("127.0.0.", 10+i/256)))
		_, err := io.WriteString(hogs[i], options(65000))
		must(t, err)
	}
	eventually(t, "a large message finds no room", func() bool { return !answered(65000) })
	if !answered(3000) {
		t.Error("an ordinary message finds no room")
	}
	t.Log("what we send of our own accord is not held up")
	reader := connect(t, s, "127.0.0.1")
	_, err := io.WriteString(reader, options(0))
	must(t, err)
	_, err = reader.Read(make([]byte, 4096))
	must(t, err)
	s.Loop.Post(func() {
		req := stack.NewRequest(stack.NOTIFY, "sip:a", "<sip:b>;tag=1", "sip:a").SetBody("text/plain", make([]byte, 1<<20))
		s.Send(req, stack.Destination{Flow: stack.Flow{Transport: stack.TCP, Source: netip.MustParseAddrPort(reader.LocalAddr().String())}}, nil)
	})
	_, err = io.ReadFull(reader, make([]byte, 1<<20))
	must(t, err)
	for _, hog := range hogs {
		must(t, hog.Close())
	}
	eventually(t, "the room is given back", func() bool { return answered(65000) })
}

type constant struct{ ended func() }

func (constant) Content() (stack.Content, bool) { return stack.Content{}, true }
func (c constant) Ended(int)                    { c.ended() }

func TestFetchesThatAreNeverAnsweredAreBounded(t *testing.T) {
	var farewells stack.Farewells
	s := serve(t, 0, func(s *stack.Stack, in stack.Inbound) {
		tx := s.Begin(in)
		dialog, err := stack.AcceptDialog(tx)
		must(t, err)
		n := &stack.Notifier{Dialog: dialog}
		seconds, _ := in.Expires(0)
		n.Expires = n.Accept(tx, seconds)
		n.Start(s, constant{func() { farewells.Add(n, 4) }})
		n.End(stack.NoResource)
	})
	far := dial(t, s.Address)
	for i := range 20 {
		// Half are fetches. The others are ended by the notifier, and must all be told.
		far.send("SUBSCRIBE", fmt.Sprint(i), fmt.Sprintf("\r\nExpires: %d\r\nContact: <sip:%s>", i%2*60, far.LocalAddr()))
		far.await("SIP/2.0 200")
	}
	s.Loop.Do(func() {
		if s.Transactions() != 4+10 {
			t.Errorf("%d NOTIFY requests wait", s.Transactions())
		}
	})
}

func TestSubscriberRefreshesByTheExpiresOfThe200(t *testing.T) {
	s := serve(t, 0, func(*stack.Stack, stack.Inbound) {})
	far := dial(t, s.Address)
	subscriber := &stack.Subscriber{OnEnd: func(stack.EndReason) {}}
	s.Loop.Do(func() {
		subscriber.Start(s, stack.NewRequest(stack.SUBSCRIBE, "sip:b@b.test", "<sip:a@a.test>;tag=1", "sip:b@b.test"), stack.Destination{URI: "sip:" + far.LocalAddr().String()})
	})
	req, err := stack.Parse([]byte(far.await("SUBSCRIBE")))
	must(t, err)
	_, err = far.Write(req.Response(200).Set("To", "<sip:b@b.test>;tag=2").Add("Expires", "1").Encode())
	must(t, err)
	for req.CSeq() == 1 {
		req, err = stack.Parse([]byte(far.await("SUBSCRIBE")))
		must(t, err)
	}
	if req.Tag("To") != "2" {
		t.Errorf("the refresh is not in the dialog:\n%s", req.Encode())
	}
}
