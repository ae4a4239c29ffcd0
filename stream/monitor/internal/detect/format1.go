package detect

import "math"

// The detector of state format 1 had other measures, so what it had learnt cannot be used, and the series warms up
// again. Its open episodes carry on, and a spike that it was holding back is still announced.

// The shape of a detector in format 1.
const (
	format1Rows   = 64
	format1Gauges = 11
	format1Hours  = 7*24 + 2
	// A shift's cause was the gauge that began it. Rises were even and falls odd, and this one was a rise in the noise.
	format1NoiseGauge = 8
)

// inheritedShift is a shift of format 1, which did not record the level from which it began. It ended once the fit had
// followed it, so while it is open the next row's forecast is still that level.
type inheritedShift struct {
	episode
	sign    float64
	ofNoise bool
	// level and noise are those of the last rows, and usualNoise is the noise before them.
	level, noise, usualNoise float64
}

func (s *inheritedShift) saveOrLoad(c Codec) {
	s.episode.saveOrLoad(c)
	bools(c, &s.ofNoise)
	floats(c, &s.sign, &s.level, &s.noise, &s.usualNoise)
}

// LoadFormat1 restores what it can of a detector that was saved in state format 1.
func (d *Detector) LoadFormat1(c Codec) {
	var rows, cause, heldRows, ignoredInt int64
	var share, ignored float64
	var shift inheritedShift
	held := spike{rows: 1, far: 1, broken: true}
	var heldScore float64
	skipFloats := func(n int) {
		for range n {
			c.Float(&ignored)
		}
	}

	counts(c, &rows)
	ints(c, &ignoredInt, &ignoredInt, &ignoredInt, &cause, &ignoredInt, &ignoredInt, &heldRows, &held.time)
	floats(c, &ignored, &ignored, &shift.noise, &shift.usualNoise, &share, &d.outliers.usual, &ignored)
	floats(c, &held.sign, &held.value, &held.expected, &heldScore)
	c.Require(share >= 0 && share <= 1 && d.outliers.usual >= 0 && d.outliers.usual <= 1)
	c.Int(&ignoredInt)
	latestFirst := make([]float64, min(max(rows, 0), format1Rows))
	for i := range latestFirst {
		c.Float(&latestFirst[i])
	}
	for range format1Gauges {
		skipFloats(5)
		ints(c, &ignoredInt, &ignoredInt)
	}
	var hours []struct{}
	SaveOrLoadList(c, &hours, format1Hours, func(*struct{}) {
		c.Int(&ignoredInt)
		skipFloats(3)
	})
	var spikeEpisode episode
	spikeEpisode.saveOrLoad(c)
	shift.episode.saveOrLoad(c)
	d.outliers.episode.saveOrLoad(c)

	switch {
	case spikeEpisode.open:
		// Every row is ordinary beside this threshold, so the spike ends as any does that has no more far rows.
		spikeEpisode.isInfo = true
		d.spike = spike{episode: spikeEpisode, rows: 1, decided: true, broken: true, sign: 1, threshold: math.MaxFloat64}
	case heldRows > 0:
		held.threshold = math.MaxFloat64 / 2
		held.distance = held.threshold
		d.spike = held
	}
	if shift.open && len(latestFirst) > 0 {
		shift.sign = signs[cause&1]
		shift.ofNoise = cause >= format1NoiseGauge
		shift.level = bounded(levelOf(latestFirst[:min(len(latestFirst), levelRows)], false))
		d.inherited = &shift
	}
	d.outliers.inherit(rows, share)
}

// inherit sets up the test of a share that format 1 had followed for some rows.
func (o *outliers) inherit(rows int64, share float64) {
	o.learnt = rows
	if o.open {
		const format1ShareRows = 128
		o.hasRisen = true
		o.began = o.since
		o.rows = format1ShareRows
		o.bad = int64(math.Ceil(share * format1ShareRows))
		o.nearest = huge
	}
}

// resumeInheritedShift turns the inherited shift into one of this detector's, which has just been started.
func (d *Detector) resumeInheritedShift(p *point) {
	old := d.inherited
	d.inherited = nil
	start := departure{cause: crept, source: usualLevel, sign: old.sign, from: p.centre, rows: levelRows}
	start.threshold = slowFloor * levelPerNoise * max(p.spread, p.least)
	if old.ofNoise {
		start.cause = noiseChanged
		start.from = bounded(math.Abs(old.usualNoise))
		start.threshold = leastNoiseChange[sideOf(old.sign)]
		d.baseline.noise = start.from
		d.baseline.jitter = bounded(math.Abs(old.noise))
	} else if old.sign*(old.level-p.centre) > 2*start.threshold {
		start.cause = stepped
	}
	d.recent.fill(old.level)
	d.recentLevel = old.level
	s := d.newShift(p, start)
	s.episode = old.episode
	s.began = old.since
	d.shifts = []shift{s}
}
