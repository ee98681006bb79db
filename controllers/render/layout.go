package render

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"slices"
	"strconv"
	"strings"

	"mcptt.io/operator/api/desired"
)

// Object is one ConfigMap or Secret.
type Object struct {
	Name   string
	Secret bool
	// Data is an encoded desired.Document.
	Data []byte
	// HashBits is the number of hash bits that the bucket's entries share. When it rises, entries
	// have moved out to other buckets, which must be written first.
	HashBits int
}

// emptyBucket is the HashBits of a bucket that no hash leads to.
const emptyBucket = 64

// Layout is a desired state spread over Objects.
type Layout struct {
	// Index holds the System, which lists the Parts.
	Index Object
	// Parts are in an order in which each entry follows those that it refers to.
	Parts []Object
}

// Lay spreads the state over Documents. Entries of one kind are bucketed by hash, and a bucket that
// outgrows a Document splits in two, so that an edit rewrites only the buckets that it touches.
//
// existing names the system's present Documents. One that is no longer needed is kept, empty,
// because a worker drops entries only when it sees a rewrite.
func (r *Result) Lay(keys *desired.Keys, existing []string) (*Layout, error) {
	system := *r.State.System
	keyData, err := indented(&desired.Document{Version: desired.Version, Keys: keys})
	if err != nil {
		return nil, err
	}
	l := &layer{system: system.Name, existing: existing, parts: []Object{{Name: KeysName(system.Name), Secret: true, Data: keyData}}}
	shelve(l, "credentials", true, r.State.Credentials, func(c *desired.Credential) string { return string(c.User) })
	shelve(l, "users", false, r.State.Users, func(u *desired.User) string { return string(u.ID) })
	shelve(l, "groups", false, r.State.Groups, func(g *desired.Group) string { return string(g.ID) })
	shelve(l, "aliases", false, r.State.Aliases, func(a *desired.Alias) string { return string(a.ID) })
	shelve(l, "affiliations", false, r.State.Affiliations, func(a *desired.Affiliation) string { return a.Name })
	if l.err != nil {
		return nil, l.err
	}
	for _, part := range l.parts {
		if part.Secret {
			system.Secrets = append(system.Secrets, part.Name)
		} else {
			system.ConfigMaps = append(system.ConfigMaps, part.Name)
		}
	}
	index, err := indented(&desired.Document{Version: desired.Version, System: &system})
	return &Layout{Index: Object{Name: system.Name + "-desired-system", Data: index}, Parts: l.parts}, err
}

// KeysName is the name of the Secret that holds a system's desired.Keys.
func KeysName(system string) string { return system + "-desired-keys" }

func indented(doc *desired.Document) ([]byte, error) {
	data, err := json.MarshalIndent(doc, "", "  ")
	return append(data, '\n'), err
}

type layer struct {
	system   string
	existing []string
	parts    []Object
	err      error
}

// line is one encoded entry. Each takes a line of its Document, so that grep finds it whole.
type line struct {
	key  string
	hash uint64
	text []byte
}

// shelf is the buckets of one kind of entry.
type shelf struct {
	field, prefix string
	buckets       map[uint64]Object
}

func shelve[T any](l *layer, field string, secret bool, entries []T, key func(*T) string) {
	lines, err := encodeLines(entries, key)
	if err != nil {
		l.err = err
		return
	}
	s := &shelf{field: field, prefix: l.system + "-desired-" + field + "-", buckets: map[uint64]Object{}}
	for _, name := range l.existing {
		suffix, ours := strings.CutPrefix(name, s.prefix)
		if number, err := strconv.ParseUint(suffix, 10, 64); ours && err == nil {
			s.put(number, emptyBucket, nil)
		}
	}
	if err := s.fill(0, 0, lines); err != nil {
		l.err = err
	}
	first := len(l.parts)
	for _, bucket := range s.buckets {
		bucket.Secret = secret
		l.parts = append(l.parts, bucket)
	}
	slices.SortFunc(l.parts[first:], func(a, b Object) int { return cmp.Compare(a.Name, b.Name) })
}

func encodeLines[T any](entries []T, key func(*T) string) ([]line, error) {
	lines := make([]line, len(entries))
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	for i := range entries {
		buffer.Reset()
		if err := encoder.Encode(&entries[i]); err != nil {
			return nil, err
		}
		k := key(&entries[i])
		lines[i] = line{key: k, hash: hashOf(k), text: bytes.Clone(bytes.TrimSpace(buffer.Bytes()))}
	}
	return lines, nil
}

func hashOf(key string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(key))
	// FNV's low bits depend only on the low bits of each byte, so fold the high ones in.
	sum := h.Sum64()
	return sum ^ sum>>32
}

const (
	separator = ",\n"
	// envelope bounds what a Document holds beside its lines.
	envelope = 64
)

func sizeOf(lines []line) int {
	size := envelope
	for i := range lines {
		size += len(lines[i].text) + len(separator)
	}
	return size
}

// fill puts lines, whose hashes share their lowest bits with number, into as few buckets as hold them.
func (s *shelf) fill(number uint64, bits int, lines []line) error {
	switch {
	case len(lines) == 0 && bits > 0:
		return nil
	case sizeOf(lines) <= desired.MaxDocumentSize:
		s.put(number, bits, lines)
		return nil
	case bits == emptyBucket-1:
		return fmt.Errorf("%s does not fit in a document of %d KiB", lines[0].key, desired.MaxDocumentSize>>10)
	}
	low := 0
	for i := range lines {
		if lines[i].hash>>bits&1 == 0 {
			lines[i], lines[low] = lines[low], lines[i]
			low++
		}
	}
	if err := s.fill(number, bits+1, lines[:low]); err != nil {
		return err
	}
	return s.fill(number|1<<bits, bits+1, lines[low:])
}

func (s *shelf) put(number uint64, bits int, lines []line) {
	slices.SortFunc(lines, func(a, b line) int {
		if order := strings.Compare(a.key, b.key); order != 0 {
			return order
		}
		return bytes.Compare(a.text, b.text)
	})
	data := fmt.Appendf(make([]byte, 0, sizeOf(lines)), "{\"version\":%d,%q:[\n", desired.Version, s.field)
	for i := range lines {
		if i > 0 {
			data = append(data, separator...)
		}
		data = append(data, lines[i].text...)
	}
	s.buckets[number] = Object{Name: s.prefix + strconv.FormatUint(number, 10), Data: append(data, "\n]}\n"...), HashBits: bits}
}
