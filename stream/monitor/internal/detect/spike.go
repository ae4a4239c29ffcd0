package detect

import "fmt"

const (
	// spikeFloor is in spreads.
	spikeFloor = 4.5
	// spikeCalm is the number of ordinary rows that end a spike.
	spikeCalm = 3
	// A series is tame if under this share of its blocks have a row past the floor.
	tameShare = 1.0 / 16
	// tameMargin takes the place of repeatMargin in a tame series.
	tameMargin = 1.5
)

// heldSpike is a spike that may yet turn out to be the start of a shift.
type heldSpike struct {
	// rows counts the spike and the rows since. It is 0 if there is none.
	rows                            int64
	time                            int64
	sign, value, expected, severity float64
}

func (d *Detector) watchSpike(p *point, out *Events) {
	distance := p.x - p.centre
	if h := &d.held; h.rows > 0 {
		h.rows++
		if h.sign*distance < p.scale || h.rows > shortRows {
			d.release(out)
		}
	}
	hot, floor := d.spiking(), spikeFloor*p.noise
	for side, sign := range &signs {
		g, v := &d.gauges[spikeGauge+side], sign*distance
		if d.gauges[shortGauge+side].hot > 0 || d.shift.open { // A spike must stand out from the new level too.
			v = min(v, sign*(p.x-d.recent.sorted[shortRows/2]))
		}
		bar := g.bar(floor, spikeMargin, p)
		if v > floor {
			d.wildBlock = true
			if d.wild < tameShare && !d.contamination.open {
				bar = min(bar, d.tameBar(g, p))
			}
			d.days.note(v)
		}
		armed := !d.WarmingUp() && p.surprise > outlierScore
		if g.read(v, bar, armed, spikeCalm) && !hot && d.held.rows == 0 {
			d.held = heldSpike{1, p.Time, sign, bounded(p.Value), p.valueAt(0), severity(v, bar)}
		}
	}
	if d.spike.open && !d.spiking() {
		d.spike.end(Spike, p.Time, out)
	}
}

// tameBar is for a series that is hardly ever far out. There twice the floor is always news, unless it comes daily.
func (d *Detector) tameBar(g *gauge, p *point) float64 {
	floor := spikeFloor * p.noise
	return p.Strictness * max(floor, min(tameMargin*g.peaks.second(), 2*floor), tameMargin*d.days.extreme)
}

func (d *Detector) spiking() bool { return d.gauges[spikeGauge].hot+d.gauges[spikeGauge+1].hot > 0 }

func (d *Detector) endSpikeBlock() {
	wild := 0.0
	if d.wildBlock {
		wild = 1
	}
	d.wild += (wild - d.wild) / float64(min(d.rows, memoryRows)/longRows)
	d.wildBlock = false
}

// EndWindow tells the detector that it will get no rows for a while. A lone spike then waits no longer.
func (d *Detector) EndWindow(out *Events) {
	if d.held.rows == 1 {
		d.release(out)
	}
}

func (d *Detector) release(out *Events) {
	h := d.held
	d.held = heldSpike{}
	verb, step := "jumped", h.value-h.expected
	if h.sign < 0 {
		verb = "dropped"
	}
	d.spike.begin(Alert{
		Time: h.time, Kind: Spike, Score: h.severity, Measure: "value", Size: h.value, Lower: h.value, Upper: h.value, Probability: 1,
		Message: fmt.Sprintf("%s to %s where about %s was expected, which is far out even for this series.",
			verb, FormatNumber(h.value, step), FormatNumber(h.expected, step)),
	}, out)
}
