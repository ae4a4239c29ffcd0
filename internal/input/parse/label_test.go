package parse

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestLabel(t *testing.T) {
	for text, want := range map[string]string{
		"": "", "web-1": "web-1", "a b": "a b", "007": "007", " web-1\t\r\n": "web-1", "\ufeffweb\u00a0\x00": "web", "  ": "",
		"Zu\u0308rich ": "Z\u00fcrich", "\u212b": "\u00c5", "\xff ": "ff20",
	} {
		column := []string{text, "other", text}
		Labels(column)
		if Label(text) != want || !slices.Equal(column, []string{want, "other", want}) {
			t.Errorf("%q gives %q, and in a column %q; want %q", text, Label(text), column, want)
		}
	}
}

// Rows that produce has read from a file are spelled again by the service.
func TestSpellingTwiceChangesNothing(t *testing.T) {
	pieces := []string{"a", "e", " ", "\u0301", "\u0308", "\u2000", "\u200b", "\x00", "\xff", "\u212b", "\u1100", "\u1161"}
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		text := ""
		for range random.IntN(6) {
			text += pieces[random.IntN(len(pieces))]
		}
		if label := Label(text); Label(label) != label {
			t.Fatalf("%+q gives %+q, and then %+q", text, label, Label(label))
		}
	}
}

func TestPackedAddressesStayApart(t *testing.T) {
	const network = 10 << 24
	seen := map[string]bool{}
	for host := range uint32(1 << 16) {
		address := string(binary.BigEndian.AppendUint32(nil, network+host))
		label := Label(BinaryText(address))
		if seen[label] {
			t.Fatalf("%x has the label %q of another address", address, label)
		}
		seen[label] = true
	}
}

func TestRespellings(t *testing.T) {
	const digits, dashed = "f81d4fae7dec41d0a76500a0c91e6bf6", "f81d4fae-7dec-41d0-a765-00a0c91e6bf6"
	for saved, want := range map[string][]string{
		"web-1":               {"web-1"},
		"sixteen-letters!":    {"sixteen-letters!"},
		"cafe\u0301":          {"caf\u00e9"},
		digits:                {digits, dashed},
		dashed:                {dashed},
		"\n\x00\x00\x01":      {"\x01", "0a000001"},
		"\x01234567890abcdef": {"\x01234567890abcdef", "01323334-3536-3738-3930-616263646566"},
	} {
		if got := Respellings(saved); !slices.Equal(got, want) {
			t.Errorf("%q gives %q, want %q", saved, got, want)
		}
	}
}
