package floor

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

var testConfig = Config{EndOfMedia: 4 * time.Second, StopTalking: 30 * time.Second, Grace: 3 * time.Second, Inactivity: 30 * time.Second, Queue: 2}

const (
	a ID = iota + 1
	b
	c
	d
)

// script drives a Floor, and compares what it sends with a transcript.
type script struct {
	*Floor
	t   *testing.T
	now time.Time
}

func newScript(t *testing.T, participants ...Participant) *script {
	s := &script{Floor: New(testConfig), t: t, now: time.Unix(1000, 0)}
	for i, p := range participants {
		p.User = letter(ID(i + 1))
		s.Join(ID(i+1), p, s.now)
	}
	return s
}

func letter(id ID) string { return string(rune('a' + id - 1)) }

func (s *script) expect(want string) {
	s.t.Helper()
	var lines []string
	for _, e := range s.Outbox() {
		line := letter(e.To) + ":" + e.Type.String()
		switch e.Type {
		case Taken, Request:
			line += "(" + e.User + ")"
		case Granted:
			line += fmt.Sprintf("(%ds)", e.Seconds)
		case Deny, Revoke:
			line += fmt.Sprintf("(%d)", e.Cause)
		case QueuePositionInfo:
			line = fmt.Sprintf("%s:Queued(%d)", letter(e.To), e.Position)
		default:
		}
		if len(e.Track.References) > 0 {
			line += fmt.Sprint(e.Track.References)
		}
		lines = append(lines, line)
	}
	if got := strings.Join(lines, " "); got != want {
		s.t.Fatalf("got  %s\nwant %s", got, want)
	}
}

func (s *script) from(id ID, kind Type, want string) {
	s.t.Helper()
	s.message(id, Message{Type: kind}, want)
}

func (s *script) message(id ID, m Message, want string) {
	s.t.Helper()
	s.Receive(id, m, s.now)
	s.expect(want)
}

// pass lets time go by, with speech from talker each second unless that is zero.
func (s *script) pass(seconds int, talker ID, want string) {
	s.t.Helper()
	for range seconds {
		if talker != 0 {
			s.Speech(talker, s.now)
		}
		s.now = s.now.Add(time.Second)
		if at := s.Deadline(); !at.IsZero() && !at.After(s.now) {
			s.Tick(s.now)
		}
	}
	s.expect(want)
}

func TestGrantDenyAndRelease(t *testing.T) {
	s := newScript(t, Participant{}, Participant{}, Participant{ReceiveOnly: true})
	s.from(c, Request, "c:Deny(5)")
	s.from(a, Request, "a:Granted(30s) b:Taken(a) c:Taken(a)")
	s.from(b, Request, "b:Deny(1)")
	s.pass(10, a, "")
	s.from(a, Request, "a:Granted(20s)")
	s.from(b, Release, "b:Taken(a)")
	s.message(a, Message{Type: Release, WantsAck: true}, "a:Ack a:Idle b:Idle c:Idle")
	s.from(a, Release, "a:Idle")
}

func TestALoneParticipantIsDeniedAndAJoinerIsTold(t *testing.T) {
	s := newScript(t, Participant{})
	s.from(a, Request, "a:Deny(3)")
	if !s.Seize(a, s.now) {
		t.Fatal("the implicit request was refused")
	}
	s.Join(b, Participant{}, s.now)
	s.Announce(b, s.now)
	s.Announce(b, s.now)
	s.expect("a:Granted(30s) b:Taken(a)")
	if s.Seize(b, s.now) {
		t.Fatal("a second implicit request was granted")
	}
	s.Leave(a, s.now)
	s.expect("b:Idle")
}

func TestTimers(t *testing.T) {
	s := newScript(t, Participant{}, Participant{})
	s.from(a, Request, "a:Granted(30s) b:Taken(a)")
	s.pass(4, 0, "a:Idle b:Idle") // T1
	s.pass(2, 0, "a:Idle b:Idle") // T7
	s.from(a, Request, "a:Granted(30s) b:Taken(a)")
	s.pass(30, a, "a:Revoke(2)")            // T2
	s.pass(2, a, "a:Revoke(2) a:Revoke(2)") // T8
	s.pass(1, a, "a:Idle b:Idle")           // T3
	s.pass(29, 0, strings.TrimSpace(strings.Repeat("a:Idle b:Idle ", idleRepeats-1)))
	if s.Inactive() {
		t.Fatal("T4 expired early")
	}
	if s.pass(1, 0, ""); !s.Inactive() {
		t.Fatal("T4 did not expire")
	}
}

func TestSpeechWithoutPermissionDrawsRevoke(t *testing.T) {
	s := newScript(t, Participant{}, Participant{})
	s.from(a, Request, "a:Granted(30s) b:Taken(a)")
	if first, second := s.Speech(b, s.now), s.Speech(b, s.now); first || second || !s.Speech(a, s.now) {
		t.Fatal("the wrong speech is relayed")
	}
	s.expect("b:Revoke(3)")
	s.from(a, Release, "a:Idle b:Idle")
	if s.Speech(a, s.now) {
		t.Fatal("a straggler is relayed")
	}
	s.expect("")
}

