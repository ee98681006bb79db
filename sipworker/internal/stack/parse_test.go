package stack

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

const publish = "PUBLISH sip:originating@mcptt.test SIP/2.0\r\n" +
	"v: SIP / 2.0 / UDP 192.0.2.1:5070 ;branch=z9hG4bK1;rport, SIP/2.0/TCP [::1]\r\n" +
	"f: \"A; \\\"b\\\" <c>,\" <sip:alice@mcptt.test;x=1>;tag=7\r\nt: sip:originating@mcptt.test\r\ni: call\r\nCSeq: 0009\r\n PUBLISH\r\n" +
	"m: <sip:a@192.0.2.1>;+g.3gpp.icsi-ref=\"urn;a=b c\";expires=5\r\nk: timer,\t100rel\r\no: Presence;id=1\r\nc: text/plain\r\nl: 4\r\n\r\nbody"

func TestAccessors(t *testing.T) {
	m, err := Parse([]byte(publish + "trailing"))
	if err != nil {
		t.Fatal(err)
	}
	contact := m.Address("Contact").Params
	got := []string{m.branch(), m.Address("From").URI, m.Tag("From"), m.Tag("To"), m.Event(), contact.Get("+g.3gpp.icsi-ref"), contact.Get("expires"), string(m.Body)}
	if want := []string{"z9hG4bK1", "sip:alice@mcptt.test;x=1", "7", "", "presence", "urn;a=b c", "5", "body"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if m.CSeq() != 9 || !m.Lists("Supported", "100REL") {
		t.Errorf("CSeq %d, Supported %q", m.CSeq(), m.List("Supported"))
	}
}

func TestNoValueSmugglesAHeader(t *testing.T) {
	data := NewRequest(OPTIONS, "sip:a\r\nX: 1", "<sip:a@b>\nX: 2", "sip:b\rX: 3").Encode()
	if bytes.Contains(data, []byte("\nX:")) || bytes.Contains(data, []byte("\rX:")) {
		t.Errorf("%s", data)
	}
}

func TestWhereRequestsAndResponsesGo(t *testing.T) {
	source := netip.MustParseAddrPort("192.0.2.1:40000")
	for _, c := range []struct {
		via, contact      string
		request, response uint16
	}{
		{"192.0.2.1:5070", "192.0.2.1:5080", 5080, 5070},
		{"192.0.2.1", "203.0.113.9:5080", 5060, 5060},
		{"192.0.2.1:5070;rport", "192.0.2.1:5070", 40000, 40000},
		{"10.0.0.1:5070", "10.0.0.1:5070", 40000, 40000},
		{"10.0.0.1;maddr=203.0.113.9;received=203.0.113.9", "203.0.113.9", 40000, 40000},
	} {
		in := Inbound{Message: new(Message).Add("Via", "SIP/2.0/UDP "+c.via).Add("Contact", "<sip:"+c.contact+">"), Flow: Flow{Transport: UDP, Source: source}}
		request, response := in.ReturnFlow().requestAddress(), in.ResponseFlow().requestAddress()
		if request != netip.AddrPortFrom(source.Addr(), c.request) || response != netip.AddrPortFrom(source.Addr(), c.response) {
			t.Errorf("%+v: requests go to %s, and responses to %s", c, request, response)
		}
	}
}

func frames(r io.Reader) (bodies []string) {
	f := framer{reader: bufio.NewReader(r), room: func(int) bool { return true }}
	for {
		ping, err := f.await()
		if ping {
			bodies = append(bodies, "ping")
			continue
		}
		var m *Message
		if err == nil {
			m, err = f.next()
		}
		if refusal, refused := errors.AsType[*Refusal](err); refused {
			bodies = append(bodies, reasons[refusal.Status])
		} else if err != nil {
			return bodies
		} else if m != nil {
			bodies = append(bodies, string(m.Body))
		}
		if f.finish() != nil {
			return bodies
		}
	}
}

func TestStreamSurvivesBadMessagesAndAnySplit(t *testing.T) {
	text := publish + "\r\n\r\n" + "noise\r\n" + strings.Replace(publish, "i: call\r\n", "", 1) + publish
	want := []string{"body", "ping", "Bad Request", "body"}
	for split := range text {
		if got := frames(io.MultiReader(strings.NewReader(text[:split]), strings.NewReader(text[split:]))); !slices.Equal(got, want) {
			t.Fatalf("split at %d: got %q", split, got)
		}
	}
}

func TestBodyOfARefusedMessageIsNeverRun(t *testing.T) {
	smuggled := strings.Replace(publish, "\r\nbody", "\r\nevil", 1)
	carrier := strings.Replace(strings.TrimSuffix(publish, "body"), "l: 4", fmt.Sprint("l: ", len(smuggled)), 1) + smuggled
	_, headers, _ := strings.Cut(carrier, "\r\n")
	with := func(lines string) string { return strings.Replace(carrier, "i: call\r\n", "i: call\r\n"+lines, 1) }
	for name, c := range map[string]struct{ text, want string }{
		"a status that does not exist": {"SIP/2.0 700 Odd\r\n" + headers, "body"},
		"a status that is no number":   {"SIP/2.0 OK\r\n" + headers, "body"},
		"a head that is too long":      {with("Subject: " + strings.Repeat("x", 70000) + "\r\n"), "Request Entity Too Large,body"},
		"too many headers":             {with(strings.Repeat("a: b\r\n", 300)), "Bad Request,body"},
		"too many lines":               {with(strings.Repeat("a: b\r\n", 3000)), "Bad Request,body"},
		"a line without a colon":       {with("nonsense\r\n"), "Bad Request,body"},
	} {
		if got := strings.Join(frames(strings.NewReader(c.text+publish)), ","); got != c.want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestHostileHeadsCostFewAllocations(t *testing.T) {
	for name, lines := range map[string]string{
		"parameters": "v: SIP/2.0/UDP a;rport" + strings.Repeat(";x", 30000) + "\r\n", "headers": strings.Repeat("a:\r\n", 15000),
	} {
		data := []byte(strings.Replace(publish, "\r\n", "\r\n"+lines, 1))
		if count := testing.AllocsPerRun(1, func() {
			m, _ := Parse(data)
			top, _ := m.topVia()
			m.stampVia(top, netip.MustParseAddrPort("192.0.2.7:1"))
		}); count > 200 {
			t.Errorf("%s: %v allocations", name, count)
		}
	}
	if place := PlaceOf("1.h" + strings.Repeat("0", 60000)); place != "" {
		t.Errorf("a Place of %d bytes could be kept", len(place))
	}
}

func TestCompletedResponsesComeBackWhole(t *testing.T) {
	var g generation
	response := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, i*i%5000) }
	for i := range 500 {
		g.add(txKey(i), response(i))
	}
	for i := range 501 {
		if got, found := g.get(txKey(i)); found != (i < 500) || !bytes.Equal(got, response(i)) {
			t.Fatalf("%d: %d bytes, found %v", i, len(got), found)
		}
	}
}

func FuzzPlainHead(f *testing.F) {
	for _, start := range []string{"PUBLISH sip:originating@mcptt.test SIP/2.0", "REGISTER sip:mcptt.test SIP/2.0", "SIP/2.0 200 OK"} {
		seed := []byte(start + "\r\nv: SIP/2.0/UDP a;branch=1\r\ncall-id: x\r\nFrom: \"A\" <sip:a@b>;tag=1\r\n\r\nbody")
		if new(Message).readPlainHead(seed) == 0 {
			f.Fatalf("%q is not read as plain", seed)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		plain := new(Message)
		if size := plain.readPlainHead(data); size > 0 {
			if other, otherSize, err := parseAnyHead(data); err != nil || size != otherSize || !reflect.DeepEqual(plain, other) {
				t.Errorf("%+v in %d bytes, but sipgo reads %+v in %d: %v", plain, size, other, otherSize, err)
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(publish))
	f.Add([]byte("SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP a\r\nFrom: <sip:a>\r\nTo: <sip:b>\r\nCall-ID: c\r\nCSeq: 1 BYE\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if whole, bytewise := frames(bytes.NewReader(data)), frames(iotest.OneByteReader(bytes.NewReader(data))); !slices.Equal(whole, bytewise) {
			t.Errorf("a stream gives %q, and byte by byte %q", whole, bytewise)
		}
		ParseEmbedded(data)
		m, err := Parse(data)
		if m == nil {
			return
		}
		in := Inbound{Message: m, Flow: Flow{Transport: UDP, Source: netip.MustParseAddrPort("192.0.2.7:1")}}
		top, _ := m.topVia()
		m.stampVia(top, in.Flow.Source)
		if in.ReturnFlow().requestAddress().Addr() != in.Flow.Source.Addr() || in.ResponseFlow().requestAddress().Addr() != in.Flow.Source.Addr() {
			t.Error("traffic would go to a third party")
		}
		if res := m.Response(400).Encode(); bytes.Index(res, []byte("\r\n\r\n")) != len(res)-4 {
			t.Errorf("the response has a body: %q", res)
		}
		if err != nil {
			return
		}
		// Workers pass messages on in this form.
		if again, err := Parse(m.Encode()); err != nil || !bytes.Equal(again.Body, m.Body) || again.Get("Call-ID") != m.Get("Call-ID") {
			t.Errorf("%q does not survive: %v", m.Encode(), err)
		}
	})
}
