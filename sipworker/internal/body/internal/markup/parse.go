package markup

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"
)

const (
	// MaxDepth is the deepest nesting of elements.
	MaxDepth = 32
	// maxAttributes and maxBindings keep the search for a duplicate or a prefix short.
	maxAttributes = 64
	maxBindings   = 128
)

var errTruncated = errors.New("is cut short")

type binding struct{ prefix, space string }

type parser struct {
	rest     string
	bindings []binding
	// Elements and attributes are cut from these blocks, to save allocations.
	elements   []Element
	attributes []attribute
}

// block is the memory that a usual document needs.
type block struct {
	bindings   [4]binding
	elements   [16]Element
	attributes [16]attribute
}

var blocks = sync.Pool{New: func() any { return new(block) }}

// Release lets the memory of a root's document be used again. No Element of it may be used afterwards;
// its strings may. To call it is optional.
func (e *Element) Release() {
	used := e.block
	*used = block{}
	blocks.Put(used)
}

func parse(data []byte) (*Element, error) {
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	first := blocks.Get().(*block)
	p := parser{rest: text, bindings: first.bindings[:0], elements: first.elements[:], attributes: first.attributes[:0]}
	if err := p.skipMisc(); err != nil {
		return nil, err
	}
	if !strings.HasPrefix(p.rest, "<") {
		return nil, errors.New("does not begin with an XML element")
	}
	root, err := p.element(1)
	if err != nil {
		return nil, err
	}
	if err := p.skipMisc(); err != nil {
		return nil, err
	}
	if p.rest != "" {
		return nil, fmt.Errorf("has %.20q after its root element", p.rest)
	}
	root.block = first
	return root, nil
}

// skipMisc passes white space, comments and processing instructions.
func (p *parser) skipMisc() error {
	for {
		p.rest = trimLeft(p.rest)
		if skipped, err := p.skipAside(); err != nil || !skipped {
			return err
		}
	}
}

// skipAside passes one comment or processing instruction.
func (p *parser) skipAside() (skipped bool, err error) {
	switch {
	case strings.HasPrefix(p.rest, "<!--"):
		_, p.rest, skipped = strings.Cut(p.rest[4:], "-->")
	case strings.HasPrefix(p.rest, "<?"):
		_, p.rest, skipped = strings.Cut(p.rest[2:], "?>")
	case strings.HasPrefix(p.rest, "<!"):
		return false, errors.New("has a DTD, which is not allowed")
	default:
		return false, nil
	}
	if !skipped {
		return false, errTruncated
	}
	return true, nil
}

// element reads the element whose "<" is next.
func (p *parser) element(depth int) (*Element, error) {
	if depth > MaxDepth {
		return nil, fmt.Errorf("nests elements more than %d deep", MaxDepth)
	}
	if len(p.elements) == 0 {
		p.elements = make([]Element, 8)
	}
	e := &p.elements[0]
	p.elements = p.elements[1:]
	p.rest = p.rest[1:]
	tag, prefix, name, err := p.name()
	if err != nil {
		return nil, err
	}
	outer := len(p.bindings)
	empty, err := p.startTag(e)
	if err != nil {
		return nil, err
	}
	e.Name = name
	if e.Space, err = p.resolve(prefix); err != nil {
		return nil, err
	}
	if !empty {
		err = p.content(e, tag, depth)
	}
	p.bindings = p.bindings[:outer]
	return e, err
}

func (p *parser) resolve(prefix string) (string, error) {
	for i := len(p.bindings) - 1; i >= 0; i-- {
		if p.bindings[i].prefix == prefix {
			return p.bindings[i].space, nil
		}
	}
	if prefix != "" {
		return "", fmt.Errorf("uses the prefix %.40q without declaring its namespace", prefix)
	}
	return "", nil
}

var inName = func() (table [256]bool) {
	for c := range table {
		table[c] = c >= utf8.RuneSelf || 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || c == '_' || c == '-' || c == '.'
	}
	return table
}()

func (p *parser) name() (whole, prefix, local string, err error) {
	text, end, start := p.rest, 0, 0
	for ; end < len(text); end++ {
		if inName[text[end]] {
			continue
		}
		if text[end] != ':' || start > 0 || end == 0 {
			break
		}
		prefix, start = text[:end], end+1
	}
	switch end {
	case len(text):
		return "", "", "", errTruncated
	case start:
		return "", "", "", fmt.Errorf("has %.20q where a name must be", text)
	}
	p.rest = text[end:]
	return text[:end], prefix, text[start:end], nil
}

