package terminal

import (
	"bytes"
	"strings"
	"testing"
	"unicode"

	"github.com/rivo/uniseg"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

func TestUserTextCannotSteerTheTerminal(t *testing.T) {
	const text = "a\x1b[2J\r\n\x7f\u009b\u202e\u2028\U000e0001é"
	s := &arrowio.Snapshot{
		SchemaVersion: arrowio.SchemaVersion, ID: "1", Status: arrowio.StatusOK,
		Monitor: text, Series: map[string]string{text: text}, Reason: text, Advice: text,
		Params: []arrowio.Param{{Name: text}}, Quantiles: []arrowio.Quantile{{Name: text}}, Alerts: []arrowio.Alert{{Message: text}},
	}
	for _, c := range []struct {
		format Format
		detail bool
		lines  int
	}{{Table, false, 3}, {Table, true, 12}, {JSON, false, 1}} {
		var out bytes.Buffer
		p := NewPrinter(&out, c.format, display.Clock{})
		show := p.PrintDetail
		if !c.detail {
			show = func(s *arrowio.Snapshot) error { return p.Print(s) }
		}
		if err := show(s); err != nil {
			t.Fatal(err)
		}
		got := out.String()
		if strings.Count(got, "\n") != c.lines || strings.ContainsFunc(got, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
			t.Errorf("%+v: got %q", c, got)
		}
		if c.format == JSON {
			if back, err := arrowio.DecodeSnapshot(out.Bytes()); err != nil || back.Series[text] != text {
				t.Errorf("the JSON does not give the text back: %+v, %v", back, err)
			}
		}
	}
}

func TestTableHasOneHeaderAndAlignsWideCharacters(t *testing.T) {
	var out bytes.Buffer
	p := NewPrinter(&out, Table, display.Clock{})
	for _, host := range []string{"東京-1", "a"} {
		if err := p.Print(&arrowio.Snapshot{Series: map[string]string{"host": host}, Status: "STATUS"}); err != nil {
			t.Fatal(err)
		}
	}
	columns := map[int]int{}
	for line := range strings.Lines(out.String()) {
		before, _, _ := strings.Cut(line, "STATUS")
		columns[uniseg.StringWidth(before)]++
	}
	if len(columns) != 1 || strings.Count(out.String(), "\n") != 3 {
		t.Errorf("got\n%s", &out)
	}
}
