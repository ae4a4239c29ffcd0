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
//
// That sum asks the model to account for all the rows, so outliers, which it cannot reach, make it spread out a
// little. The gamma divergence (Fujisawa and Eguchi, 2008) is the same loss with the model's total mass left free
// (Kanamori and Fujisawa, 2015), and far outliers then only lower that mass. With the best mass put in, it has the same
// minimiser as the data term alone of a normalised density, f / (∫f^(1+α))^(1/(1+α)). That is the form used here.
// It is still a weighted sum over the rows, so every shortcut of the bootstrap serves for both.
type Divergence struct {
	Alpha float64
	Gamma bool
}

// normalises reports whether the model term divides the density, and is not added. At α = 0 the two divergences are one.
func (d Divergence) normalises() bool { return d.Gamma && d.Alpha > 0 }

// UnitFactor returns what the loss is multiplied by when every log density falls by logScale.
func (d Divergence) UnitFactor(logScale float64) float64 {
	if d.normalises() {
		return math.Exp(-d.Alpha / (1 + d.Alpha) * logScale)
	}
	return math.Exp(-d.Alpha * logScale)
}

// normalise turns log densities and scores into those of the normalised density.
func (d Divergence) normalise(logf []float64, score [][]float64, model float64, modelGrad []float64) {
	integral := (1 + d.Alpha) * model
	kernel.AddConst(-math.Log(integral)/(1+d.Alpha), logf)
	for j, g := range modelGrad {
		kernel.AddConst(-g/integral, score[j])
	}
}

// normaliseEachRow is normalise for rows that each have a model term of their own, which it then sets to 0.
func (d Divergence) normaliseEachRow(t *Terms, model *rowModelTerms) {
	// In many regressions all the rows have the same term, and one logarithm serves.
	var integral, logIntegral float64
	for i, term := range model.value {
		if next := (1 + d.Alpha) * term; next != integral {
			integral, logIntegral = next, math.Log(next)
		}
		if integral <= 0 { // It has underflowed, as only an outlying covariate can make it.
			t.LogF[i] = lowestLogF
			continue
		}
		t.LogF[i] -= logIntegral / (1 + d.Alpha)
		t.Score[0][i] -= model.dEta[i] / integral
		t.Score[1][i] -= model.dShape[i] / integral
		if !numeric.Finite(integral) {
			t.LogF[i] = math.NaN()
		}
	}
	clear(model.value)
	clear(model.dEta)
	clear(model.dShape)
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
	if d.normalises() {
		exponent := d.Alpha / (1 + d.Alpha)
		factor := kernel.ExpOf(-exponent * math.Log((1+d.Alpha)*model))
		for j, g := range dataGrad {
			grad[j] = factor * (g - exponent*data*grad[j]/model)
		}
		if !numeric.Finite(model) {
			return math.Inf(1)
		}
		return finiteLoss(factor*data, grad)
	}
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

// rows returns the parts of rows that share one model term. It keeps score, and may overwrite logf.
func (d Divergence) rows(space *numeric.Workspace, logf []float64, score [][]float64, model float64, modelGrad []float64) *RowTerms {
	if d.normalises() {
		d.normalise(logf, score, model, modelGrad)
		return d.dataRows(space, logf, score)
	}
	r := d.dataRows(space, logf, score)
	kernel.AddConst(model, r.Loss)
	for j, g := range modelGrad {
		kernel.AddConst(g, r.Grad[j])
	}
	return r
}

// rowGradients stores only the gradients that rows would return, and allocates nothing. It may overwrite modelGrad.
func (d Divergence) rowGradients(dst [][]float64, t *Terms, model float64, modelGrad []float64) {
	if d.normalises() {
		d.normalise(t.LogF, t.Score, model, modelGrad)
		clear(modelGrad)
	}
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
	if d.normalises() {
		d.normaliseEachRow(t, model)
	}
	loss = kernel.Dot(w, model.value) + d.dataTerm(t, w)
	dEta := model.dEta[:len(w)]
	kernel.Product(dEta, 1, w, dEta, 0)
	kernel.Product(t.Spare, 1, t.Power, t.Score[0], 0)
	kernel.AddScaled(dEta, -1, t.Spare)
	if hasShape {
		dShape = kernel.Dot(w, model.dShape) - kernel.Dot(t.Power, t.Score[1])
	}
	return loss, dShape
}

// regressionGradients stores each row's derivatives in η and in the shape. It overwrites t and model.
func (d Divergence) regressionGradients(dEta, dShape []float64, t *Terms, model *rowModelTerms) {
	if d.normalises() {
		d.normaliseEachRow(t, model)
	}
	kernel.Exp(t.Power, d.Alpha, t.LogF)
	kernel.Product(dEta, -1, t.Power, t.Score[0], 0)
	kernel.AddScaled(dEta, 1, model.dEta)
	kernel.Product(dShape, -1, t.Power, t.Score[1], 0)
	kernel.AddScaled(dShape, 1, model.dShape)
}

// regressionRows is rows for rows that each have a model term of their own. toCoordinates turns each row's
// derivatives in η and in the shape into a column for each coordinate.
func (d Divergence) regressionRows(t *Terms, model *rowModelTerms, toCoordinates func(dEta, dShape []float64) [][]float64) *RowTerms {
	if d.normalises() {
		d.normaliseEachRow(t, model)
	}
	r := d.dataRows(t.space, t.LogF, toCoordinates(t.Score[0], t.Score[1]))
	floats.Add(r.Loss, model.value)
	for j, grad := range toCoordinates(model.dEta, model.dShape) {
		floats.Add(r.Grad[j], grad)
	}
	return r
}
