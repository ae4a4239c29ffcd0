package window

// paceSteps is the fewest steps in a period of a pace.
const paceSteps = 8

// pace knows how far a series' time usually steps: the second longest step of this period and the last.
// So the pause between regular bursts is usual, and one outage is not.
type pace struct {
	// longest holds the two longest steps of this period, and previous those of the last, longest first.
	longest, previous [2]int64
	steps             int64
}

func (p *pace) record(step int64) {
	p.longest = [2]int64{max(p.longest[0], step), max(p.longest[1], min(p.longest[0], step))}
	p.steps++
}

// age starts a new period if this one is long enough. It is called whenever a window's time is up.
func (p *pace) age() {
	if p.steps >= paceSteps {
		*p = pace{previous: p.longest}
	}
}

// usual returns 0 before the first step.
func (p *pace) usual() int64 {
	if second := max(p.longest[1], p.previous[1], min(p.longest[0], p.previous[0])); second > 0 {
		return second
	}
	return p.longest[0]
}
