package datafile

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/ballast-stream/ballast/config"
)

func TestNumbersAsLocalesWriteThem(t *testing.T) {
	for _, tag := range []string{"en", "de", "fr", "de-CH", "en-IN", "sv", "pt-BR"} {
		rng := rand.New(rand.NewPCG(3, 4))
		p := message.NewPrinter(language.MustParse(tag))
		data := "v\n"
		var want []float64
		for range 300 {
			x, decimals := rng.NormFloat64()*math.Pow10(rng.IntN(9)), rng.IntN(4)
			data += p.Sprintf("%."+strconv.Itoa(decimals)+"f\n", x)
			x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'f', decimals, 64), 64)
			want = append(want, x)
		}
		got, _ := mustRead(t, data, justV, Options{})
		for i, x := range got.Numbers["v"] {
			if x != want[i] {
				t.Fatalf("%s: %q gives %v", tag, strings.Split(data, "\n")[i+1], x)
			}
		}
		same(t, got.Rows, len(want))
	}
}

func TestDecimalMark(t *testing.T) {
	for _, tc := range []struct {
		data, decimal string
		want          []float64
		note          string
	}{
		{"a,v\nx,1.234\nx,45.868\n", "", []float64{1.234, 45.868}, ""},
		{"a,v\nx,1.234\nx,5\n", "", []float64{1.234, 5}, "read with a decimal point"},
		{"a\tv\nx\t1.234\n", "", []float64{1.234}, "if that is wrong, set input.file.decimal: comma"},
		{"a;v\nx;1.234\nx;0.5\n", "", []float64{1.234, 0.5}, ""},
		{"a;v\nx;1.234\nx;0,5\n", "", []float64{1234, 0.5}, ""},
		{"a;v\n0,5;1.234\n1;987\n", "", []float64{1234, 987}, `decimal comma, like "0,5" at line 2`},
		{"a,v\n0.5,\"1,234\"\n", "", []float64{1234}, `decimal point, like "0.5"`},
		{"v\n1,234\n2,345\n1,234,567\n", "", []float64{1234, 2345, 1234567}, ""},
		{"v\n1,234\n", "comma", []float64{1.234}, ""},
		{"v\n1,234\n", "point", []float64{1234}, ""},
		{`{"v":1.234}`, "comma", []float64{1.234}, ""},
	} {
		got, notes := mustRead(t, tc.data, justV, with(config.File{Decimal: tc.decimal}))
		same(t, got.Numbers["v"], tc.want)
		contains(t, notes, tc.note)
	}
	for _, data := range []string{
		"v\n1,234\n", "a;v\nx;1.234\n", "a;v\nx;1,234\n", "a\tv\nx\t1.234\nx\t987\n", "a,v\nx,\"1,234\"\nx,987\n", "v\n1.234\n2.345\n12,5\n",
	} {
		refused(t, data, justV, Options{}, "line 2")
		refused(t, data, justV, Options{Flags: true}, "could have decimals or thousands; set --decimal point or --decimal comma")
	}
	refused(t, "v\n1.5\n2,5\n", justV, Options{}, `a decimal point at line 2 ("1.5") and a decimal comma at line 3`)
	refused(t, "v\n1.5\n2,5\n", justV, with(config.File{Decimal: "point"}), `line 3: "2,5" in column "v" is not a number with a decimal point`)
}
