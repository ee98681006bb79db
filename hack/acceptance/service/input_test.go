package service_test

import (
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"mcptt.io/operator/api/v1alpha1"
	"mcptt.io/operator/hack/internal/rig"
)

func replaced(m *rig.Message, pairs ...string) *rig.Message {
	out := m.With()
	out.Body = strings.NewReplacer(pairs...).Replace(m.Body)
	return out
}

func utf16LE(text string) string {
	out := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func TestEverySpellingGivesTheSameResult(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 2, "", station)
	h := s.NewHandset("alice")
	type wire = func(clean *rig.Message) string
	body := func(pairs ...string) wire {
		return func(m *rig.Message) string { return replaced(m, pairs...).String() }
	}
	head := func(pairs ...string) wire {
		return func(m *rig.Message) string {
			top, rest, _ := strings.Cut(m.String(), "\r\n\r\n")
			return strings.NewReplacer(pairs...).Replace(top) + "\r\n\r\n" + rest
		}
	}
	with := func(lines ...string) wire { return func(m *rig.Message) string { return m.With(lines...).String() } }
	document := func(change func(string) string) wire {
		return func(m *rig.Message) string {
			return m.WithBody(rig.Part{Type: "application/pidf+xml", Text: change(m.Part("application/pidf+xml"))}, rig.Info("mcptt-request-uri", alice)).String()
		}
	}
	spellings := map[string]wire{
		"compact names": head("\nVia:", "\nv:", "\nFrom:", "\nf:", "\nTo:", "\nt:", "\nCall-ID:", "\ni:", "\nEvent:", "\no:", "\nContent-Type:", "\nc:",
			"\nContent-Length:", "\nl:", "\nContact:", "\nm:"),
		"case of names":       head("\nVia:", "\nVIA:", "\nCSeq:", "\ncseq:", "\nExpires:", "\neXpIrEs:", "\nContent-Type:", "\ncontent-type:", "\nCall-ID:", "\nCall-Id:"),
		"space around colons": head(": ", " \t:  "),
		"folded lines":        head(": ", ":\r\n ", ";tag=", "\r\n\t;tag="),
		"leading CRLF":        func(m *rig.Message) string { return "\r\n" + m.String() },
		"display name":        with(`From: "Ålice <x>; \"y\", z" <sip:alice@mcptt.test>;tag=1`),
		"no angle brackets":   with("From: sip:alice@mcptt.test;tag=1"),
		"URI spellings":       with("From: <SIPS:%61lice@MCPTT.Test;user=ip>;tag=1"),
		"Request-URI":         head("PUBLISH sip:originating@mcptt.test", "PUBLISH sip:originating@MCPTT.TEST;transport=udp"),
		"large Expires":       with("Expires: 99999999999999"),
		"event parameter":     with("Event: Presence ; id=7"),
		"unneeded bad header": with("Date: yesterday", "Route: <<>", "P-Access-Network-Info: \"", "Session-Expires: never"),
		"quoted boundary":     with(`Content-Type: Multipart/Mixed ; charset=utf-8; Boundary="rig"`),
		"preamble, epilogue":  func(m *rig.Message) string { m.Body = "hello\r\n" + m.Body + "bye"; return m.String() },
		"bare line feeds":     body("\r\n", "\n"),
		"draft type":          body("mcptt-info+xml", "mcptt-info"),
		"part headers":        body("Content-Type: application/pidf+xml", "content-id: <1>\r\ncontent-type:application/PIDF+xml;charset=UTF-8"),
		"no wrapper":          body("<mcpttURI>", "", "</mcpttURI>", ""),
		"padded values":       body("<mcpttURI>", "<mcpttURI>\n  ", "</mcpttURI>", " </mcpttURI>"),
		"another prefix":      body("xmlns:a=", "xmlns:mcpttPI10=", "<a:", "<mcpttPI10:", "</a:", "</mcpttPI10:"),
		"single quotes":       body(`"`, `'`),
		"references, CDATA":   body("sip:fire@", "sip:f&#105;re&#x40;", "<mcpttURI>", "<mcpttURI><![CDATA[", "</mcpttURI>", "]]></mcpttURI>"),
		"comments, unknowns":  body("<status>", `<!-- c --><status><?pi x?><x:y xmlns:x="urn:x"><x:z/></x:y><basic>open</basic>`),
		"group spelling":      body("sip:fire@mcptt.test", "sip:fire@MCPTT.test;x=1"),
		"the group twice":     body("</status>", `<a:affiliation group="`+fire+`"/></status>`),
		"empty client ID":     body("</mcptt-Params>", `<mcptt-client-id type="Normal"><mcpttString/></mcptt-client-id></mcptt-Params>`),
		"byte-order mark":     document(func(text string) string { return "\ufeff" + text }),
		"UTF-16":              document(func(text string) string { return utf16LE(`<?xml version="1.0" encoding="UTF-16"?>` + text) }),
		"Latin-1":             document(func(text string) string { return "<?xml version='1.0' encoding='ISO-8859-1'?><!-- \xe5 -->" + text }),
		"no mcptt-info": func(m *rig.Message) string {
			return m.WithBody(rig.Part{Type: "application/pidf+xml", Text: m.Part("application/pidf+xml")}).String()
		},
	}
	for _, h.Transport = range []string{"UDP", "TCP"} {
		h.LogOn()
		sub := h.Follow(h.Subscribe(alice))
		for name, spell := range spellings {
			pid := strings.Map(func(r rune) rune { return max(r, 'A') }, name)
			if res := h.Exchange(spell(h.Stamp(h.Affiliate(pid, fire)))); res.Status() != 200 {
				t.Fatalf("%s over %s:\n%s", name, h.Transport, res)
			}
			sub.Outcome(pid, "fire:affiliated")
			h.Expect(200, h.Affiliate("clear"))
			sub.Outcome("clear", "")
		}
	}
}

