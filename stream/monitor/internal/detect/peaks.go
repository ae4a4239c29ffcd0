package detect

// periodRows is the fewest rows for which a peak is remembered. It is remembered for at least a week too.
const periodRows = 20_000

// peaks holds the two highest peaks of this period and of the last, the highest first.
type peaks struct{ now, before [2]float64 }

func (p *peaks) add(v float64) {
	if v > p.now[1] {
		p.now = [2]float64{max(p.now[0], v), min(p.now[0], v)}
	}
}

func (p *peaks) forget() { *p = peaks{before: p.now} }

func (p *peaks) highest() float64 { return max(p.now[0], p.before[0]) }

func (p *peaks) second() float64 {
	if p.now[0] > p.before[0] {
		return max(p.now[1], p.before[0])
	}
	return max(p.before[1], p.now[0])
}

// period is the row and the time at which peaks began to be gathered.
type period struct{ row, time int64 }

// over reports whether the period has had its rows and its time, and if so begins the next.
func (p *period) over(row, t int64) bool {
	if p.row == 0 || t < p.time {
		p.row = max(p.row, 1)
		p.time = t
	}
	if row-p.row < periodRows || t-p.time < week {
		return false
	}
	*p = period{row, t}
	return true
}
