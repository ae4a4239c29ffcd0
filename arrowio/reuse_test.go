package arrowio

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
)

// A Decoder must answer as a new one would, whatever came before. Messages repeat so that their schema is known, and are
// damaged, cut and joined so that it is known in part.
func TestDecoderForgetsEarlierMessages(t *testing.T) {
	messages := append(smallMessages(),
		oneColumn(arrow.BinaryTypes.String, `["b", "c"]`),
		oneColumn(arrow.BinaryTypes.String, `["`+strings.Repeat("long", maxKeptBytes/2)+`"]`),
		streamOf("y", []arrow.Array{arrayOf(arrow.PrimitiveTypes.Int8, "[1]")}),
	)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, cols := range []Columns{{Time: "x"}, xLabel, {Either: []string{"x"}, AllowAbsent: true}} {
		reused := NewDecoder(cols, fuzzLimits)
		base := messages[0]
		for range 600 {
			if rng.IntN(4) == 0 {
				base = messages[rng.IntN(len(messages))]
			}
			msg := bytes.Clone(base)
			switch rng.IntN(8) {
			case 0:
				msg[rng.IntN(len(msg))] ^= 1 << rng.IntN(8)
			case 1:
				msg = msg[:rng.IntN(len(msg)/8)*8]
			case 2:
				msg = slices.Concat(msg, messages[rng.IntN(len(messages))])
			}
			want, wantErr := Decode(msg, cols, fuzzLimits)
			got, err := reused.Decode(msg)
			clear(msg) // Neither the batch nor the decoder may still need it.
			if fmt.Sprint(err) != fmt.Sprint(wantErr) {
				t.Fatalf("got error %v, want %v", err, wantErr)
			}
			if err == nil {
				sameBatch(t, got, want)
			}
		}
	}
}
