package stack

import (
	"bytes"
	"slices"
	"strings"
)

// maxPlainHead bounds what a header value that is kept can keep alive beside itself.
const maxPlainHead = 1024

// readPlainHead makes m the usual spelling of a head with at most two allocations, where sipgo makes
// three for each header, and returns its size. It returns 0 for any other spelling, which sipgo then
// reads. FuzzPlainHead holds the two together.
func (m *Message) readPlainHead(data []byte) int {
	size := bytes.Index(data[:min(len(data), maxPlainHead)], []byte("\r\n\r\n"))
	if size < 0 {
		return 0
	}
	head := string(data[:size+2])
	lines := strings.Count(head, "\n")
	start, rest, _ := strings.Cut(head, "\r\n")
	if *m = (Message{Headers: m.Headers[:0]}); lines != strings.Count(head, "\r") || !m.readPlainStart(start) {
		return 0
	}
	for m.Headers = slices.Grow(m.Headers, lines-1); rest != ""; {
		end, colon := strings.IndexByte(rest, '\r'), strings.IndexByte(rest, ':')
		if colon < 1 || colon+2 >= end || rest[end+1] != '\n' || !isWord(rest[:colon]) || rest[colon+1] != ' ' || !isVisible(rest[colon+2]) || !isVisible(rest[end-1]) {
			return 0
		}
		m.Headers, rest = append(m.Headers, Header{canonicalName(rest[:colon]), rest[colon+2 : end]}), rest[end+2:]
	}
	return size + 4
}

func (m *Message) readPlainStart(line string) bool {
	if line == "SIP/2.0 200 OK" {
		m.Status, m.Reason = 200, "OK"
		return true
	}
	line, isRequest := strings.CutSuffix(line, " SIP/2.0")
	method, target, _ := strings.Cut(line, " sip:")
	user, host, hasUser := strings.Cut(target, "@")
	if !isRequest || !isWord(method) || !isWord(user) || hasUser && !isWord(host) {
		return false
	}
	m.Method, m.URI = Method(method), line[len(method)+1:]
	return true
}

func isVisible(c byte) bool { return c > ' ' && c <= '~' }

var inWord = func() (table [256]bool) {
	for c := range table {
		table[c] = 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '-' || c == '.'
	}
	return table
}()

func isWord(text string) bool {
	for _, c := range []byte(text) {
		if !inWord[c] {
			return false
		}
	}
	return text != ""
}
