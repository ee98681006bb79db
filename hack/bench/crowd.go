package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"mcptt.io/operator/hack/internal/rig"
)

const (
	domain      = "bench.test"
	coreAddress = "127.0.0.2"
	originating = "sip:originating@" + domain
	// t1 is the time between copies of a request over UDP, and timerF the time after which it has failed.
	t1     = 500 * time.Millisecond
	timerF = 32 * time.Second
)

// crowd is many handsets behind one core. Each has one request under way at most.
type crowd struct {
	link
	size
	// plain makes it speak RFC 3856 presence, to Kamailio.
	plain    bool
	servers  atomic.Pointer[[]netip.AddrPort]
	handsets []handset
	// onRequest answers requests other than NOTIFY, and returns false to have a bare 200 sent.
	onRequest atomic.Pointer[func(message) bool]
	// onMessage sees all that arrives.
	onMessage atomic.Pointer[func(message)]
}

type handset struct {
	uri, client string
	cseq        int
	etag        string
	// groups has a bit for each group of the station that the handset has been confirmed on.
	groups uint
	events chan message
}

// newCrowd sends over UDP, unless trunk asks for one TCP connection.
func newCrowd(ctx context.Context, z size, servers []netip.AddrPort, trunk bool) (c *crowd, err error) {
	c = &crowd{size: z, handsets: make([]handset, z.users)}
	c.servers.Store(&servers)
	for i := range c.handsets {
		c.handsets[i] = handset{uri: userURI(i), client: clientID(i), events: make(chan message, 16)}
	}
	var read func(receiver)
	if trunk {
		c.link, read, err = openTCP(ctx, servers[0])
	} else {
		c.link, read, err = openUDP(ctx)
	}
	if err == nil {
		go read(c.receive)
	}
	return c, err
}

func (c *crowd) receive(m message, from netip.AddrPort) {
	if see := c.onMessage.Load(); see != nil {
		(*see)(m)
	}
	if m.status() == 0 && !bytes.HasPrefix(m, []byte("ACK")) {
		if handle := c.onRequest.Load(); handle == nil || !(*handle)(m) {
			c.send(m.ok("Content-Length: 0\r\n\r\n"), from)
		}
	}
	// The Call-ID of each of our requests starts with its handset's number.
	number, _, ours := bytes.Cut(m.header("Call-ID"), []byte("-load-"))
	if user, err := strconv.Atoi(string(number)); ours && err == nil {
		select {
		case c.handsets[user].events <- slices.Clone(m):
		default:
		}
	}
}

func (c *crowd) server(user int) netip.AddrPort {
	servers := *c.servers.Load()
	return servers[user%len(servers)]
}

func (c *crowd) contact(user int) string {
	return fmt.Sprintf("Contact: <sip:u%d@%s;transport=%s>\r\n", user, c.local, strings.ToLower(c.transport))
}

// request returns a handset's next request, outside any dialog.
func (c *crowd) request(user int, method, uri, headers string, parts ...rig.Part) []byte {
	h := &c.handsets[user]
	h.cseq++
	to, body := uri, ""
	if method == "REGISTER" {
		to = h.uri
	}
	if len(parts) > 0 {
		whole := rig.Join(parts...)
		headers, body = headers+"Content-Type: "+whole.Type+"\r\n", whole.Text
	}
	return fmt.Appendf(make([]byte, 0, 2048), "%s %s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=z9hG4bK%d.%d\r\nMax-Forwards: 70\r\nFrom: <%s>;tag=load\r\nTo: <%s>\r\n"+
		"Call-ID: %[5]d-load-%[6]d\r\nCSeq: %[6]d %[1]s\r\nP-Asserted-Identity: <%[7]s>\r\n%[9]s%[10]sContent-Length: %[11]d\r\n\r\n%[12]s",
		method, uri, c.transport, c.local, user, h.cseq, h.uri, to, c.contact(user), headers, len(body), body)
}

// refusal is a final response other than 200.
type refusal int

func (r refusal) Error() string { return fmt.Sprint("refused with ", int(r)) }

var errUnconfirmed = errors.New("no answer, or no NOTIFY with the result")

// exchange sends a request, and waits for its 200 and then for a NOTIFY that confirms it, if confirms is set.
func (c *crowd) exchange(user int, req []byte, limit time.Duration, confirms func(notify message) bool) (res message, err error) {
	h, confirmed := &c.handsets[user], confirms == nil
	for len(h.events) > 0 {
		<-h.events
	}
	cseq, deadline, timer := message(req).header("CSeq"), time.Now().Add(limit), time.NewTimer(t1)
	defer timer.Stop()
	for c.send(req, c.server(user)); res == nil || !confirmed; {
		select {
		case m := <-h.events:
			switch status := m.status(); {
			case status == 0:
				confirmed = confirmed || bytes.HasPrefix(m, []byte("NOTIFY")) && confirms(m)
			case status < 200 || !bytes.Equal(m.header("CSeq"), cseq):
			case status > 200:
				return m, refusal(status)
			default:
				res = m
			}
		case <-timer.C:
			if timer.Reset(t1); time.Now().After(deadline) {
				return res, errUnconfirmed
			} else if res == nil && c.transport == "UDP" {
				c.send(req, c.server(user))
			}
		}
	}
	return res, nil
}

