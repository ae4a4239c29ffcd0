package detect

import "math"

// ObserveQuietRows is a quicker Observe for the leading rows that are quiet: they can neither begin nor end an episode,
// and their surprise is at most limit. It returns how many rows it took, and the next one must go to Observe. Most rows
// of most series are quiet.
func (d *Detector) ObserveQuietRows(s *Settings, rows []Row, limit float64) int {
	if s.CentreVaries || s.Binary || s.SpikesOnly || !d.idle() {
		return 0
	}
	// Every so many rows the slow gauges are read.
	rows = rows[:min(len(rows), int(shortRows-1-d.rows%shortRows))]
	limit, strictness := min(limit, outlierScore), min(s.Strictness, 1)
	usual, now, sorted := &d.days, &d.days.hours[len(d.days.hours)-1], &d.recent.sorted
	for i := range rows {
		r := &rows[i]
		x := r.Value
		if s.OnLogs {
			x = math.Log(x)
		}
		// With this row, the short level will be from low to high. No floor is in less than the spread.
		low, high, spread := sorted[shortRows/2-2], sorted[shortRows/2+1], strictness*r.Spread
		if !(math.Abs(r.Score) <= limit && math.Abs(x-r.Centre) < spikeFloor*spread && spread+math.Abs(r.Value) < huge/16) ||
			high-r.Centre > shortFloor*spread || r.Centre-low > shortFloor*spread ||
			usual.known && (high-usual.high > longFloor*spread || usual.low-low > longFloor*spread) ||
			d.share+1./shareRows > strictness*d.shareFloor() || hourOf(r.Time) != now.index {
			return i
		}
		if d.resolution > 0 {
			d.resolve(r.Value)
		}
		d.rows++
		d.recent.add(x, d.rows)
		d.rememberOutlier(d.shiftOutliers(false))
		low, high = d.recent.short(false)
		now.add(high)
		d.gauges[spikeGauge].note(x - r.Centre)
		d.gauges[spikeGauge+1].note(r.Centre - x)
		if g, v := &d.gauges[shortGauge], low-r.Centre; v > g.peak && x-r.Centre >= v/2 {
			g.peak = v
		}
		if g, v := &d.gauges[shortGauge+1], r.Centre-high; v > g.peak && r.Centre-x >= v/2 {
			g.peak = v
		}
		d.gauges[shareGauge].note(d.share)
		if usual.known {
			d.gauges[dailyGauge].note(low - usual.high)
			d.gauges[dailyGauge+1].note(usual.low - high)
		}
	}
	return len(rows)
}

// idle reports whether the detector is watching, with nothing under way.
func (d *Detector) idle() bool {
	busy := d.held.rows
	for i := range d.gauges {
		busy |= d.gauges[i].hot
	}
	return busy == 0 && !d.spike.open && !d.shift.open && !d.contamination.open && !d.WarmingUp() && len(d.days.hours) > 0
}
