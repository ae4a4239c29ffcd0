package suggest

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/posterior"
)

const (
	// Each model is tried on at most trialWindows windows, and on at most trialRows rows of each.
	trialWindows = 48
	trialRows    = 2000
	trialDraws   = 20 // enough to see whether draws converge
	// maxRejected is the share of rows that may lie outside the support of a model that is tried.
	maxRejected = 0.005
)

// A candidate is a model that may be tried.
type candidate struct {
	name  string
	model posterior.Model
}

// candidates returns the library's models by their support. Within a group, the easiest to read come first: normal
// distributions, and then those with fewer parameters.
func candidates() (continuous, counts, binary []candidate) {
	var all []candidate
	for _, name := range posterior.Names() {
		model, _ := posterior.Lookup(name)
		all = append(all, candidate{name, model})
	}
	slices.SortStableFunc(all, func(a, b candidate) int {
		aNormal, bNormal := posterior.TraitsOf(a.model).Normal, posterior.TraitsOf(b.model).Normal
		switch {
		case aNormal && !bNormal:
			return -1
		case bNormal && !aNormal:
			return 1
		}
		return cmp.Compare(len(a.model.Params()), len(b.model.Params()))
	})
	for _, c := range all {
		switch support := c.model.Support(); {
		case support == posterior.Binary:
			binary = append(binary, c)
		case support.Discrete():
			counts = append(counts, c)
		default:
			continuous = append(continuous, c)
		}
	}
	return continuous, counts, binary
}

// A trial is how one model did on the trial windows.
type trial struct {
	model  string
	params int
	// misfit and setAside are means over the windows that were fitted. rejected is a share of all the rows.
	misfit, setAside, rejected float64
	// These count windows by their status.
	fitted, failed, constant int
	advice                   []string
}

// loss scores a trial, and lower is better.
func (t *trial) loss() float64 {
	const (
		// Without a cost for rows set aside, a model could win by describing only the rows that suit it.
		setAsideCost = 0.5
		// A rejected row costs far more, as it can raise no alert, and a count of 0 may be the outage.
		rejectedCost = 10
	)
	failedShare := float64(t.failed) / float64(t.fitted+t.failed)
	return t.misfit + setAsideCost*t.setAside + rejectedCost*t.rejected + failedShare
}

// choice is a model, and the evidence for it.
type choice struct {
	best trial
	// trials holds the models that could be fitted, the closest first.
	trials  []trial
	windows int
	// binary says that every value is 0 or 1, so that only the models for such values were tried.
	binary bool
}

// chooseModel fits every model that can give the values to some of the windows. Of models that fit equally well, it
// prefers one for counts, unless measure says that the column is a measurement, such as a duration in whole milliseconds.
func chooseModel(ctx context.Context, windows [][]float64, measure bool) (choice, error) {
	values := slices.Concat(windows...)
	windows = pickWindows(windows)
	c := choice{windows: len(windows), binary: rejectedShare(posterior.Binary, values) == 0 && slices.Contains(values, 1)}

	continuous, counts, binary := candidates()
	preferred := slices.Concat(counts, continuous)
	fallback := continuous[0] // It is the choice if nothing can be fitted.
	switch {
	case c.binary:
		preferred = binary
		fallback = binary[0]
	case measure:
		preferred = slices.Concat(continuous, counts)
	}
	for _, next := range preferred {
		t := trial{model: next.name, params: len(next.model.Params()), rejected: rejectedShare(next.model.Support(), values)}
		if t.rejected > maxRejected {
			continue
		}
		if err := t.run(ctx, next.model, windows); err != nil {
			return c, err
		}
		if t.fitted > 0 {
			c.trials = append(c.trials, t)
		}
		if next.name == fallback.name {
			c.best = t
		}
	}
	c.pickBest()
	return c, nil
}

// pickBest takes the first trial, in the order of preference, whose loss is within chance of the lowest. It leaves the
// trials sorted by loss.
func (c *choice) pickBest() {
	const (
		// A model may have this many times the lowest loss. One with fewer parameters gets more room, as a further
		// parameter removes about a seventh of the misfit even where it is not needed.
		allowance, simplerAllowance = 1.1, 1.25
		negligibleLoss              = 0.001
	)
	preferred := slices.Clone(c.trials)
	slices.SortStableFunc(c.trials, func(a, b trial) int { return cmp.Compare(a.loss(), b.loss()) })
	for _, t := range preferred {
		closest := &c.trials[0]
		factor := allowance
		if t.params < closest.params {
			factor = simplerAllowance
		}
		if t.loss() <= factor*closest.loss()+negligibleLoss {
			c.best = t
			return
		}
	}
}

// rejectedShare returns the share of the values that lie outside a support.
func rejectedShare(s posterior.Support, values []float64) float64 {
	outside := 0
	for _, v := range values {
		if s.Check(v) != nil {
			outside++
		}
	}
	return float64(outside) / float64(len(values))
}

// pickWindows returns the trial windows, spread over the series and over time. It leaves out windows of under half the
// usual size, as the first and last of a series often are.
func pickWindows(windows [][]float64) (picked [][]float64) {
	sizes := make([]int, len(windows))
	for i, w := range windows {
		sizes[i] = len(w)
	}
	usual := sizeOfMost(sizes)
	full := indexes(len(windows), func(i int) bool { return 2*sizes[i] >= usual })
	n := min(trialWindows, len(full))
	for k := range n {
		w := windows[full[k*len(full)/n]]
		picked = append(picked, w[:min(len(w), trialRows)])
	}
	return picked
}

// run fits the model to each window, without the values that it cannot give, and records how it did.
func (t *trial) run(ctx context.Context, model posterior.Model, windows [][]float64) error {
	opts := posterior.DefaultOptions()
	opts.Draws = trialDraws
	opts.Quantiles = nil
	opts.Dependent = true
	opts.Workers = 1
	for _, w := range windows {
		w = slices.DeleteFunc(slices.Clone(w), func(v float64) bool { return model.Support().Check(v) != nil })
		p, err := posterior.Fit(ctx, model, w, opts)
		if err != nil {
			return err
		}
		switch p.Status {
		case posterior.OK:
			t.fitted++
			t.misfit += (p.Misfit - t.misfit) / float64(t.fitted)
			t.setAside += (p.OutlierFraction - t.setAside) / float64(t.fitted)
			if p.Advice != "" {
				// Only the finding is kept. The remedy is mostly another model, and all of those are tried here.
				finding, _, _ := strings.Cut(p.Advice, "; ")
				t.advice = append(t.advice, finding)
			}
		case posterior.NotConverged:
			t.failed++
		case posterior.Constant:
			t.constant++
		}
	}
	return nil
}
