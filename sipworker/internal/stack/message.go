package stack

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
)

// Method is a SIP method.
type Method string

// The methods that MCPTT uses.
const (
	ACK       Method = "ACK"
	BYE       Method = "BYE"
	CANCEL    Method = "CANCEL"
	INFO      Method = "INFO"
	INVITE    Method = "INVITE"
	MESSAGE   Method = "MESSAGE"
	NOTIFY    Method = "NOTIFY"
	OPTIONS   Method = "OPTIONS"
	PRACK     Method = "PRACK"
	PUBLISH   Method = "PUBLISH"
	REGISTER  Method = "REGISTER"
	SUBSCRIBE Method = "SUBSCRIBE"
	UPDATE    Method = "UPDATE"
)

// Header is one header line.
type Header struct {
	Name, Value string
}

// Message is a request or a response. Compact header names are expanded, and Content-Length is
// not among the Headers: it always follows from the Body.
type Message struct {
	// Method is the request's method, and in a response the method of its CSeq.
	Method Method
	URI    string
	// Status is zero in a request.
	Status  int
	Reason  string
	Headers []Header
	Body    []byte
	// Unreachable marks a 408 or 503 that stands for a time-out or a transport error.
	Unreachable bool

	// size is about the memory of a message that was received.
	size int
}

// NewRequest returns a request outside any dialog, with a new Call-ID. from is a whole header
// value with its tag, and to is a URI. The Stack adds Via when it sends the request.
func NewRequest(method Method, uri, from, to string) *Message {
	return newRequest(method, uri, from, "<"+to+">", Token(), 1)
}

func newRequest(method Method, uri, from, to, callID string, cseq uint32) *Message {
	return &Message{Method: method, URI: uri, Headers: append(make([]Header, 0, 12),
		Header{"Max-Forwards", "70"}, Header{"From", from}, Header{"To", to}, Header{"Call-ID", callID},
		Header{"CSeq", strconv.FormatUint(uint64(cseq), 10) + " " + string(method)})}
}

// Response returns a response to m (RFC 3261 8.2.6.2). The transaction adds the To tag.
func (m *Message) Response(status int) *Message {
	return (&Message{Headers: make([]Header, 0, responseHeaders)}).answer(m, status)
}

// responseHeaders is as many as most responses have.
const responseHeaders = 8

// answer makes m a response to req.
func (m *Message) answer(req *Message, status int) *Message {
	*m = Message{Method: req.Method, Status: status, Reason: reasons[status], Headers: m.Headers[:0]}
	makesDialog := status > 100 && status < 300 && (req.Method == INVITE || req.Method == SUBSCRIBE)
	for _, h := range req.Headers {
		switch h.Name {
		case "Via", "From", "To", "Call-ID", "CSeq":
			m.Headers = append(m.Headers, h)
		case "Record-Route":
			if makesDialog {
				m.Headers = append(m.Headers, h)
			}
		}
	}
	return m
}

// Succeeded reports whether m is a 2xx response.
func (m *Message) Succeeded() bool { return m.Status >= 200 && m.Status < 300 }

func sameName(a, b string) bool { return len(a) == len(b) && (a == b || strings.EqualFold(a, b)) }

// Lookup returns the value of the first header of that name.
func (m *Message) Lookup(name string) (string, bool) {
	for i := range m.Headers {
		if sameName(m.Headers[i].Name, name) {
			return m.Headers[i].Value, true
		}
	}
	return "", false
}

// Get returns the value of the first header of that name, or "".
func (m *Message) Get(name string) string {
	value, _ := m.Lookup(name)
	return value
}

// Lines returns the value of each header of that name, without splitting on commas.
func (m *Message) Lines(name string) []string {
	var values []string
	for _, h := range m.Headers {
		if sameName(h.Name, name) {
			values = append(values, h.Value)
		}
	}
	return values
}

// List returns the comma-separated elements of all headers of that name.
func (m *Message) List(name string) []string {
	var elements []string
	for _, rest := range m.Lines(name) {
		for rest != "" {
			var element string
			if element, rest = cutOutside(rest, ','); element != "" {
				elements = append(elements, element)
			}
		}
	}
	return elements
}

// Lists reports whether a header such as Supported holds the token.
func (m *Message) Lists(name, token string) bool {
	return slices.ContainsFunc(m.List(name), func(element string) bool {
		value, _ := CutParams(element)
		return strings.EqualFold(value, token)
	})
}

// Add appends a header.
func (m *Message) Add(name, value string) *Message {
	m.Headers = append(m.Headers, Header{name, value})
	return m
}

// Set replaces the first header of that name, or appends one.
func (m *Message) Set(name, value string) *Message {
	for i := range m.Headers {
		if sameName(m.Headers[i].Name, name) {
			m.Headers[i].Value = value
			return m
		}
	}
	return m.Add(name, value)
}

// Remove drops all headers of that name.
func (m *Message) Remove(name string) {
	m.Headers = slices.DeleteFunc(m.Headers, func(h Header) bool { return sameName(h.Name, name) })
}

// CopyFrom appends other's headers of these names.
func (m *Message) CopyFrom(other *Message, names ...string) *Message {
	for _, name := range names {
		for _, value := range other.Lines(name) {
			m.Add(name, value)
		}
	}
	return m
}

// SetBody sets the body and its Content-Type.
func (m *Message) SetBody(contentType string, data []byte) *Message {
	if m.Body = data; len(data) > 0 {
		m.Set("Content-Type", contentType)
	}
	return m
}

// Clone returns a copy that shares only the body's bytes.
func (m *Message) Clone() *Message {
	clone := *m
	clone.Headers = slices.Clone(m.Headers)
	return &clone
}

// Encode returns the message as it goes on the wire.
func (m *Message) Encode() []byte {
	size := len(m.Method) + len(m.URI) + len(m.Reason) + len(m.Body) + 48
	for _, h := range m.Headers {
		size += len(h.Name) + len(h.Value) + 4
	}
	return m.appendTo(make([]byte, 0, size))
}

func (m *Message) appendTo(out []byte) []byte {
	start := len(out)
	out = m.appendHead(out, func(text string) string { return text })
	// Each value must stay on its line, or it could smuggle in a header.
	if head, lines := out[start:], 1+len(m.Headers); bytes.Count(head, []byte("\n")) != lines || bytes.Count(head, []byte("\r")) != lines {
		out = m.appendHead(out[:start], lineBreaks.Replace)
	}
	out = strconv.AppendInt(append(out, "Content-Length: "...), int64(len(m.Body)), 10)
	return append(append(out, "\r\n\r\n"...), m.Body...)
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

func (m *Message) appendHead(out []byte, clean func(string) string) []byte {
	if m.Status == 0 {
		out = append(append(out, m.Method...), ' ')
		out = append(append(out, clean(m.URI)...), " SIP/2.0\r\n"...)
	} else {
		out = strconv.AppendInt(append(out, "SIP/2.0 "...), int64(m.Status), 10)
		out = append(append(append(out, ' '), clean(m.Reason)...), "\r\n"...)
	}
	for _, h := range m.Headers {
		out = append(append(out, h.Name...), ": "...)
		out = append(append(out, clean(h.Value)...), "\r\n"...)
	}
	return out
}
