package loss

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Divergence makes a loss from two parts: each row's data term, -f(x)^α/α, and the model term, ∫f^(1+α)/(1+α).
// This file is the only place where the two meet.
//
// In the density power divergence (Basu, Harris, Hjort and Jones, 1998) a row's loss is their sum. At α = 0 it is
// -log f(x), and the model term is 0.
type Divergence struct {
	Alpha float64
}

// dataTerm returns the weighted data term of the log densities in t, and leaves w·f^α in t.Power. The data term's
// gradient is minus the sum of those times the scores.
func (d Divergence) dataTerm(t *Terms, w []float64) float64 {
	if d.Alpha == 0 {
		copy(t.Power, w)
		return -kernel.Dot(t.LogF, w)
	}
	return -kernel.WeightedExp(t.Power, d.Alpha, t.LogF, w) / d.Alpha
}

// total returns the loss of rows that share one model term, or +Inf if it has none. It takes the model term's
// gradient in grad, and replaces it by the loss's.
func (d Divergence) total(grad []float64, model float64, dataGrad []float64, data float64) float64 {
	for j, g := range dataGrad {
		grad[j] += g
	}
	return finiteLoss(model+data, grad)
}

func finiteLoss(loss float64, grad []float64) float64 {
	if !numeric.Finite(loss) || !numeric.AllFinite(grad) {
		return math.Inf(1)
	}
	return loss
}

// rows returns the parts of rows that share one model term. It keeps score.
func (d Divergence) rows(space *numeric.Workspace, logf []float64, score [][]float64, model float64, modelGrad []float64) *RowTerms {
	r := d.dataRows(space, logf, score)
	floats.AddConst(model, r.Loss)
	for j, g := range modelGrad {
		floats.AddConst(g, r.Grad[j])
	}
	return r
}

// rowGradients stores only the gradients that rows would return, and allocates nothing.
func (d Divergence) rowGradients(dst [][]float64, t *Terms, modelGrad []float64) {
	kernel.Exp(t.Power, d.Alpha, t.LogF)
	for j, score := range t.Score {
		kernel.Product(dst[j], -1, t.Power, score, modelGrad[j])
	}
}

// dataRows returns the rows' data terms alone.
func (d Divergence) dataRows(space *numeric.Workspace, logf []float64, score [][]float64) *RowTerms {
	c := space.Columns(len(score)+2, len(logf))
	r := &RowTerms{Power: c[0], Loss: c[1], Score: score, Grad: c[2:]}
	if d.Alpha == 0 {
		numeric.Fill(r.Power, 1)
		kernel.AddScaled(r.Loss, -1, logf)
	} else {
		kernel.Exp(r.Power, d.Alpha, logf)
		kernel.AddScaled(r.Loss, -1/d.Alpha, r.Power)
	}
	for j, s := range score {
		kernel.Product(r.Grad[j], -1, r.Power, s, 0)
	}
	return r
}

// regressionTotal is total for rows that each have a model term of their own. The scores in t are in η and in the
// shape. It replaces model.dEta by the loss's derivative in each row's η, and returns the derivative in the shape.
func (d Divergence) regressionTotal(t *Terms, model *rowModelTerms, w []float64, hasShape bool) (loss, dShape float64) {
	loss = kernel.Dot(w, model.value) + d.dataTerm(t, w)
	dEta, power, score := model.dEta[:len(w)], t.Power[:len(w)], t.Score[0][:len(w)]
	for i, weight := range w {
		dEta[i] = weight*dEta[i] - power[i]*score[i]
	}
	if hasShape {
		dShape = kernel.Dot(w, model.dShape) - kernel.Dot(t.Power, t.Score[1])
	}
	return loss, dShape
}

// regressionRows is rows for rows that each have a model term of their own. toCoordinates turns each row's
// derivatives in η and in the shape into a column for each coordinate.
func (d Divergence) regressionRows(t *Terms, model *rowModelTerms, toCoordinates func(dEta, dShape []float64) [][]float64) *RowTerms {
	r := d.dataRows(nil, t.LogF, toCoordinates(t.Score[0], t.Score[1]))
	floats.Add(r.Loss, model.value)
	for j, grad := range toCoordinates(model.dEta, model.dShape) {
		floats.Add(r.Grad[j], grad)
	}
	return r
}
