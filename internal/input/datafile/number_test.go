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

func TestReadNumber(t *testing.T) {
	inf := math.Inf(1)
	for text, want := range map[string]readings{
		"12": {12, 12}, "+12": {12, 12}, "-1.5": {-1.5, nan}, "1,5": {nan, 1.5}, ".5": {0.5, nan}, "5.": {5, nan},
		"1.234": {1.234, 1234}, "1,234": {1234, 1.234}, "0,234": {nan, 0.234}, "1234,567": {nan, 1234.567},
		"1,234,567": {1234567, nan}, "1.234,5": {nan, 1234.5}, "1 234": {1234, 1234}, "1’234.5": {1234.5, nan},
		"12,34,567": {1234567, nan}, "1.234e3": {1234, nan}, "1,5E-1": {nan, 0.15}, "−１２": {-12, -12},
		"1e999": {inf, inf}, "-Infinity": {-inf, -inf},
	} {
		same(t, []any{text, readNumber([]byte(text))}, []any{text, want})
	}
	for _, text := range []string{"", "-", "1_000", "0x10", "0x1p2", "1 2", "1,23,4", "1.2.3", "12 ms", "5%", "(5)", "$5", "1,234 567.8", "--1", "2024-01"} {
		same(t, []any{text, readNumber([]byte(text))}, []any{text, readings{nan, nan}})
	}
}

func TestFastPathAgreesWithTheGeneralOne(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		text := make([]byte, 1+rng.IntN(16))
		for i := range text {
			text[i] = "00123456789012345678,.-"[rng.IntN(23)]
		}
		if fast, ok := readPlain(text); ok {
			same(t, []any{string(text), fast}, []any{string(text), readings{readMarked(text, point), readMarked(text, comma)}})
		}
	}
}

func TestNumbersAsLocalesWriteThem(t *testing.T) {
	for _, tag := range []string{"en", "de", "fr", "de-CH", "en-IN", "sv", "pt-BR"} {
		rng, p := rand.New(rand.NewPCG(3, 4)), message.NewPrinter(language.MustParse(tag))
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
		says(t, notes, tc.note)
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
