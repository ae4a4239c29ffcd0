package diagnose

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// Shape says how the rows differ from the fitted model, from the normal scores of their deciles.
type Shape struct {
	// Spread is 1 if they spread as far as the model does.
	Spread float64
	skew   float64
}

// LongUpperTail reports whether the rows are skewed to the right of the model.
func (s Shape) LongUpperTail() bool { return s.skew > 0.1 }

// LongLowerTail reports whether the rows are skewed to the left of the model.
func (s Shape) LongLowerTail() bool { return s.skew < -0.1 }

// Findings that the advice of more than one model begins with.
const (
	UpperTailFinding = "skewed: the rows have a long upper tail; "
	Underdispersed   = "underdispersed: the counts vary less than the model allows; try normal"
)

// Evidence is what advice on the fit of one column rests on.
type Evidence struct {
	Ranked
	Quality
	// Values are the sorted values, and Ties theirs.
	Values []float64
	Ties   sample.Ties
	// TiesMatter says that a continuous model was fitted to heavy ties, and not as rounded values.
	TiesMatter bool
	// ModelAdvice returns what the model itself has to say of a shape, or nothing. It may be nil.
	ModelAdvice func(Shape) string
}

// Advice names the likely remedy if the model fits badly, and is empty otherwise.
func (e *Evidence) Advice() string {
	switch {
	case e.TiesMatter:
		return e.tiesAdvice()
	case !e.NeedsAdvice():
		return ""
	case e.twoModes():
		return "two modes: the rows form two groups, as after a shift of level; " +
			"if that lasts, split the series by the column that tells them apart"
	}
	return e.shapeAdvice()
}

func (e *Evidence) tiesAdvice() string {
	top, percent := e.Ties.Top, 100*e.Ties.Share()
	switch {
	case e.Ties.TwoLevels():
		return TwoLevelAdvice(e.Ties)
	case top.First < e.First || top.First >= e.End:
		return fmt.Sprintf("%.0f%% of the rows are exactly %g and are set aside, as if that were a timeout or an error code", percent, top.Value)
	}
	return fmt.Sprintf("%.0f%% of the rows are exactly %g, which a continuous model describes poorly; "+
		"monitor those rows apart, or try negative_binomial for counts", percent, top.Value)
}

// TwoLevelAdvice is the advice for rows that mostly take one of two values.
func TwoLevelAdvice(t sample.Ties) string {
	return fmt.Sprintf("two modes: the rows take two levels, %g and %g; try bernoulli on which it is",
		min(t.Top.Value, t.Second.Value), max(t.Top.Value, t.Second.Value))
}

func (e *Evidence) rank(p float64) int { return int(p * float64(len(e.Sorted)-1)) }

// twoModes looks for a valley in the density with a sixth of the rows or more on each side. It cuts the rows into
// twenty equal parts, so a valley is a part that is much wider than the narrowest on both sides of it.
func (e *Evidence) twoModes() bool {
	const parts, partsOnEachSide = 20, 3
	meanWidth := func(from, to int) float64 {
		return (e.Sorted[e.rank(float64(to)/parts)] - e.Sorted[e.rank(float64(from)/parts)]) / float64(to-from)
	}
	narrowest := func(from, to int) float64 {
		least := math.Inf(1)
		for i := from; i+2 <= to; i++ {
			least = min(least, meanWidth(i, i+2))
		}
		return least
	}
	timesWider := 2 + 16/math.Sqrt(float64(len(e.Sorted))) // With few rows the widths are noisy.
	for i := partsOnEachSide; i < parts-partsOnEachSide; i++ {
		if meanWidth(i, i+1) > timesWider*max(narrowest(0, i), narrowest(i+1, parts))+2*e.Step {
			return true
		}
	}
	return false
}

func (e *Evidence) shape() Shape {
	// The scores are -1.28, 0 and 1.28 if the model is right.
	score := func(p float64) float64 {
		return mathext.NormalQuantile(numeric.Clamp(numeric.Representable(e.Below(e.rank(p))), 1e-12, 1-1e-12))
	}
	low, middle, high := score(0.1), score(0.5), score(0.9)
	return Shape{Spread: (high - low) / 2.563, skew: (high + low - 2*middle) / (high - low)}
}

func (e *Evidence) shapeAdvice() string {
	shape := e.shape()
	if e.ModelAdvice != nil {
		if advice := e.ModelAdvice(shape); advice != "" {
			return advice
		}
	}
	switch {
	case shape.LongUpperTail():
		return UpperTailFinding + e.upperTailRemedy()
	case shape.LongLowerTail():
		return "skewed: the rows have a long lower tail, as below a ceiling; try gompertz, or monitor the distance from the ceiling"
	case !e.poorShape():
		return "many rows are set aside: the tails are heavier than the model's"
	}
	return "the rows' shape is not the model's; if they follow a trend or a daily pattern, add trend or seasons"
}

func (e *Evidence) upperTailRemedy() string {
	switch floor := e.Values[len(e.Values)/100]; {
	case floor > 0:
		return "try lognormal"
	case floor == 0:
		return "try negative_binomial for counts, or lognormal without the zeros"
	}
	return "try lognormal on the distance from the series' floor"
}
