package plugin

import (
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
	"k8s.io/client-go/rest"

	"mcptt.io/operator/hack/internal/rig"
	"mcptt.io/operator/sipworker/radio"
)

// terminal is a pseudo-terminal, and all that has been drawn on it.
type terminal struct {
	keyboard, device *os.File
	mu               sync.Mutex
	drawn            []byte
}

func openTerminal(t *testing.T) *terminal {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR, 0)
	rig.Must(t, err)
	fd := int(master.Fd())
	rig.Must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	rig.Must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 120}))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	rig.Must(t, err)
	device, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	rig.Must(t, err)
	t.Cleanup(func() { _, _ = device.Close(), master.Close() })
	term := &terminal{keyboard: master, device: device}
	go func() {
		for buffer := make([]byte, 4096); ; {
			n, err := master.Read(buffer)
			if err != nil {
				return
			}
			term.mu.Lock()
			term.drawn = append(term.drawn, buffer[:n]...)
			term.mu.Unlock()
		}
	}()
	return term
}

// await waits for the newest frame to say all of that.
func (term *terminal) await(t *testing.T, wants ...string) {
	t.Helper()
	rig.Eventually(t, func() error {
		term.mu.Lock()
		defer term.mu.Unlock()
		frames := strings.Split(string(term.drawn), "\x1b[H")
		return says(strings.ReplaceAll(frames[len(frames)-1], "\x1b[K", ""), wants...)
	})
}

// This test freezes the API server that all share, so it does not run in parallel.
func TestTheBoardIsLiveAndSaysWhenItIsNot(t *testing.T) {
	s := rig.NewSystem(t, 1, "", rig.Users("alice", "bob"), rig.Group("ems", ""), rig.Group("fire", rig.Everyone), rig.Alias("chief", rig.Everyone))
	term, cmd := openTerminal(t), plugin(t, s, "board")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = term.device, term.device, term.device
	cmd.Env = append(cmd.Env, "NO_COLOR=1")
	rig.Must(t, cmd.Start())
	awaitJSON := background(t, plugin(t, s, "board fire --watch -o json"))
	term.await(t, "main (mcptt.test) workers: 1", "fire 0/2 - - -")

	alice := s.RadioOn("alice", "fire")
	s.RadioOn("bob", "fire")
	_, err := alice.Activate(rig.Context(t), s.AliasID("chief"))
	rig.Must(t, err)
	_, err = alice.Call(rig.Context(t), radio.CallRequest{Group: s.GroupID("fire"), Urgency: radio.Emergency})
	rig.Must(t, err)
	term.await(t, "fire 2/2 2 for", "EMERGENCY alice alice, bob", "chief alice")
	awaitJSON(`"affiliated": [ "alice", "bob" ]`, `"level": "Emergency"`)
	rig.Must(t, outcome(plugin(t, s, "board"), 0, "USERS fire 2/2"))

	func() {
		s.Cluster.APIServer.Pause()
		defer s.Cluster.APIServer.Resume()
		term.await(t, "STALE since", "EMERGENCY alice")
	}()
	term.await(t, "clients: 2 GROUP")
	_, err = term.keyboard.WriteString("q")
	rig.Must(t, err)
	rig.Must(t, cmd.Wait())
	term.await(t, "\x1b[?25h\x1b[?1049l")
	if settings, err := unix.IoctlGetTermios(int(term.device.Fd()), unix.TCGETS); err != nil || settings.Lflag&unix.ECHO == 0 {
		t.Errorf("the terminal was left raw: %v", err)
	}
}

// After an outage, client-go leaves a watch broken for up to a minute. Here the old watches never come back.
func TestAfterAnOutageTheBoardShowsWhatItMissed(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", rig.Group("fire", ""))
	target, err := url.Parse(s.Cluster.Config.Host)
	rig.Must(t, err)
	var down, wasDown atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport, err = rest.TransportFor(s.Cluster.Config)
	rig.Must(t, err)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	proxy.ModifyResponse = func(res *http.Response) error {
		if down.Load() {
			return errors.New("down")
		}
		if !wasDown.Load() {
			res.Body = &silenced{res.Body, &wasDown}
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)

	await := background(t, plugin(t, s, "board --watch --server "+server.URL))
	s.Apply(rig.Group("before", ""))
	await("before 0/0")
	down.Store(true)
	wasDown.Store(true)
	await("STALE since")
	s.Apply(rig.Group("missed", ""))
	down.Store(false)
	await("missed 0/0")
}

// silenced is a body that loses all that comes once lost is set.
type silenced struct {
	io.ReadCloser
	lost *atomic.Bool
}

func (s *silenced) Read(buffer []byte) (int, error) {
	for {
		if n, err := s.ReadCloser.Read(buffer); err != nil || !s.lost.Load() {
			return n, err
		}
	}
}
