package detect

import (
	"cmp"
	"math"
)

// Codec either writes or reads each field that it is shown. So one SaveOrLoad method for each type both saves and
// restores it, and the two cannot drift apart. The order of the fields is part of the saved format.
type Codec interface {
	Int(*int64)
	Float(*float64)
	Text(*string)
	// MaxItems returns the most items that the next list can have, which stops a damaged length from using up memory.
	MaxItems() int
	// Require marks what is being read as damaged unless ok.
	Require(ok bool)
}

func ints(c Codec, fields ...*int64) {
	for _, f := range fields {
		c.Int(f)
	}
}

func floats(c Codec, fields ...*float64) {
	for _, f := range fields {
		c.Float(f)
	}
}

// SaveOrLoadBool saves or restores a bool.
func SaveOrLoadBool(c Codec, b *bool) {
	var n int64
	if *b {
		n = 1
	}
	c.Int(&n)
	*b = n != 0
}

// SaveOrLoadList saves or restores a list of at most limit items, by calling item for each.
func SaveOrLoadList[T any](c Codec, list *[]T, limit int, item func(*T)) {
	n := int64(len(*list))
	c.Int(&n)
	if n < 0 || n > int64(limit) {
		c.Require(false)
		return
	}
	if int(n) != len(*list) {
		*list = make([]T, n)
	}
	for i := range *list {
		item(&(*list)[i])
	}
}

// maxCount keeps a damaged count from overflowing.
const maxCount = 1 << 62

// counts saves or restores numbers that cannot be negative.
func counts(c Codec, fields ...*int64) {
	for _, f := range fields {
		c.Int(f)
		c.Require(*f >= 0 && *f < maxCount)
	}
}

// sizes saves or restores numbers that can be neither negative nor infinite.
func sizes(c Codec, fields ...*float64) {
	for _, f := range fields {
		c.Float(f)
		c.Require(*f >= 0 && *f <= math.MaxFloat64)
	}
}

func bools(c Codec, fields ...*bool) {
	for _, f := range fields {
		SaveOrLoadBool(c, f)
	}
}

// within saves or restores an integer of any type that is from low to high.
func within[T ~int | ~int16 | ~int32 | ~int64 | ~uint64](c Codec, field *T, low, high int64) {
	n := int64(*field)
	c.Int(&n)
	c.Require(n >= low && n <= high)
	*field = T(min(max(n, low), high))
}

// SaveOrLoad saves or restores the detector.
func (d *Detector) SaveOrLoad(c Codec) {
	counts(c, &d.rows)
	d.clock.saveOrLoad(c)
	sizes(c, &d.axis.resolution, &d.axis.leastStep)
	c.Require(d.axis.resolution <= 1)
	bools(c, &d.axis.hasNegative)
	d.recent.saveOrLoad(c)
	floats(c, &d.recentLevel)
	SaveOrLoadList(c, &d.firstRows, warmUpRows, c.Float)
	d.baseline.saveOrLoad(c)
	d.calendar.saveOrLoad(c)
	d.origin.saveOrLoad(c)
	ints(c, &d.origin.review, &d.period.row, &d.period.time)
	d.spike.saveOrLoad(c)
	SaveOrLoadList(c, &d.shifts, maxShifts, func(s *shift) { s.saveOrLoad(c) })
	d.pastSpikes.saveOrLoad(c)
	d.pastShifts.saveOrLoad(c)
	d.outliers.saveOrLoad(c)
	ints(c, &d.outliers.surprising)
	floats(c, &d.outliers.nearest)

	hasInherited := d.inherited != nil
	bools(c, &hasInherited)
	if hasInherited {
		d.inherited = cmp.Or(d.inherited, &inheritedShift{})
		d.inherited.saveOrLoad(c)
	}
}

func (k *clock) saveOrLoad(c Codec) {
	ints(c, &k.first, &k.last, &k.now)
	sizes(c, &k.step)
}

func (r *recentRows) saveOrLoad(c Codec) {
	within(c, &r.count, 0, maxCount)
	for i := range r.values {
		c.Float(&r.values[i])
	}
}

func (b *baseline) saveOrLoad(c Codec) {
	counts(c, &b.rows)
	floats(c, &b.level, &b.noise, &b.jitter, &b.levelSum, &b.noiseSum, &b.lastError)
	for i := range b.errors {
		u := &b.errors[i]
		counts(c, &u.pending, &u.learnt)
		for side := range signs {
			floats(c, &u.size[side], &u.unit[side], &u.squares[side])
		}
	}
	for i := range b.gauges {
		g := &b.gauges[i]
		floats(c, &g.reading)
		counts(c, &g.waited)
		for side := range signs {
			floats(c, &g.threshold[side], &g.peak[side])
			g.routine[side].saveOrLoad(c)
		}
	}
}

