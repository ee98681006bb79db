// Package markup reads and writes the small XML documents that SIP messages carry. It exists
// because encoding/xml costs several times as much, and parsing is most of the work of a PUBLISH.
package markup

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"mcptt.io/operator/api/desired"
)

// Element is an element of a document. Its strings share the memory of the whole document, so
// what is kept for long must be cloned.
type Element struct {
	// Space is the namespace, and Name the local name.
	Space, Name string
	// Text is the element's own character data, without white space at either end.
	Text string

	attributes  []attribute
	first, next *Element
	// block is set in a root.
	block *block
}

type attribute struct{ prefix, name, value string }

// Children yields the elements directly within e.
func (e *Element) Children() iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		for child := e.first; child != nil && yield(child); child = child.next {
		}
	}
}

// Named yields the children of e that have a name and are in e's namespace. A nil e has none.
func (e *Element) Named(name string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for child := e.first; child != nil; child = child.next {
			if child.Name == name && child.Space == e.Space && !yield(child) {
				return
			}
		}
	}
}

// Child returns the first child that has a name, in any namespace, or nil. A nil e has none.
func (e *Element) Child(name string) *Element {
	if e == nil {
		return nil
	}
	child := e.first
	for child != nil && child.Name != name {
		child = child.next
	}
	return child
}

// Count is the number of elements directly within e.
func (e *Element) Count() (count int) {
	for child := e.first; child != nil; child = child.next {
		count++
	}
	return count
}

// Value returns a copy of the element's text, and "" for a nil e.
func (e *Element) Value() string {
	if e == nil {
		return ""
	}
	return strings.Clone(e.Text)
}

// Attr returns the trimmed value of an attribute. One with a prefix counts if there is none without.
func (e *Element) Attr(name string) string {
	var value string
	for _, a := range e.attributes {
		if a.name == name && a.prefix != "xmlns" {
			if value = trim(a.value); a.prefix == "" {
				break
			}
		}
	}
	return value
}

// Declares reports whether e or an element within it declares a namespace.
func (e *Element) Declares(space string) bool {
	for _, a := range e.attributes {
		if a.value == space && (a.prefix == "xmlns" || a.name == "xmlns") {
			return true
		}
	}
	for child := e.first; child != nil; child = child.next {
		if child.Declares(space) {
			return true
		}
	}
	return false
}

// Root parses a document whose root must have the given name and one of the given namespaces.
func Root(data []byte, name string, spaces ...string) (*Element, error) {
	root, err := parse(data)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the %s document %w", name, err)
	case root.Name != name:
		return nil, fmt.Errorf("the root element is <%.40s>, and must be <%s>", root.Name, name)
	case !slices.Contains(spaces, root.Space):
		return nil, fmt.Errorf("<%s> is in the namespace %.80q, and must be in %q", name, root.Space, spaces[0])
	}
	return root, nil
}

// Identity makes the URI in an element or attribute canonical. An empty one is absent.
func Identity[T ~string](where, text string) (T, error) {
	if text == "" {
		return "", nil
	}
	if len(text) > 2 && text[0] == '<' && text[len(text)-1] == '>' {
		text = text[1 : len(text)-1]
	}
	id, err := desired.ParseID(text)
	if err != nil {
		return "", fmt.Errorf("%s: %w", where, err)
	}
	return T(id), nil
}

// Boolean reads an xs:boolean. An empty one is false.
func Boolean(where, text string) (bool, error) {
	switch {
	case text == "1", strings.EqualFold(text, "true"):
		return true, nil
	case text == "", text == "0", strings.EqualFold(text, "false"):
		return false, nil
	}
	return false, fmt.Errorf("%s is %.40q, and must be true or false", where, text)
}
