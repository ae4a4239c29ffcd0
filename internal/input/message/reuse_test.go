package message

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

func TestDecoderForgetsEarlierMessages(t *testing.T) {
	wanted := arrowio.Columns{Time: "time", Numbers: []string{"value"}, Labels: []string{"host"}, Either: []string{"size"}}
	messages := []string{
		`{"time": 1700000000, "host": "a", "value": 1, "size": 2}`,
		`{"host": "b", "size": "large"} {"value": 3}`,
		`{"time": 1700000001, "host": "cut short`,
		"{\"value\": 4}\n{\"host\": bad}",
		`[]`,
		`{"host": "c", "value": 5} {"value": 6} {"value": 7} {"host": "past the limit"}`,
		`{"host": "` + strings.Repeat("long", 50_000) + `"}`,
	}
	limits := config.Limits{MessageRows: 3}
	show := func(d Decoder, message string) string {
		b, faults, err := d.Decode(t.Context(), []byte(message))
		if err != nil {
			return err.Error()
		}
		return fmt.Sprint(b.Rows, b.Times, b.Numbers, b.Labels, faults)
	}
	reused := decoderFor(t, config.InputJSON, limits, wanted)
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		message := messages[rng.IntN(len(messages))]
		if got, want := show(reused, message), show(decoderFor(t, config.InputJSON, limits, wanted), message); got != want {
			t.Fatalf("%.80s gives %.200s, want %.200s", message, got, want)
		}
	}
}

func TestFaultsNameTheirLines(t *testing.T) {
	_, faults, err := decoderFor(t, config.InputJSON, config.Limits{}, columns).Decode(t.Context(), []byte("{\n}\n\nbad\r\n{}\nworse"))
	if err != nil || len(faults) != 2 {
		t.Fatal(faults, err)
	}
	for i, want := range []string{"line 4 ", "line 6 "} {
		if !strings.Contains(faults[i].Err.Error(), want) {
			t.Errorf("got %v, want %q", faults[i].Err, want)
		}
	}
}
