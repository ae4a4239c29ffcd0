package suggest

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/posterior"
)

const (
	trialWindows = 48
	trialRows    = 2000 // of a window
	trialDraws   = 20   // enough to see whether draws converge
	// mostRejected is the share of rows that may lie outside a model's support.
	mostRejected = 0.005
)

// The models to try, in the order in which a tie is settled: the easiest to read first.
var (
	countModels      = []string{"poisson", "negative_binomial"}
	continuousModels = []string{"normal", "lognormal", "exponential", "gamma", "inverse_gaussian", "gompertz"}
)

// A trial is how one model did on the trial windows.
type trial struct {
	model  string
	params int
	// misfit and setAside are means over the windows that were fitted. Rejected is a share of all the rows.
	misfit, setAside, rejected float64
	fitted, failed, constant   int
	advice                     []string
}

// loss charges for rows set aside too, or a model could win by describing only the rows that suit it. A row
// that is rejected costs far more, as it can raise no alert: a count of 0 may be the outage.
func (t *trial) loss() float64 {
	return t.misfit + t.setAside/2 + 10*t.rejected + float64(t.failed)/float64(t.fitted+t.failed)
}

// choice is a model, and the evidence for it.
type choice struct {
	best trial
	// trials holds the models that could be fitted, the closest first.
	trials  []trial
	windows int
}

// chooseModel fits every model that can give the values to some of the windows. A measure is never a count by choice.
func chooseModel(ctx context.Context, windows [][]float64, measure bool) (choice, error) {
	names := slices.Concat(countModels, continuousModels)
	if measure {
		names = slices.Concat(continuousModels, countModels)
	}
	all := slices.Concat(windows...)
	if rejected(posterior.Binary, all) == 0 && slices.Contains(all, 1) {
		names = []string{"bernoulli"}
	}
	windows = pickWindows(windows)
	c := choice{windows: len(windows)}
	for _, name := range names {
		model, _ := posterior.Lookup(name)
		t := trial{model: name, params: len(model.Params()), rejected: rejected(model.Support(), all)}
		if t.rejected > mostRejected {
			continue
		}
		if err := t.run(ctx, model, windows); err != nil {
			return c, err
		}
		if t.fitted > 0 {
			c.trials = append(c.trials, t)
		}
		if name == "normal" || name == "bernoulli" {
			c.best = t // in case nothing can be fitted
		}
	}
	c.settle()
	return c, nil
}

// settle takes the first model that is as close as the closest, give or take chance.
func (c *choice) settle() {
	if len(c.trials) == 0 {
		return
	}
	preferred := slices.Clone(c.trials)
	slices.SortStableFunc(c.trials, func(a, b trial) int { return cmp.Compare(a.loss(), b.loss()) })
	c.best = preferred[slices.IndexFunc(preferred, func(t trial) bool {
		allowance := 1.1
		if t.params < c.trials[0].params {
			allowance = 1.25 // A further parameter closes about a seventh of the gap even where it is not needed.
		}
		return t.loss() <= allowance*c.trials[0].loss()+0.001
	})]
}

func rejected(s posterior.Support, values []float64) float64 {
	n := 0
	for _, v := range values {
		n += flag(s.Check(v) != nil)
	}
	return float64(n) / float64(len(values))
}

// pickWindows spreads its picks over the series and over time, and passes over the scraps at their ends.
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

func (t *trial) run(ctx context.Context, model posterior.Model, windows [][]float64) error {
	opts := posterior.DefaultOptions()
	opts.Draws, opts.Quantiles, opts.Dependent, opts.Workers = trialDraws, nil, true, 1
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
			if p.Advice != "" { // Its remedy is mostly another model, and all of those are tried here.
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
