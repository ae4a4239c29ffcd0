package bootstrap

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// mixtureTables give a mixture's gradient for a block of draws.
//
// Let r be a value's distance from a component at the centre, in standard deviations. At any draw the logarithm of that
// component's density is a quadratic in r, and its scores are too. So one matrix product gives the logarithms for all
// the values and draws, and another gives the three moments of r from which the component's gradient follows. The
// rows and the model term's pseudo-samples are treated alike.
type mixtureTables struct {
	centre     *Centre
	family     mixture.Family
	components []mixture.Component
	// logPeaks are those of the family's start, less the logarithm of its first share.
	logPeaks   []float64
	rows, pool mixtureValues
	// widths are the pseudo-samples' weights, in every lane.
	widths []kernel.Block
	// correction turns the weights into what merging has taken from the gradient.
	correction kernel.Matrix
}

// mixtureValues are sorted values as each component sees them.
type mixtureValues struct {
	count int
	near  []nearValues
}

// nearValues are those from first to end, outside which a component's density is 0 for every draw. toValues is the matrix of
// their 1, r and r², and toMoments is its transpose.
type nearValues struct {
	first, end          int
	toValues, toMoments kernel.Matrix
}

func newMixtureValues(sorted []float64, components []mixture.Component) mixtureValues {
	const farEnough = 30
	v := mixtureValues{count: len(sorted)}
	for _, c := range components {
		// A matrix cannot be empty, so at least one value is taken.
		first := min(sample.FirstFrom(sorted, c.Mean-farEnough*c.SD), len(sorted)-1)
		end := max(sample.FirstFrom(sorted, c.Mean+farEnough*c.SD), first+1)
		features := numeric.Columns(3, end-first)
		numeric.Fill(features[0], 1)
		kernel.Rescale(features[1], sorted[first:], c.Mean, 1/c.SD, -farEnough, farEnough)
		kernel.Product(features[2], 1, features[1], features[1], 0)
		near := nearValues{first, end, kernel.NewMatrix(end-first, len(features)), kernel.NewMatrix(len(features), end-first)}
		for k, feature := range features {
			near.toValues.SetColumn(k, feature)
			near.toMoments.SetRow(k, 1, feature)
		}
		v.near = append(v.near, near)
	}
	return v
}

// mixtureBlocks returns nil unless the loss is a mixture's. gradCorrection is that of merged rows, or nil.
func mixtureBlocks(l *loss.Scalar, gradCorrection [][]float64, p *Problem, c *Centre) func() blockGradient {
	family, isMixture := l.Family().(mixture.Family)
	if !isMixture || p.Divergence.Alpha == 0 {
		return nil
	}
	pool, _ := family.Pool(c.Z)
	t := &mixtureTables{centre: c, family: family, components: family.AppendComponents(nil, c.Z)}
	t.rows, t.pool = newMixtureValues(l.Values(), t.components), newMixtureValues(pool.X, t.components)
	for _, start := range family.Start {
		t.logPeaks = append(t.logPeaks, start.LogPeak()-math.Log(family.Start[0].Share))
	}
	t.widths = make([]kernel.Block, len(pool.Width))
	for i, width := range pool.Width {
		for lane := range kernel.Lanes {
			t.widths[i][lane] = kernel.Single(width)
		}
	}
	t.correction = kernel.NewMatrix(len(c.Z), t.rows.count)
	for j, column := range gradCorrection {
		t.correction.SetRow(j, 1, column)
	}
	return inCoordinates(c, func() blockGradient { return t.newBlock(l.Fork().(*loss.Scalar), p.Divergence.Alpha).gradient })
}

// A mixtureBlock is one goroutine's scratch space.
type mixtureBlock struct {
	*mixtureTables
	loss  *loss.Scalar
	alpha float64
	// coordinates and drawn are each lane's.
	coordinates [][]float64
	drawn       [kernel.Lanes][]mixture.Component
	// These have a vector for each component.
	coefficients, densities, rowMoments, poolMoments [][]kernel.Block
	total, corrections                               []kernel.Block
	grad, dataGrad                                   []float64
}

func (t *mixtureTables) newBlock(l *loss.Scalar, alpha float64) *mixtureBlock {
	dim, values := len(t.centre.Z), max(t.rows.count, t.pool.count)
	forEachComponent := func(length int) (vectors [][]kernel.Block) {
		for range t.components {
			vectors = append(vectors, kernel.NewBlocks(length))
		}
		return vectors
	}
	return &mixtureBlock{
		mixtureTables: t, loss: l, alpha: alpha, coordinates: numeric.Columns(kernel.Lanes, dim),
		coefficients: forEachComponent(3), densities: forEachComponent(values), rowMoments: forEachComponent(3), poolMoments: forEachComponent(3),
		total: kernel.NewBlocks(values), corrections: kernel.NewBlocks(dim), grad: make([]float64, dim), dataGrad: make([]float64, dim),
	}
}