func (c *crowd) register(user int, parts ...rig.Part) error {
	_, err := c.exchange(user, c.request(user, "REGISTER", "sip:"+domain, "Expires: 3600\r\n", parts...), timerF, nil)
	return err
}

func (c *crowd) logOn(user int) error {
	h, anything := &c.handsets[user], func(message) bool { return true }
	if c.plain {
		_, err := c.exchange(user, c.request(user, "SUBSCRIBE", h.uri, "Event: presence\r\nExpires: 3600\r\n"), timerF, anything)
		return err
	}
	if err := c.register(user); err != nil {
		return err
	}
	about := rig.Info("mcptt-request-uri", h.uri, "mcptt-client-id", h.client)
	if _, err := c.exchange(user, c.request(user, "PUBLISH", originating, "Event: poc-settings\r\n"+rig.Forever+"\r\n", about, rig.Settings(h.client)), timerF, nil); err != nil {
		return err
	}
	_, err := c.exchange(user, c.request(user, "SUBSCRIBE", originating, "Event: presence\r\n"+rig.Forever+"\r\n", about), timerF, anything)
	return err
}

func userURI(user int) string   { return "sip:u" + strconv.Itoa(user) + "@" + domain }
func clientID(user int) string  { return fmt.Sprintf("urn:uuid:00000000-0000-4000-8000-%012d", user) }
func groupURI(group int) string { return "sip:g" + strconv.Itoa(group) + "@" + domain }

// publication returns the PUBLISH that asks for the groups whose bits are set, and the test of its NOTIFY.
func (c *crowd) publication(user int, bits uint) (req []byte, confirms func(message) bool) {
	h := &c.handsets[user]
	var groups []string
	for n := range c.groupsEach {
		if bits&(1<<n) != 0 {
			groups = append(groups, groupURI(c.groupOf(user, n)))
		}
	}
	pid, headers := "p"+strconv.Itoa(h.cseq), "Event: presence\r\n"
	if h.etag != "" {
		headers += "SIP-If-Match: " + h.etag + "\r\n"
	}
	document := rig.Affiliations(h.uri, h.client, pid, groups...)
	if c.plain {
		return c.request(user, "PUBLISH", h.uri, headers+"Expires: 3600\r\n", document), func(m message) bool { return bytes.Contains(m, []byte(">"+pid+"<")) }
	}
	return c.request(user, "PUBLISH", originating, headers+rig.Forever+"\r\n", rig.Info("mcptt-request-uri", h.uri), document), func(m message) bool {
		return bytes.Count(m, []byte(` group="`)) == len(groups) &&
			!slices.ContainsFunc(groups, func(group string) bool { return !bytes.Contains(m, []byte(group+`" status="affiliated"`)) })
	}
}

// affiliate changes a handset's groups, and returns once a NOTIFY shows exactly those.
func (c *crowd) affiliate(user int, bits uint, limit time.Duration) error {
	h := &c.handsets[user]
	req, confirms := c.publication(user, bits)
	res, err := c.exchange(user, req, limit, confirms)
	if h.etag = string(res.header("SIP-ETag")); err == nil {
		h.groups = bits
	}
	return err
}

// toggle makes one change: on to the user's nth group, or off it.
func (c *crowd) toggle(user, n int) error {
	return c.affiliate(user, c.handsets[user].groups^1<<n, timerF)
}

// populate logs every handset on, and puts it on the groups whose bits are set.
func (c *crowd) populate(ctx context.Context, bits uint) error {
	return each(ctx, c.users, 32, func(user int) error {
		if err := c.logOn(user); err != nil || bits == 0 {
			return err
		}
		return c.affiliate(user, bits, timerF)
	})
}

// churn keeps that many changes under way for a time, and returns how many were confirmed.
func (c *crowd) churn(ctx context.Context, atOnce int, length time.Duration) (int, error) {
	var changes atomic.Int64
	end := time.Now().Add(length)
	err := each(ctx, atOnce, atOnce, func(first int) error {
		for user := first; time.Now().Before(end); user = (user + atOnce) % (c.users / atOnce * atOnce) {
			if err := c.toggle(user, 0); err != nil {
				return err
			}
			changes.Add(1)
		}
		return nil
	})
	return int(changes.Load()), err
}

// start returns a system whose users have all logged on and are on those groups, with all of it saved.
func (b *bench) start(ctx context.Context, z size, workers int, bits uint, trunk bool) (*system, *crowd, error) {
	s, err := b.newSystem(ctx, z, workers)
	if err != nil {
		return nil, nil, err
	}
	c, err := newCrowd(ctx, z, s.servers(), trunk)
	if err == nil {
		err = c.populate(ctx, bits)
	}
	if err == nil {
		err = s.waitSaved(ctx)
	}
	return s, c, err
}

// startUnsaved is start for one worker, with the API server paused from before the first log-on.
func (b *bench) startUnsaved(ctx context.Context) (*system, *crowd, error) {
	s, err := b.newSystem(ctx, usual, 1)
	if err != nil {
		return nil, nil, err
	}
	b.APIServer.Pause()
	c, err := newCrowd(ctx, usual, s.servers(), false)
	if time.Sleep(4 * time.Second); err == nil { // Until then, the worker waits for its writes.
		err = c.populate(ctx, allGroups)
	}
	return s, c, err
}

const allGroups = 1<<5 - 1
