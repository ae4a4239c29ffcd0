package main

import (
	"bytes"
	"strings"
	"testing"
	"unicode"

	"github.com/rivo/uniseg"

	"github.com/ballast-stream/ballast/arrowio"
)

func TestUserTextCannotSteerTheTerminal(t *testing.T) {
	const text = "a\x1b[2J\r\n\x7f\u009b\u202e\u2028\U000e0001é"
	s := &arrowio.Snapshot{
		SchemaVersion: arrowio.SchemaVersion, ID: "1", Status: arrowio.StatusOK,
		Monitor: text, Series: map[string]string{text: text}, Reason: text, Advice: text,
		Params: []arrowio.Param{{Name: text}}, Quantiles: []arrowio.Quantile{{Name: text}}, Alerts: []arrowio.Alert{{Message: text}},
	}
	for _, c := range []struct {
		format format
		detail bool
		lines  int
	}{{formatTable, false, 3}, {formatTable, true, 12}, {formatJSON, false, 1}} {
		var out bytes.Buffer
		p := newPrinter(&out, c.format)
		show := p.printDetail
		if !c.detail {
			show = func(s *arrowio.Snapshot) error { return p.print(s) }
		}
		if err := show(s); err != nil {
			t.Fatal(err)
		}
		got := out.String()
		if strings.Count(got, "\n") != c.lines || strings.ContainsFunc(got, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
			t.Errorf("%+v: got %q", c, got)
		}
		if c.format == formatJSON {
			if back, err := arrowio.DecodeSnapshot(out.Bytes()); err != nil || back.Series[text] != text {
				t.Errorf("the JSON does not give the text back: %+v, %v", back, err)
			}
		}
	}
}

func TestTableHasOneHeaderAndAlignsWideCharacters(t *testing.T) {
	var out bytes.Buffer
	p := newPrinter(&out, formatTable)
	for _, host := range []string{"東京-1", "a"} {
		if err := p.print(&arrowio.Snapshot{Series: map[string]string{"host": host}, Status: "STATUS"}); err != nil {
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

func TestIntervalsShowEnoughDigits(t *testing.T) {
	for want, v := range map[string][3]float64{
		"45.12 [44.90, 45.31]":                               {45.1234, 44.9, 45.31},
		"0.005012 [0.004900, 0.005100]":                      {0.0050123, 0.0049, 0.0051},
		"15138 [14000, 16000]":                               {15137.6, 14000, 16000},
		"1.000000020e+12 [1.000000000e+12, 1.000000050e+12]": {1.00000002e12, 1e12, 1.00000005e12},
		"-2.000e-09 [-3.000e-09, 0]":                         {-2e-9, -3e-9, 0},
		"0.066":                                              {0.066, 0.066, 0.066},
	} {
		if got := interval(v[0], v[1], v[2]); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