// startTag reads attributes up to the end of a start tag.
func (p *parser) startTag(e *Element) (empty bool, err error) {
	for {
		p.rest = trimLeft(p.rest)
		if empty = strings.HasPrefix(p.rest, "/>"); empty || strings.HasPrefix(p.rest, ">") {
			p.rest = p.rest[strings.IndexByte(p.rest, '>')+1:]
			return empty, nil
		}
		a, err := p.attribute()
		if err != nil {
			return false, err
		}
		for _, earlier := range e.attributes {
			if earlier.name == a.name && earlier.prefix == a.prefix {
				return false, fmt.Errorf("repeats the attribute %.40q", a.name)
			}
		}
		switch {
		case len(e.attributes) == maxAttributes, len(p.bindings) == maxBindings:
			return false, fmt.Errorf("has more than %d attributes on an element, or %d namespaces in scope", maxAttributes, maxBindings)
		case a.prefix == "xmlns":
			p.bindings = append(p.bindings, binding{a.name, a.value})
		case a.prefix == "" && a.name == "xmlns":
			p.bindings = append(p.bindings, binding{"", a.value})
		}
		count := len(e.attributes)
		if len(p.attributes) == cap(p.attributes) {
			p.attributes = append(make([]attribute, 0, 2*count+8), e.attributes...)
		}
		p.attributes = append(p.attributes, a)
		e.attributes = p.attributes[len(p.attributes)-count-1:]
	}
}

func (p *parser) attribute() (a attribute, err error) {
	if _, a.prefix, a.name, err = p.name(); err != nil {
		return a, err
	}
	text, ok := strings.CutPrefix(trimLeft(p.rest), "=")
	if text = trimLeft(text); !ok || text == "" || text[0] != '"' && text[0] != '\'' {
		return a, fmt.Errorf("gives the attribute %.40q no quoted value", a.name)
	}
	end := strings.IndexByte(text[1:], text[0]) + 1
	if end == 0 {
		return a, errTruncated
	}
	if p.rest = text[end+1:]; strings.IndexByte(text[:end], '<') >= 0 {
		return a, fmt.Errorf("has an unescaped < in the attribute %.40q", a.name)
	}
	a.value, err = unescape(text[1:end])
	return a, err
}

// content reads what is between an element's tags, and its end tag.
func (p *parser) content(e *Element, tag string, depth int) error {
	var text pieces
	link := &e.first
	for {
		if text.first == "" {
			p.rest = trimLeft(p.rest)
		}
		end := strings.IndexByte(p.rest, '<')
		if end < 0 || end+1 == len(p.rest) {
			return errTruncated
		}
		if end > 0 {
			piece, err := unescape(p.rest[:end])
			if err != nil {
				return err
			}
			text.add(piece)
			p.rest = p.rest[end:]
		}
		switch next := p.rest[1]; {
		case next == '/':
			e.Text = text.String()
			return p.endTag(tag)
		case next != '!' && next != '?':
			child, err := p.element(depth + 1)
			if err != nil {
				return err
			}
			*link, link = child, &child.next
		case strings.HasPrefix(p.rest, "<![CDATA["):
			var piece string
			piece, p.rest, _ = strings.Cut(p.rest[len("<![CDATA["):], "]]>")
			text.add(newlines(piece))
		default:
			if _, err := p.skipAside(); err != nil {
				return err
			}
		}
	}
}

func (p *parser) endTag(tag string) error {
	rest, named := strings.CutPrefix(p.rest[2:], tag)
	rest, closed := strings.CutPrefix(trimLeft(rest), ">")
	if !named || !closed {
		return fmt.Errorf("closes <%.40s> with %.40q", tag, p.rest)
	}
	p.rest = rest
	return nil
}

// pieces collects text, and copies it only if it comes in several pieces.
type pieces struct {
	first  string
	joined []byte
}

func (t *pieces) add(piece string) {
	switch {
	case t.first == "":
		t.first = piece
	case t.joined == nil:
		t.joined = append([]byte(t.first), piece...)
	default:
		t.joined = append(t.joined, piece...)
	}
}

func (t *pieces) String() string {
	if t.joined != nil {
		return trim(string(t.joined))
	}
	return trim(t.first)
}

func trimLeft(text string) string {
	for text != "" && text[0] <= ' ' {
		text = text[1:]
	}
	return text
}

func trim(text string) string {
	for text != "" && text[len(text)-1] <= ' ' {
		text = text[:len(text)-1]
	}
	return trimLeft(text)
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func newlines(text string) string {
	if strings.IndexByte(text, '\r') < 0 {
		return text
	}
	return lineEnds.Replace(text)
}

var entities = map[string]rune{"lt": '<', "gt": '>', "amp": '&', "apos": '\'', "quot": '"'}

func unescape(text string) (string, error) {
	if text = newlines(text); strings.IndexByte(text, '&') < 0 {
		return text, nil
	}
	out := make([]byte, 0, len(text))
	for {
		plain, rest, found := strings.Cut(text, "&")
		if out = append(out, plain...); !found {
			return string(out), nil
		}
		name, rest, closed := strings.Cut(rest, ";")
		char := entities[name]
		if digits, numeric := strings.CutPrefix(name, "#"); numeric {
			base := 10
			if hex, ok := strings.CutPrefix(digits, "x"); ok {
				digits, base = hex, 16
			}
			if number, err := strconv.ParseUint(digits, base, 21); err == nil {
				char = rune(number)
			}
		}
		if !closed || !isChar(char) {
			return "", fmt.Errorf("has %.20q, which is no character reference; write & as &amp;", "&"+name)
		}
		out, text = utf8.AppendRune(out, char), rest
	}
}

// isChar reports whether XML 1.0 can hold a character.
func isChar(c rune) bool {
	return c >= ' ' && utf8.ValidRune(c) && c != 0xFFFE && c != 0xFFFF || c == '\t' || c == '\n' || c == '\r'
}
