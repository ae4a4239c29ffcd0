package charset

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func encoded(t *testing.T, name, text string) string {
	t.Helper()
	e, err := Lookup(name)
	if err == nil {
		text, err = e.NewEncoder().String(text)
	}
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestWestern(t *testing.T) {
	for _, text := range []string{"Zürich", "São João", "Größe", "l’été", "°C", "µs", "m³", "5 €", "Île-de-France", "“Tromsø”"} {
		if got, plausible := Western([]byte(encoded(t, "windows-1252", text))); got != text || !plausible {
			t.Errorf("%q gives %q, %v", text, got, plausible)
		}
	}
	for name, text := range map[string]string{
		"windows-1250": "Łódź", "windows-1251": "Москва", "windows-1253": "Αθήνα", "shift_jis": "サーバ", "gbk": "北京", "euc-kr": "서울",
		"macintosh": "Zürich",
	} {
		if got, plausible := Western([]byte(encoded(t, name, text))); plausible {
			t.Errorf("%q in %s passes as %q", text, name, got)
		}
	}
}

func TestMarkOutranksTheStatedEncoding(t *testing.T) {
	stated, err := Lookup("windows-1251")
	if err != nil {
		t.Fatal(err)
	}
	for data, want := range map[string]string{"\xef\xbb\xbfé": "é", "\xff\xfe\xe9\x00": "é", "\xe9": "й"} {
		if got, err := io.ReadAll(NewReader(strings.NewReader(data), stated)); string(got) != want || err != nil {
			t.Errorf("%q gives %q, %v", data, got, err)
		}
	}
}

func TestAnEarlyErrorIsKept(t *testing.T) {
	got, err := io.ReadAll(NewReader(iotest.TimeoutReader(strings.NewReader("ab")), nil))
	if string(got) != "ab" || !errors.Is(err, iotest.ErrTimeout) {
		t.Errorf("got %q, %v", got, err)
	}
}
