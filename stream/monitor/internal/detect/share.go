package detect

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"
)

const (
	// The test weighs the usual share against one whose odds are oddsRatio times as high.
	oddsRatio = 10.0
	// enoughEvidence is the logarithm of the likelihood ratio that decides. It takes at least six rows.
	enoughEvidence = 12.0
	// outlierNoises is how many times the noise an outlier must be from the rows around it.
	outlierNoises = 4.0
	// leastShare is the least that the usual share is taken to be, so that a handful of rows is no change.
	leastShare = 0.005
	// shareRows is the length of the moving average of the usual share.
	shareRows = 2000
)

// shareTest follows the share of a series' rows that are of some bad sort, by the cumulative sum test of Page
// (Biometrika, 1954). While the share is usual the test gathers evidence that it has risen, and afterwards that it is
// back. Evidence that falls to 0 starts afresh.
type shareTest struct {
	episode
	// usual is the share among the rows that have been learnt from.
	usual  float64
	learnt int64
	// bad and rows count the rows since the evidence of a rise began.
	evidence  float64
	bad, rows int64
	// hasRisen says that the share is high. It rose at began, and is routine until quietUntil.
	hasRisen          bool
	began, quietUntil int64
	past              history
}

// observe takes some rows, of which some are bad. It reports whether there is a rise that should now be announced.
func (t *shareTest) observe(s *Settings, kind string, bad, rows int64, c *clock, out *Events) bool {
	t.bad += bad
	t.rows += rows
	switch {
	case t.hasRisen:
		t.followRise(s, kind, bad, rows, c, out)
	case t.bad == 0 || t.learnt < warmUpRows:
		if t.rows >= blockRows {
			t.learn()
		}
	default:
		t.lookForRise(s, bad, rows, c)
	}
	return t.hasRisen && !t.open && c.last >= t.quietUntil
}

// expected returns the usual share, with an allowance for having seen few rows.
func (t *shareTest) expected() float64 {
	n := float64(min(t.learnt, shareRows))
	const mostShare = 0.9999
	return clamp((t.usual*n+2)/(n+2), leastShare, mostShare)
}

// risen returns the share whose odds are oddsRatio times those of another.
func risen(share float64) float64 { return oddsRatio * share / (1 + (oddsRatio-1)*share) }

// logRatio returns the logarithm of how much likelier some rows are under one share than under another.
func logRatio(bad, rows int64, share, other float64) (sum float64) {
	if bad > 0 {
		sum += float64(bad) * math.Log(share/other)
	}
	if rows > bad {
		sum += float64(rows-bad) * math.Log((1-share)/(1-other))
	}
	return sum
}

func (t *shareTest) lookForRise(s *Settings, bad, rows int64, c *clock) {
	usual := t.expected()
	t.evidence += logRatio(bad, rows, risen(usual), usual)
	switch {
	case t.evidence <= 0:
		t.learn()
	case t.evidence > s.Strictness*enoughEvidence:
		t.hasRisen = true
		t.evidence = 0
		t.began, t.quietUntil = c.last, c.last
		if duration, ok := t.past.scheduled(c.last, 1, c); ok {
			t.quietUntil += likeRatio * duration
		}
	}
}

func (t *shareTest) followRise(s *Settings, kind string, bad, rows int64, c *clock, out *Events) {
	// A share of a half serves for any higher one, so that a share which has only fallen part of the way is not back.
	usual := t.expected()
	high := max(min(t.share(), 0.5), risen(usual))
	t.evidence = max(t.evidence+logRatio(bad, rows, usual, high), 0)
	firingSince := t.began
	if t.open {
		firingSince = t.since
	}
	switch {
	case t.evidence > enoughEvidence:
		t.end(kind, Recovered, c.last, out)
	case c.now-firingSince >= int64(s.AcceptAfter):
		t.end(kind, Accepted, c.last, out)
		t.usual = t.share()
	default:
		return
	}
	t.past.add(pastEvent{time: t.began, duration: c.last - t.began, size: 1})
	t.hasRisen = false
	t.startAfresh()
}

func (t *shareTest) share() float64 { return float64(t.bad) / float64(max(t.rows, 1)) }

func (t *shareTest) learn() {
	t.learnt += t.rows
	t.usual += (t.share() - t.usual) * min(float64(t.rows)/float64(min(t.learnt, shareRows)), 1)
	t.startAfresh()
}

