package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// Printable spells out each character that could move the cursor, change the terminal's state or
// reorder the line.
func Printable(s string) string {
	var out strings.Builder
	for _, r := range strings.ToValidUTF8(s, string(utf8.RuneError)) {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

// PrintableJSON escapes the same characters in encoded JSON, whose value stays as it is.
func PrintableJSON(encoded string) string {
	var out strings.Builder
	for _, r := range encoded {
		// The encoder has escaped the controls of ASCII within strings, so these are its layout.
		if r < ' ' || unicode.IsGraphic(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}

// ShortIDs lists names and IDs, without the scheme and without the reader's own domain.
func ShortIDs[ID ~string](ids []ID, domain string) string {
	short := make([]string, len(ids))
	for i, id := range ids {
		short[i] = strings.TrimSuffix(strings.TrimPrefix(string(id), "sip:"), "@"+domain)
	}
	return strings.Join(short, ", ")
}

// Width is the number of terminal columns that printable text takes.
func Width(s string) (columns int) {
	for _, r := range s {
		columns += runeWidth(r)
	}
	return columns
}

// Cut shortens printable text to a number of columns, and marks the cut.
func Cut(s string, columns int) string {
	if Width(s) <= columns {
		return s
	}
	for i, r := range s {
		if columns -= runeWidth(r); columns < 1 {
			return s[:i] + "…"
		}
	}
	return s
}

func runeWidth(r rune) int {
	if unicode.In(r, unicode.Mn, unicode.Me) {
		return 0
	}
	if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
		return 2
	}
	return 1
}