func aliceOverTCP(t *testing.T) (*rig.System, *rig.Handset, *rig.Subscription) {
	s := rig.NewSystem(t, 1, "", station)
	h := s.NewHandset("alice")
	h.Transport = "TCP"
	h.LogOn()
	return s, h, h.Follow(h.Subscribe(alice))
}

func TestMalformedRequestsChangeNothing(t *testing.T) {
	t.Parallel()
	s, h, sub := aliceOverTCP(t)
	h.Expect(200, h.Affiliate("1", fire))
	sub.Outcome("1", "fire:affiliated")
	// Were the connection closed, a new one would have to prove itself, and could not.
	h.Password = ""

	clean := func() *rig.Message { return h.Affiliate("bad", chat) }
	var tooMany []string
	for _, name := range numbered("g", 257) {
		tooMany = append(tooMany, s.URI(name))
	}
	for _, c := range []struct {
		status int
		cause  string
		req    *rig.Message
	}{
		{400, "From", clean().With("From:")},
		{400, "Call-ID", clean().With("Call-ID:")},
		{400, "CSeq", clean().With("CSeq: one PUBLISH")},
		{400, "CSeq", clean().With("CSeq: 1 INVITE")},
		{400, "colon", clean().With("no colon here")},
		{400, "Expires", clean().With("Expires: soon")},
		{400, "Max-Forwards", clean().With("Max-Forwards: -1")},
		{400, "boundary", clean().With("Content-Type: multipart/mixed")},
		{400, "boundary", clean().With("Content-Type: multipart/mixed;boundary=other")},
		{400, "", replaced(clean(), "</tuple>", "")},
		{400, "", replaced(clean(), "urn:ietf:params:xml:ns:pidf", "urn:wrong")},
		{400, "<tuple>", replaced(clean(), "<tuple", `<tuple xmlns="urn:wrong"`)},
		{400, "<status>", replaced(clean(), "<status", `<status xmlns=""`)},
		{400, "256 headers", clean().With(slices.Repeat([]string{"Subject: x"}, 256)...)},
		{400, "DTD", replaced(clean(), "<presence", `<!DOCTYPE presence [<!ENTITY a "b">]><presence`)},
		{400, "32", replaced(clean(), "</status>", strings.Repeat("<x>", 33)+strings.Repeat("</x>", 33)+"</status>")},
		{400, "group", replaced(clean(), ` group="`+chat+`"`, "")},
		{400, "not a URI", replaced(clean(), chat, "not a URI")},
		{400, "256", h.Affiliate("bad", tooMany...)},
		{403, "140", replaced(clean(), `type="Normal"`, `type="Encrypted"`)},
		{405, "Allow", h.Service("REFER")},
		{413, "65536", clean().With("Subject: " + strings.Repeat("x", 70000))},
		{413, "65536", replaced(clean(), "</status>", strings.Repeat(" ", 70000)+"</status>")},
		{415, "Accept", clean().WithBody(rig.Part{Type: "text/plain", Text: "hello"})},
		{415, "Accept-Encoding", clean().With("Content-Encoding: gzip")},
		{416, "SIP URI", h.Request("PUBLISH", "http://mcptt.test/")},
		{420, "Unsupported: magic", clean().With("Require: magic")},
		{489, "Allow-Events", clean().With("Event:")},
	} {
		h.Expect(c.status, c.req, "Warning: 399 mcptt.test", c.cause)
	}
	// Responses that no transaction awaits, with branches that name a worker and a home.
	for _, place := range []string{"wgone", "h1"} {
		h.Write(clean().With("Via: SIP/2.0/TCP a.test;branch=z9hG4bKx." + place).Response(200).String())
	}
	h.Write("this is no SIP\r\n\x00\xff\r\n\r\n")
	rig.Must(t, rig.Same("state", h.Follow(h.Subscribe(alice).With("Expires: 0")).Document.Summary(), "fire:affiliated"))
	rig.Must(t, rig.Same("a NOTIFY came", sub.Poll(0), false))
}

func TestStreamSplitAtAnyByte(t *testing.T) {
	t.Parallel()
	_, h, sub := aliceOverTCP(t)
	for _, c := range []byte("\r\n\r\n" + h.Stamp(h.Affiliate("1", fire)).String()) {
		h.Write(string([]byte{c}))
	}
	sub.Outcome("1", "fire:affiliated")
	h.Write(h.Stamp(h.Affiliate("2")).String() + "\r\n" + h.Stamp(h.Affiliate("3", chat)).String())
	sub.Outcome("3", "chat:affiliated")
}

