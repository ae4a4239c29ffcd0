package detect

import "slices"

// warmUpRows is the number of rows from which a baseline must have learnt before anything is judged against it.
const warmUpRows = 36

// maxWarmUpError takes the place of maxLearntError in a series' first rows, and only keeps their squares finite. The
// first guess at a usual error may be far too small, as it is for a series that has a second mode.
const maxWarmUpError = 1e6

// endWarmUp takes back what one fault among a series' first rows has taught. Neither the usual level nor a usual
// error reaches past the second furthest excursion from the rows' median, and no peak so far is routine.
func (d *Detector) endWarmUp(p *point) {
	b := &d.baseline
	level := levelOf(slices.Clone(d.firstRows), p.Binary)
	for side, sign := range signs {
		limit := secondExcursion(d.firstRows, func(x float64) float64 { return sign * p.errorOf(x, level) })
		if sign*(b.level-level) > limit {
			b.level = level + sign*limit
		}
		for s := range noiseRatio {
			b.errors[s].size[side] = min(b.errors[s].size[side], limit)
		}
	}
	for i := range b.gauges {
		b.gauges[i] = gauge{reading: b.gauges[i].reading}
	}
	d.firstRows = nil
	d.setThresholds(p)
}

// secondExcursion returns the second highest peak of the rows' distances. An excursion lasts until the distance is
// under half of its peak.
func secondExcursion(rows []float64, distanceOf func(float64) float64) float64 {
	var excursions peaks
	peak := 0.0
	for _, x := range rows {
		distance := distanceOf(x)
		if distance < peak/2 {
			excursions.add(peak)
			peak = 0
		}
		peak = max(peak, distance)
	}
	excursions.add(peak)
	return excursions.second()
}