func (b *mixtureBlock) gradient(dst, changes, weights []kernel.Block, total *kernel.Block) (outOfRange uint) {
	for lane, z := range b.coordinates {
		laneCoordinates(z, b.centre, changes, lane)
		b.drawn[lane] = b.family.AppendComponents(b.drawn[lane][:0], z)
		// The components' logarithms differ from the first's by their coordinates, so one logarithm serves for all.
		logFirstShare := math.Log(b.drawn[lane][0].Share)
		for k, c := range b.drawn[lane] {
			logPeak := logFirstShare + b.logPeaks[k] + b.family.ShareCoordinate(z, k) - z[2*k+1]
			scale, shift := b.rescaling(k, c)
			if !(scale > 1/maxRescaling && scale < maxRescaling && math.Abs(shift) < maxRescaling) {
				outOfRange |= 1 << lane
			}
			b.coefficients[k][0][lane] = float32(logPeak - shift*shift/2)
			b.coefficients[k][1][lane] = float32(scale * shift)
			b.coefficients[k][2][lane] = float32(-scale * scale / 2)
		}
	}
	b.moments(b.rowMoments, &b.rows, b.alpha-1, weights)
	b.moments(b.poolMoments, &b.pool, b.alpha, b.widths)
	b.correction.Multiply(b.corrections, weights)
	for lane, z := range b.coordinates {
		perWeight := 1 / float64(total[lane])
		meanPower := b.weightedScores(b.dataGrad, b.rowMoments, lane, -perWeight) * perWeight
		integral := b.weightedScores(b.grad, b.poolMoments, lane, 1)
		b.loss.Total(b.grad, integral/(1+b.alpha), b.dataGrad, -meanPower/b.alpha, z)
		for j := range b.grad {
			b.grad[j] += float64(b.corrections[j][lane]) * perWeight
		}
		setLane(dst, lane, b.grad)
	}
	return outOfRange
}

// maxRescaling is how far a component may shrink, grow or move while the pseudo-samples of the centre still cover it.
const maxRescaling = 2.2

// rescaling returns what turns a value's distance r from component k at the centre into its distance from c, which is
// scale·r - shift.
func (b *mixtureBlock) rescaling(k int, c mixture.Component) (scale, shift float64) {
	return b.components[k].SD / c.SD, (c.Mean - b.components[k].Mean) / c.SD
}

// moments stores, for each component, the sums of 1, r and r² times its density, the weight and a power of the total density.
func (b *mixtureBlock) moments(dst [][]kernel.Block, values *mixtureValues, power float64, weights []kernel.Block) {
	total := b.total[:values.count]
	for i := range total {
		total[i] = leastDensity
	}
	for k, near := range values.near {
		density := b.densities[k][:near.end-near.first]
		near.toValues.Multiply(density, b.coefficients[k])
		kernel.Exponentials(density, total[near.first:])
	}
	kernel.Powers(total, float32(power), weights)
	for k, near := range values.near {
		density := b.densities[k][:near.end-near.first]
		kernel.Scale(density, total[near.first:])
		near.toMoments.Multiply(dst[k], density)
	}
}

// leastDensity keeps the total positive at a value that no component is near.
var leastDensity = everyLane(1e-30)

// weightedScores stores a times the sum of the scores that one lane's moments stand for, and returns the sum of their weights.
func (b *mixtureBlock) weightedScores(dst []float64, moments [][]kernel.Block, lane int, a float64) (total float64) {
	for _, m := range moments {
		total += float64(m[0][lane])
	}
	for k, c := range b.drawn[lane] {
		m0, m1, m2 := float64(moments[k][0][lane]), float64(moments[k][1][lane]), float64(moments[k][2][lane])
		scale, shift := b.rescaling(k, c)
		first, second := scale*m1-shift*m0, scale*scale*m2-2*scale*shift*m1+shift*shift*m0
		dst[2*k] = a * first * b.family.Start[k].SD / c.SD
		dst[2*k+1] = a * (second - m0)
		if k > 0 {
			dst[b.family.ShareIndex(k)] = a * (m0 - c.Share*total)
		}
	}
	return total
}