func TestUsersTextStaysText(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	h := s.NewHandset("alice")
	h.ClientID = "&lt;/tuple&gt;&quot;&#10;X-Injected: 1 é/../%00"
	h.LogOn()
	sub := h.Follow(h.Subscribe(alice).With("From: \"\xc5lice\" <" + alice + ">;tag=1"))
	h.Expect(200, h.Affiliate("&lt;a&gt;&amp;", fire, "sip:%0D%0AX-Injected%3A%20&amp;@mcptt.test"))
	sub.Outcome("<a>&", "fire:affiliated")
	const id = "</tuple>\"\nX-Injected: 1 é/../%00"
	rig.Must(t, rig.Same("tuple", sub.Document.Tuples[0].ID, id))
	rig.Must(t, rig.Same("client", s.WaitPhase("alice", "fire", v1alpha1.PhaseAffiliated).Status.Clients[0].ID, id))
	waitRegistrations(t, s, "alice")
	rig.Eventually(t, func() error { return rig.Same("unsaved objects", s.Metric("mcptt_unsaved_objects"), 0) })
	res := h.Expect(400, h.Affiliate("x", "bad&#13;&#10;X-Injected: 1"))
	if res.Header("X-Injected") != "" || regexp.MustCompile(`(?m)^X-Injected`).MatchString(s.Logs()) {
		t.Errorf("text has become a header or a line of the log:\n%s", res)
	}
}

func TestLimitsOnClientsAndSubscriptions(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	var h *rig.Handset
	for range 16 {
		h = s.Handset("alice")
	}
	extra := s.NewHandset("alice")
	extra.Expect(486, extra.Register(600), "164")

	oldest := h.Follow(h.Subscribe(alice))
	for range 64 {
		h.Expect(200, h.Subscribe(alice))
	}
	oldest.AwaitEnd("rejected")
	h.Expect(403, h.Subscribe(fire), "more than 64 subscriptions")

	t.Log("refused groups leave a bounded number of rows")
	var unknown []string
	for _, name := range numbered("g", 256) {
		unknown = append(unknown, s.URI(name))
	}
	b, sub := followed(s, "bob")
	b.Expect(200, b.Affiliate("1", unknown...))
	sub.Outcome("1", "")
	rig.Eventually(t, func() error {
		rows, err := s.Rows()
		rig.Must(t, err)
		return rig.Same("rows", len(rows), 64)
	})
}

func TestNotifyTooBigForADatagram(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("x", 200)
	s := rig.NewSystem(t, 1, "", rig.Users("alice"))
	var groups, manifests []string
	for _, name := range numbered("g", 120) {
		groups = append(groups, s.URI(name+long))
		manifests = append(manifests, rig.Group(name, fmt.Sprintf("id: %q, %s", s.URI(name+long), rig.Everyone)))
	}
	s.Apply(manifests...)
	h, sub := followed(s, "alice")
	second := s.Handset("alice")
	h.Expect(200, h.Affiliate("1", groups...))
	second.Expect(200, second.Affiliate("2", groups...))
	for strings.Count(sub.Document.Summary(), ":affiliated") < 240 {
		sub.Next("both clients on all groups")
	}
	rig.Must(t, rig.Same("the transport of "+fmt.Sprint(len(sub.Last.Body))+" bytes", fmt.Sprint(sub.Last.Transport, len(sub.Last.Body) > 65535), "TCPtrue"))
}

func TestAdvertisedAddress(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, `sip: {advertisedAddress: "sip.example.test:5080"}`, station)
	_, sub := followed(s, "alice")
	rig.Must(t, rig.Same("Contact", sub.Accepted.ContactURI(), "sip:sip.example.test:5080"))
	rig.Must(t, rig.Same("Via", strings.Split(sub.Last.Header("Via"), ";")[0], "SIP/2.0/UDP sip.example.test:5080"))
}

func TestConnectionsAreBounded(t *testing.T) {
	t.Parallel()
	s := rig.NewSystem(t, 1, "", station)
	dial := func(from string) net.Conn {
		conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}).DialContext(t.Context(), "tcp", s.Server(0))
		rig.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		rig.Must(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
		return conn
	}
	ping := func(conn net.Conn) error {
		_, _ = conn.Write([]byte("\r\n\r\n"))
		_, err := io.ReadFull(conn, make([]byte, 2))
		return err
	}
	slow := dial("127.0.0.4")
	_, err := slow.Write([]byte("PUBLISH sip:originating@mcptt.test SIP/2.0\r\nVia: "))
	rig.Must(t, err)

	for range 256 {
		rig.Must(t, ping(dial("127.0.0.3")))
	}
	if ping(dial("127.0.0.3")) == nil {
		t.Error("one host got more than 256 connections")
	}
	rig.Must(t, ping(dial("127.0.0.1")))
	// The end of the stream, and not the deadline: the server has given up on the slow sender.
	_, err = io.ReadAll(slow)
	rig.Must(t, err)
}
