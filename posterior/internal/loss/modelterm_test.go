package loss

import (
	"math"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
)

func TestADescentHasABudgetOfPseudoSamples(t *testing.T) {
	var tries int
	m := ModelTerm{alpha: 0.5, layOut: func([]float64) (*quadrature.Pool, int) {
		tries++
		return nil, sampleBudget / 12
	}}
	for descent := 1; descent <= 2; descent++ {
		m.BeginDescent()
		for range 1000 {
			if term := m.Eval(make([]float64, 2), []float64{0, 0}); !math.IsInf(term, 1) {
				t.Fatalf("the term is %v without a pool", term)
			}
		}
		if !m.OverBudget() || tries < 10*descent || tries > 15*descent {
			t.Errorf("%d pools were tried in %d descents", tries, descent)
		}
	}
}
