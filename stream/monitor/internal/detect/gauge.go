package detect

import "time"

const (
	// margin is how far past its highest peak a gauge must go. Single rows have many more peaks to go by.
	margin      = 1.2
	spikeMargin = 1.1
	// repeatMargin is how far past its second highest peak will also do, so that one incident hides no other.
	repeatMargin = 2
	// patience is the most blocks for which a gauge stays over its bar before its peak counts as usual.
	patience = 16
	// A peak is remembered for at least these rows and this time, so that a weekly pattern is.
	memoryRows = 20_000
	memoryTime = int64(7 * 24 * time.Hour)
)

// peaks holds the two highest peaks of this period and of the last, the highest first.
type peaks struct{ now, before [2]float64 }

func (p *peaks) add(v float64) {
	p.now = [2]float64{max(p.now[0], v), max(p.now[1], min(p.now[0], v))}
}

func (p *peaks) forget() { *p = peaks{before: p.now} }

func (p *peaks) highest() float64 { return higher(p.now[0], p.before[0]) }

func (p *peaks) second() float64 {
	if p.now[0] > p.before[0] {
		return higher(p.now[1], p.before[0])
	}
	return higher(p.before[1], p.now[0])
}

// period is the row and the time at which peaks began to be gathered.
type period struct{ row, time int64 }

// over reports whether the period has had its rows and its time, and if so begins the next.
func (p *period) over(row, t int64) bool {
	if p.row == 0 || t < p.time {
		p.row, p.time = max(p.row, 1), t
	}
	if row-p.row < memoryRows || t-p.time < memoryTime {
		return false
	}
	*p = period{row, t}
	return true
}

// gauge follows one measure of trouble, of which more is worse. It remembers one peak for each block of rows,
// and only one for an excursion that spans several.
type gauge struct {
	peaks peaks
	// peak is the highest reading that peaks do not have yet.
	peak float64
	// hot counts down the rows since the gauge was last over its bar, and blocks counts those that it has been hot.
	hot, blocks int64
}

func (g *gauge) note(v float64) {
	if v > g.peak {
		g.peak = v
	}
}

// read takes a reading, for which there is a bar. It reports whether the gauge has just become hot, which it
// stays until it has been under the bar for some readings.
func (g *gauge) read(v, bar float64, armed bool, cool int64) (began bool) {
	g.note(v)
	if armed && v > bar {
		began, g.hot = g.hot == 0, cool
	} else if g.hot > 0 {
		g.hot--
		if g.hot == 0 {
			g.remember()
		}
	}
	return began
}

// bar returns what a reading must pass.
func (g *gauge) bar(floor, margin float64, p *point) float64 {
	usual := margin * g.peaks.highest()
	if again := repeatMargin * g.peaks.second(); again < usual {
		usual = again
	}
	return higher(floor*p.Strictness, usual*p.doubt)
}

// endBlock keeps the peak for the next block if the gauge is hot, or is rising and may yet be.
func (g *gauge) endBlock(forget, rising bool) {
	if forget {
		g.peaks.forget()
	}
	g.blocks++
	if g.hot == 0 && !rising || g.blocks >= patience {
		g.remember()
	}
}

func (g *gauge) remember() {
	g.peaks.add(g.peak)
	g.peak, g.blocks = 0, 0
}

// severity is 0.5 at the bar, and nears 1 far past it.
func severity(v, bar float64) float64 { return 1 / (1 + bar/v) }