func (t *shareTest) startAfresh() {
	t.evidence = 0
	t.bad, t.rows = 0, 0
}

// announce opens the episode of a rise, unless the interval of the share includes the usual one. The format of the
// message takes the share and the usual share, in percent.
func (t *shareTest) announce(a Alert, format string, out *Events) {
	bad, good := float64(t.bad)+0.5, float64(t.rows-t.bad)+0.5
	a.Size = t.share()
	a.Lower = min(mathext.InvRegIncBeta(bad, good, 0.025), a.Size)
	a.Upper = max(mathext.InvRegIncBeta(bad, good, 0.975), a.Size)
	if a.Lower <= t.usual {
		return
	}
	a.Score = scoreOf(a.Size, risen(t.expected()))
	a.Probability = 1 - mathext.RegIncBeta(bad, good, t.usual)
	a.Message = fmt.Sprintf(format, 100*a.Size, 100*t.usual)
	t.begin(a, out)
}

// outliers follows the share of rows that the posterior predictive did not expect, and that stand apart from the rows
// on both sides of them. The rows of a shift do not, so they are no outliers.
type outliers struct {
	shareTest
	// surprising has a bit for each of the last rows, the lowest for the latest.
	surprising int64
	// nearest is the least distance among the outliers that made the share rise. While it is high, any row that far out
	// is an outlier, so that the episode does not end merely because the fit has come to expect them.
	nearest float64
}

func (d *Detector) watchOutliers(p *point, out *Events) {
	if p.Binary || p.SpikesOnly {
		return
	}
	o := &d.outliers
	o.surprising <<= 1
	if p.surprise > outlierScore {
		o.surprising |= 1
	}
	if len(d.shifts) > 0 && !o.hasRisen {
		o.startAfresh() // The fit expects nothing right until it has followed the shift.
		return
	}
	var count int64
	if distance, ok := d.middleRowIsOutlier(p); ok {
		count = 1
		if o.bad == 0 || !o.hasRisen && distance < o.nearest {
			o.nearest = distance
		}
	}
	if o.observe(p.Settings, Contamination, count, 1, &d.clock, out) && p.Contamination {
		a := Alert{Time: p.Time, Kind: Contamination, Measure: "share"}
		o.announce(a, "has more outliers: %.1f%% of its recent rows, where %.1f%% is usual.", out)
	}
}

// middleRowIsOutlier judges the middle one of the last five rows, and returns its distance from their median.
func (d *Detector) middleRowIsOutlier(p *point) (distance float64, ok bool) {
	const middle = levelRows / 2
	o, b := &d.outliers, &d.baseline
	x := d.recent.ago(middle)
	distance = math.Abs(x - d.recentLevel)
	// Outliers that come together are one event, so they count once towards a rise.
	const apart = 0b1111
	isUnexpected := o.surprising>>middle&apart == 1
	if o.hasRisen {
		isUnexpected = o.surprising>>middle&1 == 1 || distance >= o.nearest
	}
	if !isUnexpected {
		return 0, false
	}
	wander := b.errors[usualLevel].unit[sideOf(x-d.recentLevel)] / levelPerNoise
	if distance < outlierNoises*max(wander, b.jitter) {
		return 0, false
	}
	level := p.valueAt(d.recentLevel)
	return distance, p.wants(p.valueAt(x)-level, level)
}

// MissingDetector watches the share of a series' rows that have no usable value. The zero value is ready to use.
type MissingDetector struct {
	test  shareTest
	clock clock
}

// Observe takes the rows of one slide, of which some had no usable value. t is the time of the last of those or, if
// there were none, of the last row.
func (m *MissingDetector) Observe(s *Settings, t int64, missing, rows int64, out *Events) {
	if m.test.learnt+m.test.rows == 0 {
		m.clock = clock{first: t, last: t}
	}
	m.clock.advance(t)
	if m.test.observe(s, Shift, missing, rows, &m.clock, out) && s.Shifts {
		a := Alert{Time: t, Kind: Shift, Measure: "missing"}
		m.test.announce(a, "is missing or outside the model's range in %.1f%% of its recent rows, where %.1f%% is usual.", out)
	}
}

// OpenEpisodes lists the episode of missing values, if there is one.
func (m *MissingDetector) OpenEpisodes() []Episode { return m.test.list(nil, Shift) }
