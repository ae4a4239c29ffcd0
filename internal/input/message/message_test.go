package message

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

var columns = arrowio.Columns{Time: "ts", Numbers: []string{"v"}, Labels: []string{"host"}}

// arrowMessage returns a message with a row for each host, and a decoder for it.
func arrowMessage(tb testing.TB, hosts []string) ([]byte, Decoder) {
	tb.Helper()
	n := len(hosts)
	value, err := arrowio.Encode(&arrowio.Batch{
		Rows: n, Times: make([]int64, n), Numbers: map[string][]float64{"v": make([]float64, n)}, Labels: map[string][]string{"host": hosts},
	}, "ts")
	if err != nil {
		tb.Fatal(err)
	}
	decoder, err := NewDecoder(Arrow, &config.Config{}, columns)
	if err != nil {
		tb.Fatal(err)
	}
	return value, decoder
}

func TestLabelsAreSpelled(t *testing.T) {
	value, decoder := arrowMessage(t, []string{"web ", "cafe\u0301", "web"})
	b, _, err := decoder.Decode(t.Context(), value)
	if err != nil || !slices.Equal(b.Labels["host"], []string{"web", "caf\u00e9", "web"}) {
		t.Errorf("got %+v, %v", b, err)
	}
}

// BenchmarkDecode shows what spelling the labels adds to reading Arrow.
func BenchmarkDecode(b *testing.B) {
	hosts := make([]string, 1000)
	for i := range hosts {
		hosts[i] = fmt.Sprint("web-", i%10)
	}
	value, decoder := arrowMessage(b, hosts)
	for name, d := range map[string]Decoder{"spelled": decoder, "as_sent": newArrowDecoder(&config.Config{}, columns)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, _, err := d.Decode(b.Context(), value); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
