package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

const (
	// mergeFrom is the fewest rows that are merged. With fewer, draws stray far enough from the centre for
	// rows that are alike there to differ.
	mergeFrom = 200
	// A group's width is how far apart its rows' influences are, in standard deviations of the influence.
	// Merging it takes about share·width²/12 of a variance from the posterior, where share is its part of the
	// rows. With these limits all groups together take about 0.1%, and move a draw by 0.03 SD.
	mergeWidth, mergeBudget = 0.5, 3e-4
)

// A merged loss replaces neighbouring rows of nearly equal influence by one stand-in with their total
// weight, so that a draw costs the same however long the window is. Corrections make its gradient at the
// centre exact for any weights that are equal within groups, and its curvature exact for equal weights.
type merged struct {
	loss   *scalarLoss
	counts []float64
	// ends holds the index after each group's last row.
	ends []int
	rows *rowTerms

	centre []float64
	// tilt holds, by coordinate, what each group's stand-in lacks of the group's mean gradient.
	tilt [][]float64
	// bend is what the stand-ins lack of the curvature, row-major.
	bend []float64
}

// gather returns the different values among sorted ones, and how many rows each stands for. If they are
// standardised and many, values that all but coincide are gathered too, at their mean: at most a thousandth of
// the rows, within 1% of the spread. That moves an estimate by under 1e-5 of the spread.
func gather(space *workspace, sorted []float64, standardised bool, support Support) (x, counts []float64) {
	most, width := len(sorted)/1000, 0.0
	if standardised && most >= 4 {
		_, spread := robust.MedianSpread(sorted)
		width = spread / 100
	}
	size := min(len(sorted), 4096)
	x, counts = space.floats(size)[:0], space.floats(size)[:0]
	for len(sorted) > 0 {
		mean, n := sorted[0], 1
		if reach := width; reach > 0 {
			if support != Reals {
				reach = min(width, mean/100)
			}
			if n = max(firstFrom(sorted[:min(most, len(sorted))], mean+reach), 1); sorted[n-1] != mean {
				mean = kernel.Sum(sorted[:n]) / float64(n)
			}
		}
		for n < len(sorted) && sorted[n] == sorted[0] {
			n++
		}
		x, counts, sorted = append(x, mean), append(counts, float64(n)), sorted[n:]
	}
	return x, counts
}

// merge returns nil if the problem's rows are not sorted values, or too few would merge.
func merge(p *problem, c *centre) *merged {
	full, ok := p.objective.(*scalarLoss)
	if !ok || p.n < mergeFrom || !c.curved {
		return nil
	}
	ends := groupRows(p, c)
	if ends == nil || len(ends) > len(p.counts)*3/4 {
		return nil
	}
	m := &merged{ends: ends, centre: c.z, counts: make([]float64, len(ends)), tilt: p.space.columns(len(c.z), len(ends))}
	x := make([]float64, len(ends))
	begin := 0
	for g, end := range ends {
		counts := p.counts[begin:end]
		m.counts[g] = kernel.Sum(counts)
		x[g] = standIn(full.points.x[begin:end], counts, m.counts[g])
		for j, grad := range c.rows.grad {
			m.tilt[j][g] = kernel.Dot(counts, grad[begin:]) / m.counts[g]
		}
		begin = end
	}
	m.loss = full.on(x)
	if m.rows = m.loss.rows(c.z); m.rows == nil {
		return nil
	}
	for j, grad := range m.rows.grad {
		floats.Sub(m.tilt[j], grad)
		floats.Add(grad, m.tilt[j])
	}
	w := floats.ScaleTo(make([]float64, len(ends)), 1/float64(p.n), m.counts)
	own := solve.Hessian(m.loss, c.z, w, p.bound, c.metric, c.difference(p.n))
	if own == nil {
		return nil
	}
	var bend mat.Dense
	bend.Sub(c.metric.Curvature(), own.Curvature())
	m.bend = bend.RawMatrix().Data
	return m
}

// groupRows cuts the rows into runs that pull the fit alike, and returns the index after each run.
func groupRows(p *problem, c *centre) []int {
	noise := solve.NewMetric(c.noise)
	if noise == nil {
		return nil
	}
	power, white := c.rows.power, p.space.columns(len(c.z), len(p.counts))
	noise.Whiten(white, c.rows.grad)
	// Far out every influence is the same, but a draw with a wider fit would tell those rows apart.
	ignored, budget := c.unit*c.unit*1e-10, mergeBudget*float64(p.n)
	ends, begin, count := make([]int, 0, 128), 0, 0.0
	for i, here := range power {
		var square float64
		for _, column := range white {
			square += (column[i] - column[begin]) * (column[i] - column[begin])
		}
		first := power[begin]
		count += p.counts[i]
		if count*square > budget || square > mergeWidth*mergeWidth || here > 4*first && here > ignored || first > 4*here && first > ignored {
			ends, begin, count = append(ends, i), i, p.counts[i]
		}
	}
	return append(ends, len(power))
}

// standIn returns the mean of a group's values. If they are whole it is too, so that a count stays a count.
func standIn(x, counts []float64, total float64) float64 {
	var mean float64
	for i, v := range x {
		mean += v * (counts[i] / total)
	}
	if slices.ContainsFunc(x, func(v float64) bool { return v != math.Floor(v) }) {
		return mean
	}
	return math.Floor(mean + 0.501)
}

func (m *merged) fork() solve.Loss {
	c := *m
	c.loss = m.loss.fork().(*scalarLoss)
	return &c
}

func (m *merged) modelTerm() *modelTerm { return &m.loss.term }

func (m *merged) Eval(grad, z, w []float64) float64 {
	loss := m.loss.Eval(grad, z, w)
	if math.IsInf(loss, 1) {
		return loss
	}
	for j := range z {
		tilt, bend := kernel.Dot(w, m.tilt[j]), m.bent(j, z)
		grad[j] += tilt + bend
		loss += (tilt + bend/2) * (z[j] - m.centre[j])
	}
	return loss
}

func (m *merged) gradients(dst [][]float64, z []float64) bool {
	if !m.loss.gradients(dst, z) {
		return false
	}
	for j, grad := range dst {
		floats.Add(grad, m.tilt[j])
		floats.AddConst(m.bent(j, z), grad)
	}
	return true
}

// bent returns what the correction of the curvature adds to coordinate j of the gradient at z.
func (m *merged) bent(j int, z []float64) (sum float64) {
	for k := range z {
		sum += m.bend[j*len(z)+k] * (z[k] - m.centre[k])
	}
	return sum
}
