package bootstrap

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A merged loss makes a draw cost the same however long the window is.
//
// A row's weight matters only through the row's influence, which is its gradient at the centre. Neighbouring sorted
// values have nearly the same influence, so they are put in one group, and the group is replaced by one representative
// value with the group's total weight. The total of k flat Dirichlet weights is a single gamma variate, so a draw needs
// some sixty random numbers and sixty densities, in place of one for each row.
//
// A representative is not quite its group, and two corrections mend the difference. The first adds to each group's
// gradient what it lacks of the mean gradient of its rows at the centre, so that the centre stays where it is and
// every first step is exact for weights that are equal within groups. The second adds what all the representatives
// together lack of the Hessian.
//
// What is lost is the variation of the weights within a group. A group's width is how far apart its rows' influences
// are, in standard deviations of the influence, and merging it takes about share·width²/12 from the posterior's
// variance, where share is its part of the rows. groupRows limits both, so that all groups together take about 0.1%,
// and a draw moves by 0.03 SD.
type merged struct {
	loss *loss.Scalar
	// counts holds each group's number of rows, and rows its terms at the centre, corrected.
	counts []float64
	rows   *loss.RowTerms

	centre []float64
	// gradCorrection has a column for each coordinate, with a number for each group.
	gradCorrection [][]float64
	// hessianCorrection is row-major. It is nil for an irregular loss.
	hessianCorrection []float64
}

const (
	// minMergedRows is the fewest rows that are merged. With fewer, draws stray far enough from the centre for
	// rows that are alike there to differ.
	minMergedRows = 200
	// These limit a group's width, and its share of the rows times its squared width.
	maxGroupWidth, maxGroupCost = 0.5, 3e-4
)

// merge returns nil if the problem's rows are not sorted values, or too few would merge.
func merge(p *Problem, c *Centre) *merged {
	full, ok := p.Objective.(*loss.Scalar)
	if !ok || p.N < minMergedRows || !c.hasHessian && !p.Irregular {
		return nil
	}
	ends := groupRows(p, c)
	if ends == nil || len(ends) > len(p.Counts)*3/4 {
		return nil
	}
	m := &merged{centre: c.Z, counts: make([]float64, len(ends)), gradCorrection: p.Space.Columns(len(c.Z), len(ends))}
	representatives := make([]float64, len(ends))
	begin := 0
	for g, end := range ends {
		counts := p.Counts[begin:end]
		m.counts[g] = kernel.Sum(counts)
		representatives[g] = representative(full.Values()[begin:end], counts, m.counts[g])
		for j, grad := range c.rows.Grad { // For now this is the group's mean gradient.
			m.gradCorrection[j][g] = kernel.Dot(counts, grad[begin:]) / m.counts[g]
		}
		begin = end
	}
	m.loss = full.On(representatives)
	m.rows = m.loss.Rows(c.Z)
	if m.rows == nil {
		return nil
	}
	for j, grad := range m.rows.Grad {
		floats.Sub(m.gradCorrection[j], grad)
		floats.Add(grad, m.gradCorrection[j])
	}
	if p.Irregular { // Two Hessians would differ more by how they were measured than by the merging.
		return m
	}
	equalWeights := floats.ScaleTo(make([]float64, len(ends)), 1/float64(p.N), m.counts)
	hessian := solve.Hessian(m.loss, c.Z, equalWeights, p.Bound, c.Metric, c.hessianStep(p.N))
	if hessian == nil {
		return nil
	}
	var missing mat.Dense
	missing.Sub(c.Metric.Curvature(), hessian.Curvature())
	m.hessianCorrection = missing.RawMatrix().Data
	return m
}

// groupRows cuts the rows into runs that pull the fit alike, and returns the index after each run.
func groupRows(p *Problem, c *Centre) (ends []int) {
	noise := solve.NewMetric(c.Noise)
	if noise == nil {
		return nil
	}
	influences := p.Space.Columns(len(c.Z), len(p.Counts))
	noise.Whiten(influences, c.rows.Grad)
	// Far out every influence is the same, but a draw with a wider fit would tell those rows apart. So a group also
	// ends where f^α has changed fourfold, until that is negligible.
	power, negligible := c.rows.Power, c.Unit*c.Unit*1e-10
	farAbove := func(a, b float64) bool { return a > 4*b && a > negligible }
	maxCost := maxGroupCost * float64(p.N)

	ends = make([]int, 0, 128)
	var begin int
	var rows float64
	for i := range power {
		var squaredWidth float64
		for _, column := range influences {
			squaredWidth += (column[i] - column[begin]) * (column[i] - column[begin])
		}
		rows += p.Counts[i]
		tooWide := rows*squaredWidth > maxCost || squaredWidth > maxGroupWidth*maxGroupWidth
		if tooWide || farAbove(power[i], power[begin]) || farAbove(power[begin], power[i]) {
			ends = append(ends, i)
			begin = i
			rows = p.Counts[i]
		}
	}
	return append(ends, len(power))
}

// representative returns the mean of a group's values. If they are whole it is too, so that a count stays a count.
func representative(x, counts []float64, total float64) float64 {
	var mean float64
	for i, v := range x {
		mean += v * (counts[i] / total)
	}
	if slices.ContainsFunc(x, func(v float64) bool { return v != math.Floor(v) }) {
		return mean
	}
	return math.Floor(mean + 0.501) // A half rounds up, whatever the rounding error.
}

func (m *merged) fork() solve.Loss {
	c := *m
	c.loss = m.loss.Fork().(*loss.Scalar)
	return &c
}

func (m *merged) ModelTerm() *loss.ModelTerm { return m.loss.ModelTerm() }

func (m *merged) Eval(grad, z, w []float64) float64 {
	value := m.loss.Eval(grad, z, w)
	if math.IsInf(value, 1) {
		return value
	}
	for j := range z {
		constant, linear := kernel.Dot(w, m.gradCorrection[j]), m.hessianTerm(j, z)
		grad[j] += constant + linear
		value += (constant + linear/2) * (z[j] - m.centre[j])
	}
	return value
}

func (m *merged) Gradients(dst [][]float64, z []float64) bool {
	if !m.loss.Gradients(dst, z) {
		return false
	}
	for j, grad := range dst {
		floats.Add(grad, m.gradCorrection[j])
		kernel.AddConst(m.hessianTerm(j, z), grad)
	}
	return true
}

// hessianTerm returns what the correction of the Hessian adds to coordinate j of the gradient at z.
func (m *merged) hessianTerm(j int, z []float64) (sum float64) {
	if m.hessianCorrection == nil {
		return 0
	}
	for k := range z {
		sum += m.hessianCorrection[j*len(z)+k] * (z[k] - m.centre[k])
	}
	return sum
}
