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

func TestBothKindsOfQuantileCanBeToldApart(t *testing.T) {
	s := &arrowio.Snapshot{
		Model: "auto", Family: "mixture of 2 lognormals", Components: []arrowio.Component{{Share: 0.8, Median: 2}, {Share: 0.2, Median: 80}},
		Params:    []arrowio.Param{{Name: "share[1]", Estimate: 0.8}},
		Quantiles: []arrowio.Quantile{{Name: "p95", Estimate: 100, Lower: 90, Upper: 110}},
		Observed:  []arrowio.ObservedQuantile{{Name: "p95", Estimate: 5000, Lower: 120, Upper: 5000, TooFewRows: true}},
	}
	const family = "mixture of 2 lognormals: 80% near 2.000, 20% near 80.00"
	if got, want := posteriorCell(s), "p95 100.0 [90.00, 110.0]  ("+family+")  (all rows: p95 5000?)"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	var out strings.Builder
	if err := NewPrinter(&out, Table, display.Clock{}).PrintDetail(s); err != nil {
		t.Fatal(err)
	}
	rest := out.String()
	for _, part := range []string{family, "WITHOUT OUTLIERS", "100.0 [", "OF ALL ROWS", "5000 [", "too few rows", "share[1]"} {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Fatalf("%q is missing or out of order in\n%s", part, &out)
		}
	}
}