func (e *expectation) saveOrLoad(c Codec) {
	counts(c, &e.records)
	if e.isKnown() {
		floats(c, &e.low, &e.high, &e.quietest, &e.noisiest)
	}
}

func (k *calendar) saveOrLoad(c Codec) {
	SaveOrLoadList(c, &k.hours, maxHours, func(h *hourRecord) {
		within(c, &h.index, 0, math.MaxInt32)
		within(c, &h.logNoise, math.MinInt16, math.MaxInt16)
		floats(c, &h.low, &h.high)
	})
	for _, index := range []*int64{&k.firstIndex, &k.index} {
		within(c, index, 0, math.MaxInt32)
	}
	ints(c, &k.changedAt, &k.began, &k.blockBegan)
	counts(c, &k.rows, &k.comparedHours)
	SaveOrLoadList(c, &k.block, blockRows-1, c.Float)
	k.current.saveOrLoad(c)
	c.Require(k.rows == 0 || len(k.block) > 0 || k.current.isKnown())
	k.usual.saveOrLoad(c)
	if k.usual.isKnown() {
		k.errors.saveOrLoad(c)
	}
	bools(c, &k.coversHour)
	floats(c, &k.noiseSum, &k.quiet, &k.ownError, &k.wrongError)
}

func (s *spike) saveOrLoad(c Codec) {
	counts(c, &s.rows)
	if s.rows == 0 {
		return
	}
	s.episode.saveOrLoad(c)
	counts(c, &s.far, &s.calm)
	bools(c, &s.isInfo, &s.decided, &s.broken)
	ints(c, &s.time)
	within(c, &s.source, 0, int64(numSources)-1)
	floats(c, &s.sign, &s.from, &s.threshold, &s.distance, &s.value, &s.expected)
}

func (s *shift) saveOrLoad(c Codec) {
	s.episode.saveOrLoad(c)
	within(c, &s.cause, 0, int64(numCauses)-1)
	within(c, &s.source, 0, int64(numSources)-1)
	within(c, &s.rows, 1, int64(len(s.distances.values)))
	ints(c, &s.began, &s.quietUntil)
	floats(c, &s.sign, &s.from, &s.threshold, &s.expected, &s.offset, &s.distance, &s.size)
	bools(c, &s.followsCalendar)
	s.before.saveOrLoad(c)
	s.distances.saveOrLoad(c)
}

func (h *history) saveOrLoad(c Codec) {
	SaveOrLoadList(c, (*[]pastEvent)(h), maxPastEvents, func(e *pastEvent) {
		ints(c, &e.time, &e.duration, &e.row)
		floats(c, &e.size)
		bools(c, &e.isStray)
	})
}

func (t *shareTest) saveOrLoad(c Codec) {
	t.episode.saveOrLoad(c)
	sizes(c, &t.usual, &t.evidence)
	counts(c, &t.learnt, &t.bad, &t.rows)
	c.Require(t.usual <= 1 && t.bad <= t.rows)
	bools(c, &t.hasRisen)
	ints(c, &t.began, &t.quietUntil)
	t.past.saveOrLoad(c)
}

// SaveOrLoad saves or restores the detector.
func (m *MissingDetector) SaveOrLoad(c Codec) {
	m.test.saveOrLoad(c)
	m.clock.saveOrLoad(c)
}

// SaveOrLoad saves or restores the detector.
func (p *SilenceDetector) SaveOrLoad(c Codec) {
	ints(c, &p.rows, &p.steps, &p.last, &p.newest, &p.behind, &p.period.row, &p.period.time, &p.silentFrom)
	c.Require(p.steps >= 0 && p.steps < maxCount)
	c.Float(&p.mean)
	p.gaps.saveOrLoad(c)
	p.silence.saveOrLoad(c)
}

// SaveOrLoad saves or restores the times.
func (b *UnusableTimes) SaveOrLoad(c Codec) {
	SaveOrLoadList(c, (*[]span)(b), maxSpans, func(s *span) { ints(c, &s.first, &s.last) })
}

// SaveOrLoad saves or restores the rule's episode.
func (l *RuleState) SaveOrLoad(c Codec) { l.episode.saveOrLoad(c) }

func (p *peaks) saveOrLoad(c Codec) { floats(c, &p.now[0], &p.now[1], &p.before[0], &p.before[1]) }

// saveOrLoad leaves out isInfo, which only a spike can have.
func (e *episode) saveOrLoad(c Codec) {
	SaveOrLoadBool(c, &e.open)
	c.Int(&e.since)
}
