package stack

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Refusal is an error that knows the response it stands for.
type Refusal struct {
	Status int
	// Warning is the text of a Warning header. An MCPTT warning starts with its code.
	Warning     string
	Headers     []Header
	ContentType string
	Body        []byte
}

// Refuse returns a Refusal whose warning names the cause.
func Refuse(status int, format string, args ...any) *Refusal {
	return &Refusal{Status: status, Warning: fmt.Sprintf(format, args...)}
}

func (r *Refusal) Error() string {
	return strings.TrimSpace(fmt.Sprintf("%d %s: %s", r.Status, reasons[r.Status], r.Warning))
}

// With returns a copy of r with one more header.
func (r *Refusal) With(name, value string) *Refusal {
	extended := *r
	extended.Headers = append(r.Headers[:len(r.Headers):len(r.Headers)], Header{name, value})
	return &extended
}

// RefusalOf returns the Refusal in err. Any other error is one from reading the request: a 400.
func RefusalOf(err error) *Refusal {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal
	}
	return &Refusal{Status: 400, Warning: err.Error()}
}

func (s *Stack) refusal(req *Message, err error) *Message {
	return s.refuseIn(&Message{Headers: make([]Header, 0, responseHeaders)}, req, err)
}

// refuseIn is the one place where an error becomes a response.
func (s *Stack) refuseIn(res, req *Message, err error) *Message {
	refusal := RefusalOf(err)
	res.answer(req, refusal.Status)
	if refusal.Warning != "" {
		res.Add("Warning", s.Warning(refusal.Warning))
	}
	res.Headers = append(res.Headers, refusal.Headers...)
	return res.SetBody(refusal.ContentType, refusal.Body)
}

const maxWarning = 200

// Warning returns the value of a Warning header with this text.
func (s *Stack) Warning(text string) string {
	if len(text) > maxWarning {
		text = fmt.Sprintf("%.*s", maxWarning, text)
	}
	printable := strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r == '\\' || !unicode.IsPrint(r):
			return '?'
		}
		return r
	}, text)
	return "399 " + s.settings.Load().Host + ` "` + printable + `"`
}

// WarningText returns the text of m's first Warning header.
func (m *Message) WarningText() string {
	_, text, _ := strings.Cut(m.Get("Warning"), `"`)
	text, _, _ = strings.Cut(text, `"`)
	return text
}

var reasons = map[int]string{
	100: "Trying", 180: "Ringing", 183: "Session Progress", 200: "OK", 202: "Accepted", 300: "Multiple Choices",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	406: "Not Acceptable", 408: "Request Timeout", 412: "Conditional Request Failed",
	413: "Request Entity Too Large", 415: "Unsupported Media Type", 416: "Unsupported URI Scheme",
	420: "Bad Extension", 422: "Session Interval Too Small", 423: "Interval Too Brief",
	469: "Bad Info Package", 480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist",
	482: "Loop Detected", 483: "Too Many Hops", 486: "Busy Here", 487: "Request Terminated",
	488: "Not Acceptable Here", 489: "Bad Event", 491: "Request Pending", 500: "Server Internal Error",
	501: "Not Implemented", 502: "Bad Gateway", 503: "Service Unavailable", 504: "Server Time-out",
	505: "Version Not Supported", 603: "Decline",
}
