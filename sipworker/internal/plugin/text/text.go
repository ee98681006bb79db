// Package text reads text files as editors and spreadsheets save them, and makes text that came from
// users safe to show in a terminal.
package text

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding"
	unicodes "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxFileSize is far above a roster of 20,000 users in any form.
const maxFileSize = 64 << 20

// ReadAll reads a file, and refuses one that no roster or manifest is as large as.
func ReadAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("the file is larger than %d MiB: split it", maxFileSize>>20)
	}
	return data, err
}

// ReadFile is ReadAll for a path.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return ReadAll(file)
}

// Decode turns UTF-16 and UTF-32 into UTF-8, and drops byte-order marks at the start. Anything else
// is left as it is, so the result is not valid UTF-8 if the file is in a code page.
func Decode(data []byte) ([]byte, error) {
	if wide, unit := wideEncoding(data); wide != nil {
		if len(data)%unit != 0 {
			return nil, fmt.Errorf("the file is UTF-%d and ends in the middle of a character: save it again", unit*8)
		}
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	for bom := []byte("\ufeff"); bytes.HasPrefix(data, bom); {
		data = data[len(bom):]
	}
	return data, nil
}

// wideEncoding goes by the byte-order mark, or else by the zero bytes that ASCII characters have there.
func wideEncoding(data []byte) (wide encoding.Encoding, unit int) {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	var zeros [2]int
	head := data[:min(len(data), 256)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe"), zeros[1] > len(head)/8 && zeros[0] == 0:
		return unicodes.UTF16(unicodes.LittleEndian, unicodes.IgnoreBOM), 2
	case starts("\xfe\xff"), zeros[0] > len(head)/8 && zeros[1] == 0:
		return unicodes.UTF16(unicodes.BigEndian, unicodes.IgnoreBOM), 2
	}
	return nil, 0
}
