package stack

import (
	"bytes"
	"errors"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// MaxMessageSize is the largest message taken from a handset or the IMS core, in bytes.
const MaxMessageSize = 64 << 10

const (
	maxHeaders = 256
	// maxLines leaves room for folded headers.
	maxLines = 4 * maxHeaders
	// headerSize is the memory of a Header beside its text.
	headerSize = 32
)

var errTooManyHeaders = Refuse(400, "more than %d headers, or %d lines of them", maxHeaders, maxLines)

// parser leaves every header as text. A header that we do not need can then never fail a message,
// and those that we do need are read by the accessors, which keep quoted parameters whole.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{}))

var errNotSIP = errors.New("not a SIP message")

// Parse reads one whole message. For a malformed request it returns, beside the Refusal, as much
// of the request as is needed to answer it. The Message shares no memory with data.
func Parse(data []byte) (*Message, error) {
	m, size, err := parseHead(data)
	if m == nil {
		return nil, err
	}
	body := data[size:]
	m.size = len(data) + headerSize*len(m.Headers)
	length, declared, lengthErr := m.takeContentLength()
	switch {
	case err != nil:
		return m, err
	case lengthErr != nil:
		return m, lengthErr
	case length > len(body):
		return m, Refuse(400, "Content-Length is %d but the body has %d bytes", length, len(body))
	case declared:
		body = body[:length]
	}
	if len(body) > 0 {
		m.Body = bytes.Clone(body)
	}
	return m, m.validate()
}

// ParseEmbedded reads what it can of a message/sip body, whose faults are not its carrier's.
// It returns nil if the body is no request.
func ParseEmbedded(data []byte) *Message {
	data = bytes.TrimLeft(data, "\r\n")
	m, size, _ := parseHead(data)
	if m == nil || m.Status != 0 {
		return nil
	}
	if _, body, found := bytes.Cut(data, []byte("\r\n\r\n")); found {
		size = len(data) - len(body)
	}
	m.Body = data[size:]
	if length, declared, _ := m.takeContentLength(); declared && length < len(m.Body) {
		m.Body = m.Body[:length]
	}
	return m
}

// parseHead reads the start line and the headers, and returns their size.
func parseHead(data []byte) (*Message, int, error) {
	m := new(Message)
	if size := m.readPlainHead(data); size > 0 {
		return m, size, nil
	}
	if head, _, _ := bytes.Cut(data, []byte("\r\n\r\n")); bytes.Count(head, []byte("\n")) > maxLines {
		m, _ = salvage(data)
		return m, len(data), errTooManyHeaders
	}
	return parseAnyHead(data)
}

func parseAnyHead(data []byte) (*Message, int, error) {
	parsed, size, err := parser.ParseHeaders(data, false)
	if err != nil {
		m, err := salvage(data)
		return m, len(data), err
	}
	m := &Message{}
	var headers []sip.Header
	switch parsed := parsed.(type) {
	case *sip.Response:
		m.Status, m.Reason, headers = parsed.StatusCode, parsed.Reason, parsed.Headers()
		if m.Status < 100 || m.Status > 699 {
			return nil, 0, errNotSIP
		}
	case *sip.Request:
		// The parser folds the method's case and rewrites the URI; both are ours to keep.
		line, _, _ := bytes.Cut(data, []byte("\r"))
		method, rest, _ := strings.Cut(string(line), " ")
		m.Method, headers = Method(method), parsed.Headers()
		m.URI, _, _ = strings.Cut(rest, " ")
		if !sameName(parsed.SipVersion, "SIP/2.0") {
			err = Refuse(505, "only SIP/2.0 is spoken here")
		}
	}
	m.Headers = make([]Header, len(headers))
	for i, h := range headers {
		m.Headers[i] = Header{canonicalName(h.Name()), h.Value()}
	}
	return m, size, err
}

// salvage finds what is wrong with a request that the parser refused, and keeps its good headers.
func salvage(data []byte) (*Message, error) {
	start, rest, _ := strings.Cut(string(data[:min(len(data), MaxMessageSize)]), "\n")
	method, _, _ := strings.Cut(start, " ")
	if !strings.Contains(start, " SIP/") || strings.HasPrefix(start, "SIP/") {
		return nil, errNotSIP
	}
	m := &Message{Method: Method(method)}
	cause := "the headers do not end with an empty line"
	if _, _, err := parser.ParseHeaders([]byte(start+"\n\r\n"), false); err != nil {
		cause = "the request line is malformed"
	}
	for line := range strings.Lines(rest) {
		text := strings.TrimRight(line, "\r\n")
		name, value, isHeader := strings.Cut(text, ":")
		if strings.HasSuffix(line, "\n") && !strings.HasSuffix(line, "\r\n") || strings.Contains(text, "\r") {
			cause = "a line does not end in CRLF"
		}
		if text == "" || len(m.Headers) > maxHeaders {
			break
		}
		if isHeader {
			m.Add(canonicalName(strings.TrimSpace(name)), strings.TrimSpace(value))
		} else if text[0] != ' ' && text[0] != '\t' {
			cause = "a header line has no colon"
		}
	}
	return m, Refuse(400, "%s", cause)
}

// canonicalName expands compact names (RFC 3261 7.3.3) and fixes the case of those that the stack
// compares exactly.
func canonicalName(name string) string {
	if len(name) == 1 {
		if long, found := compactNames[name[0]|0x20]; found {
			return long
		}
	}
	for _, known := range exactNames {
		if len(name) == len(known) && name[0]|0x20 == known[0]|0x20 && sameName(name, known) {
			return known
		}
	}
	return name
}

var exactNames = []string{"Via", "From", "To", "Call-ID", "CSeq", "Record-Route", "Content-Length"}

var compactNames = map[byte]string{
	'a': "Accept-Contact", 'b': "Referred-By", 'c': "Content-Type", 'd': "Request-Disposition",
	'e': "Content-Encoding", 'f': "From", 'i': "Call-ID", 'j': "Reject-Contact", 'k': "Supported",
	'l': "Content-Length", 'm': "Contact", 'o': "Event", 'r': "Refer-To", 's': "Subject", 't': "To",
	'u': "Allow-Events", 'v': "Via", 'x': "Session-Expires",
}

func (m *Message) takeContentLength() (length int, declared bool, err error) {
	for _, h := range m.Headers {
		if h.Name != "Content-Length" {
			continue
		}
		number, err := strconv.ParseUint(h.Value, 10, 31)
		if err != nil || declared && int(number) != length {
			return 0, false, Refuse(400, "Content-Length %.20q is not the one length of the body", h.Value)
		}
		length, declared = int(number), true
	}
	m.Remove("Content-Length")
	return length, declared, nil
}

// validate checks the headers that every message needs (RFC 3261 8.1.1).
func (m *Message) validate() error {
	_, method, hasCSeq := parseCSeq(m.Get("CSeq"))
	_, hasVia := m.topVia()
	if m.Status != 0 {
		m.Method = method
	}
	switch {
	case len(m.Headers) > maxHeaders:
		return errTooManyHeaders
	case !hasVia:
		return Refuse(400, "Via is missing or malformed")
	case !hasCSeq:
		return Refuse(400, "CSeq is missing or malformed")
	case method != m.Method:
		return Refuse(400, "CSeq names another method than the request line")
	case m.Get("Call-ID") == "":
		return Refuse(400, "Call-ID is missing")
	case m.Address("From").URI == "":
		return Refuse(400, "From is missing or malformed")
	case m.Address("To").URI == "":
		return Refuse(400, "To is missing or malformed")
	}
	return nil
}
