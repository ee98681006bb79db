package stack

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	// maxNotify is the largest NOTIFY from a Trunk: the dynamic data of a full group.
	maxNotify = 4 << 20
	// maxSkipped is the largest head or body that is read past to save the connection.
	maxSkipped = 16 << 20
)

var (
	errUnframed = errors.New("the stream holds no SIP")
	errNoRoom   = errors.New("too many unfinished messages")
)

// framer cuts a stream into messages. A bad message does not end the stream, because one
// connection of an IMS core carries every user.
type framer struct {
	reader *bufio.Reader
	trunk  bool
	// room is told of each change in the memory that an unfinished message holds, and may refuse it.
	room     func(bytes int) bool
	held     int
	newlines int
	// unread is the size of a refused body that is still to be passed.
	unread int
}

// await waits for the start of a message or a keep-alive ping.
func (f *framer) await() (ping bool, err error) {
	for {
		next, err := f.reader.ReadByte()
		switch {
		case err != nil:
			return false, err
		case next == '\n':
			if f.newlines++; f.newlines%2 == 0 {
				return true, nil
			}
		case next != '\r':
			f.newlines = 0
			return false, f.reader.UnreadByte()
		}
	}
}

func (f *framer) hold(bytes int) error {
	more := bytes - f.held
	if f.held = bytes; !f.room(more) {
		return errNoRoom
	}
	return nil
}

// finish passes what is left of the last message. A handset's body must not be read as messages:
// it could pose as a request of the core's own.
func (f *framer) finish() error {
	err := f.hold(0)
	// A length beyond maxSkipped is a mistake, and to honour it would swallow the requests of other users.
	if err == nil && f.unread <= maxSkipped {
		_, err = f.reader.Discard(f.unread)
	}
	f.unread = 0
	return err
}

// next returns a message, with a Refusal if it is malformed; neither for what cannot be answered;
// and only an error when the stream is beyond saving. Otherwise finish must follow.
func (f *framer) next() (*Message, error) {
	h, err := f.head()
	if err != nil || h.kept == nil {
		return nil, err
	}
	length, declared, lengthErr := h.lengths.takeContentLength()
	m, _, cause := parseHead(h.kept)
	if f.unread = length; m == nil {
		return nil, nil
	}
	if cause == nil && !h.tooLong {
		// The parser has also read a value that is folded.
		length, declared, lengthErr = m.takeContentLength()
		f.unread = length
	}
	limit := MaxMessageSize
	if f.trunk && m.Method == NOTIFY {
		limit = maxNotify
	}
	m.size = len(h.kept) + headerSize*len(m.Headers)
	switch {
	case h.tooLong || len(h.kept)+length > limit:
		return m, Refuse(413, "the message is larger than %d bytes", limit)
	case cause != nil:
		return m, cause
	case lengthErr != nil:
		return m, lengthErr
	case !declared && m.Get("Content-Type") != "":
		return m, Refuse(400, "Content-Length is missing, and a stream needs it")
	case length > 0:
		if err := f.body(m, length); err != nil {
			return nil, err
		}
	}
	return m, m.validate()
}

func (f *framer) body(m *Message, length int) error {
	m.size, f.unread = m.size+length, 0
	if err := f.hold(m.size); err != nil {
		return err
	}
	m.Body = make([]byte, length)
	_, err := io.ReadFull(f.reader, m.Body)
	return err
}

// rawHead is a start line and headers. Of one that is too long, the lines that fit are kept.
type rawHead struct {
	kept    []byte
	tooLong bool
	// lengths has the Content-Length headers, so that even a head that is not understood has an end.
	lengths Message
}

func (h *rawHead) noteLength(line []byte) {
	name, value, _ := bytes.Cut(line, []byte(":"))
	name = bytes.TrimRight(name, " \t")
	if !bytes.EqualFold(name, []byte("Content-Length")) && !bytes.EqualFold(name, []byte("l")) {
		return
	}
	// Two that differ are enough to refuse it.
	header := Header{"Content-Length", strings.TrimSpace(string(value))}
	if all := h.lengths.Headers; len(all) < 2 && !slices.Contains(all, header) {
		h.lengths.Headers = append(all, header)
	}
}

// head reads up to the empty line. It keeps nothing of a line that starts no message.
func (f *framer) head() (h rawHead, err error) {
	for read, lineStart := 0, true; read <= maxSkipped; {
		piece, err := f.reader.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return h, err
		}
		whole := lineStart && err == nil
		if lineStart = err == nil; read == 0 && whole && !bytes.Contains(piece, []byte("SIP/")) {
			return h, nil
		}
		read += len(piece)
		if h.tooLong = read > MaxMessageSize; !h.tooLong {
			h.kept = append(h.kept, piece...)
		}
		if cap(h.kept) > f.held+ownBytes/4 {
			if err := f.hold(cap(h.kept)); err != nil {
				return h, err
			}
		}
		if !whole {
			continue
		}
		if h.noteLength(piece); len(bytes.TrimRight(piece, "\r\n")) == 0 {
			if h.tooLong {
				h.kept = append(h.kept[:bytes.LastIndexByte(h.kept, '\n')+1], "\r\n"...)
			}
			return h, nil
		}
	}
	return h, errUnframed
}
