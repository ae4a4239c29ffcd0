// Package charset turns text, in the encodings that editors and spreadsheets save, into UTF-8.
package charset

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Lookup finds an encoding by a name such as windows-1250 or shift_jis.
func Lookup(name string) (encoding.Encoding, error) {
	if e, err := htmlindex.Get(name); err == nil && e != encoding.Replacement {
		return e, nil
	}
	if e, err := ianaindex.IANA.Encoding(name); err == nil && e != nil {
		return e, nil
	}
	return nil, fmt.Errorf("unknown encoding %q; use a name such as utf-8, windows-1252, windows-1251 or shift_jis", name)
}

// byteOrderMarks has UTF-32 first, as its little-endian mark starts like that of UTF-16. UTF-8 needs no decoder.
var byteOrderMarks = []struct {
	mark string
	enc  encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)},
	{"\xfe\xff", utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)},
	{"\xef\xbb\xbf", nil},
}

// NewReader decodes r by its byte-order mark, else by stated if that is not nil, else as UTF-16 if it
// looks so. Any other text passes unchanged, and may not be valid UTF-8: see Western.
func NewReader(r io.Reader, stated encoding.Encoding) io.Reader {
	const sniffBytes = 512
	br := bufio.NewReader(r)
	head, err := br.Peek(sniffBytes)
	r = br
	if err != nil {
		// Peek has taken the error, which belongs after the bytes before it.
		r = io.MultiReader(br, errorReader{err})
	}
	enc, markLength := detect(head, stated)
	_, _ = br.Discard(markLength) // The mark is buffered, so this cannot fail.
	if enc == nil || enc == utf16.UTF8 {
		return r
	}
	return enc.NewDecoder().Reader(r)
}

// An errorReader fails every read.
type errorReader struct{ err error }

func (f errorReader) Read([]byte) (int, error) { return 0, f.err }

// detect returns the encoding of a text that starts with head, or nil to leave it as it is, and the length of its
// byte-order mark.
func detect(head []byte, stated encoding.Encoding) (enc encoding.Encoding, markLength int) {
	for _, m := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			return m.enc, len(m.mark)
		}
	}
	if stated != nil {
		return stated, 0
	}
	// Digits and punctuation have a zero high byte in UTF-16, and no other text has zeros.
	// So it is UTF-16 if an eighth of the bytes are zeros, nearly all at even positions or nearly all at odd ones.
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	enough := max(len(head)/8, 1)
	switch {
	case zeros[1] >= enough && zeros[1] > 8*zeros[0]:
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM), 0
	case zeros[0] >= enough && zeros[0] > 8*zeros[1]:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM), 0
	}
	return nil, 0
}

// Western reads b, which is not valid UTF-8, as Windows-1252. Nothing in the bytes names their code page,
// so plausible says whether the result looks like a Western European language. Other scripts come out
// as runs of accented letters, and other Latin code pages as symbols in the middle of words.
func Western(b []byte) (text string, plausible bool) {
	runes := make([]rune, len(b))
	for i, c := range b {
		runes[i] = charmap.Windows1252.DecodeByte(c)
	}
	plausible = !partlyUTF8(b)
	const maxAccentsInARow = 2
	run := 0
	for i, r := range runes {
		if r < utf8.RuneSelf || r == '\u00a0' {
			run = 0
			continue
		}
		run++
		if run > maxAccentsInARow || r == utf8.RuneError || unicode.IsControl(r) || outOfPlace(runes, i) {
			plausible = false
		}
	}
	return string(runes), plausible
}

// outOfPlace reports whether runes[i] is a symbol before a letter, a capital after a small letter, or a
// letter that hardly any word has.
func outOfPlace(runes []rune, i int) bool {
	r := runes[i]
	if unicode.IsLetter(r) {
		capitalAfterSmall := unicode.IsUpper(r) && i > 0 && unicode.IsLower(runes[i-1])
		return r == 'ƒ' || r == 'Ÿ' || capitalAfterSmall
	}
	const mayPrecedeLetter = "°‘’“”„«–—·¿¡×…"
	beforeLetter := i+1 < len(runes) && unicode.IsLetter(runes[i+1])
	return beforeLetter && !strings.ContainsRune(mayPrecedeLetter, r)
}

// partlyUTF8 reports whether b has a character in UTF-8 beyond ASCII, which Windows-1252 would garble.
func partlyUTF8(b []byte) bool {
	for _, r := range string(b) {
		if r >= utf8.RuneSelf && r != utf8.RuneError {
			return true
		}
	}
	return false
}