func TestQueueingByPriorityThenArrival(t *testing.T) {
	queues := func(priority uint8) Participant { return Participant{Queueing: true, Priority: priority} }
	s := newScript(t, queues(9), queues(3), queues(5), queues(3))
	s.from(a, Request, "a:Granted(30s) b:Taken(a) c:Taken(a) d:Taken(a)")
	s.from(b, Request, "b:Queued(1)")
	s.message(c, Message{Type: Request, Priority: 200, HasPriority: true}, "c:Queued(1) b:Queued(2)")
	s.from(d, Request, "d:Deny(7)")
	s.from(d, QueuePositionRequest, "d:Queued(254)")
	s.from(b, Request, "b:Queued(2)")
	s.from(a, Release, "c:Granted(30s) a:Taken(c) b:Taken(c) d:Taken(c) b:Queued(1)")
	s.pass(3, 0, "c:Granted(30s) c:Granted(30s)") // T20
	s.from(b, Release, "b:Taken(c)")
	s.from(c, Release, "a:Idle b:Idle c:Idle d:Idle")
}

func TestPreemption(t *testing.T) {
	s := newScript(t, Participant{Priority: 5}, Participant{Priority: 9}, Participant{Priority: 1, Urgency: Emergency})
	s.from(a, Request, "a:Granted(30s) b:Taken(a) c:Taken(a)")
	s.message(b, Message{Type: Request, Priority: 5, HasPriority: true, Indicator: EmergencyCall}, "b:Deny(1)")
	s.from(b, Request, "a:Revoke(4)")
	s.from(c, Request, "b:Deny(1)")
	if !s.Speech(a, s.now) {
		t.Fatal("speech stopped before the grace period had ended")
	}
	s.from(a, Release, "c:Granted(30s) a:Taken(c) b:Taken(c)")
	s.from(b, Request, "b:Deny(1)")
}

func track(references ...uint32) Track { return Track{References: references} }

func TestAGatewayIsAnsweredWithItsTrackInfo(t *testing.T) {
	s := newScript(t, Participant{}, Participant{Gateway: true, Priority: 255})
	s.message(b, Message{Type: Request, User: "x", Track: track(7)}, "b:Granted(30s)[7] a:Taken(x)")
	s.message(b, Message{Type: Request, User: "y", Track: track(8)}, "b:Deny(1)[8]")
	s.message(b, Message{Type: Release, Track: track(8)}, "b:Taken(x)[8]")
	s.message(b, Message{Type: Request, User: "y", Track: track(8), Indicator: EmergencyCall}, "b:Revoke(4)[7]")
	s.message(b, Message{Type: Release, Track: track(7)}, "b:Granted(30s)[8] a:Taken(y)")
}

func TestPreemptorsDoNotStretchTheQueue(t *testing.T) {
	s := newScript(t, Participant{}, Participant{Gateway: true, Queueing: true, Priority: 255})
	s.from(a, Request, "a:Granted(30s) b:Taken(a)")
	ask := func(priority uint8, want string) {
		t.Helper()
		s.message(b, Message{Type: Request, Priority: priority, HasPriority: true, Track: Track{Queueing: true, References: []uint32{uint32(priority)}}}, want)
	}
	ask(2, "a:Revoke(4) b:Queued(1)[2]")
	ask(3, "b:Queued(1)[3] b:Queued(2)[2]")
	ask(4, "b:Queued(1)[4] b:Queued(2)[3] b:Queued(3)[2]")
	ask(5, "b:Deny(7)[2] b:Queued(1)[5] b:Queued(2)[4] b:Queued(3)[3]")
}

func TestNonControllingFunctionRelays(t *testing.T) {
	s := newScript(t, Participant{}, Participant{}, Participant{})
	s.Follow(c, s.now)
	s.from(a, Request, "c:Request(a)[1]")
	s.message(c, Message{Type: Granted, Seconds: 9, Track: track(1)}, "a:Granted(9s) b:Taken(a)")
	s.from(b, Request, "c:Request(b)[2]")
	s.message(c, Message{Type: Deny, Cause: DenyTaken, Track: track(2)}, "b:Deny(1)")
	s.message(c, Message{Type: Taken, User: "x"}, "a:Taken(x) b:Taken(x)")
	if s.Speech(a, s.now) || !s.Speech(c, s.now) {
		t.Fatal("the wrong speech is relayed")
	}
	s.Leave(b, s.now)
	s.message(c, Message{Type: Granted, Track: track(2)}, "c:Release[2] c:Release[2]")
	s.Leave(c, s.now)
	s.expect("a:Idle")
}

func TestATalkerOutlastsMergeAndSplit(t *testing.T) {
	s := newScript(t, Participant{}, Participant{})
	s.from(a, Request, "a:Granted(30s) b:Taken(a)")
	s.Join(c, Participant{}, s.now)
	if request, talking := s.Follow(c, s.now); !talking || request.User != "a" {
		t.Fatalf("the request for the talker is %+v", request)
	}
	s.from(c, Idle, "")
	s.message(c, Message{Type: Granted, Seconds: 9, Track: track(1)}, "a:Granted(9s)")
	s.pass(5, a, "")
	s.Leave(c, s.now)
	s.from(b, Request, "b:Deny(1)")

	s.Join(c, Participant{}, s.now)
	s.Follow(c, s.now)
	s.message(c, Message{Type: Taken, User: "x"}, "a:Revoke(4) a:Taken(x) b:Taken(x)")
}

func TestAGrantThatCrossedItsReleaseEndsWhenTheClientLeaves(t *testing.T) {
	s := newScript(t, Participant{}, Participant{}, Participant{})
	s.Follow(c, s.now)
	s.from(a, Request, "c:Request(a)[1]")
	s.from(a, Release, "c:Release[1]")
	s.message(c, Message{Type: Granted, Seconds: 9, Track: track(1)}, "a:Granted(9s) b:Taken(a)")
	s.Leave(a, s.now)
	if s.expect("c:Release[1]"); s.Talker() != 0 {
		t.Fatal("one who has left has the floor")
	}
}
