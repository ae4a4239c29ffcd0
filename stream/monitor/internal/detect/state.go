package detect

import "slices"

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

// SaveOrLoad saves or restores the detector.
func (d *Detector) SaveOrLoad(c Codec) {
	h := &d.held
	ints(c, &d.rows, &d.period.row, &d.period.time, &d.outliers, &d.cause, &d.shiftRow, &d.shiftTime, &h.rows, &h.time)
	floats(c, &d.resolution, &d.long, &d.step, &d.usualStep, &d.share, &d.usualShare, &d.wild, &h.sign, &h.value, &h.expected, &h.severity)
	SaveOrLoadBool(c, &d.wildBlock)
	isShare := func(x float64) bool { return x >= 0 && x <= 1 }
	c.Require(d.rows >= 0 && d.rows < maxCount && d.cause >= 0 && d.cause < shareGauge &&
		isShare(d.share) && isShare(d.usualShare) && isShare(d.resolution))
	for i := range min(d.rows, longRows) {
		c.Float(&d.recent.ring[uint64(d.rows-i)%longRows])
	}
	slices.Sort(d.recent.last(d.recent.sorted[:0], shortRows, min(d.rows, maxCount)))
	for i := range d.gauges {
		g := &d.gauges[i]
		g.peaks.saveOrLoad(c)
		floats(c, &g.peak)
		ints(c, &g.hot, &g.blocks)
	}
	SaveOrLoadList(c, &d.days.hours, maxHours, func(h *hour) {
		c.Int(&h.index)
		floats(c, &h.low, &h.high, &h.extreme)
	})
	d.days.recall()
	d.spike.saveOrLoad(c)
	d.shift.saveOrLoad(c)
	d.contamination.saveOrLoad(c)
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

func (e *episode) saveOrLoad(c Codec) {
	SaveOrLoadBool(c, &e.open)
	c.Int(&e.since)
}
