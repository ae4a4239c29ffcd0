package detect

import (
	"fmt"

	"gonum.org/v1/gonum/mathext"
)

const (
	// shareRows is the length of the moving average.
	shareRows = 128
	// The floor is shareFloor more than shareMargin times the usual share.
	shareFloor  = 0.03
	shareMargin = 2
)

// watchShare follows the share of outliers. It counts a row only once it is clear that no shift explains it.
func (d *Detector) watchShare(p *point, out *Events) {
	outlier := d.shiftOutliers(p.surprise > outlierScore)
	g := &d.gauges[shareGauge]
	bar := g.bar(d.shareFloor(), margin, p)
	switch began := g.read(d.share, bar, !d.WarmingUp() && !p.Binary, shareRows); {
	case began && !d.shift.open:
		d.contamination.begin(d.describeShare(p.Time, bar), out)
	case g.hot == 0:
		d.contamination.end(Contamination, p.Time, out)
	}
	d.rememberOutlier(outlier)
}

// shiftOutliers takes in a row. It adds to the share, and returns, 1 if the row that is now old enough was an outlier.
func (d *Detector) shiftOutliers(isOutlier bool) (old float64) {
	d.outliers <<= 1
	if isOutlier {
		d.outliers |= 1
	}
	if d.shift.open && d.cause&^1 != dailyGauge {
		d.outliers = 0
	}
	old = float64(d.outliers >> shortRows & 1)
	d.share += (old - d.share) / shareRows
	if d.share < 1e-9 {
		d.share = 0 // Subnormal numbers are slow.
	}
	return old
}

func (d *Detector) rememberOutlier(outlier float64) {
	d.usualShare += (outlier - d.usualShare) / float64(min(d.rows, memoryRows))
}

func (d *Detector) shareFloor() float64 { return shareFloor + shareMargin*d.usualShare }

// shareRising reports whether outliers are still coming, so that the start of a burst is no peak of its own.
func (d *Detector) shareRising() bool {
	return d.share > shareFloor/3 && d.share > 0.8*d.gauges[shareGauge].peak
}

func (d *Detector) describeShare(t int64, bar float64) Alert {
	// The moving average is worth twice its length in rows.
	a, b := 2*shareRows*d.share+0.5, 2*shareRows*(1-d.share)+0.5
	alert := Alert{
		Time: t, Kind: Contamination, Score: severity(d.share, bar), Measure: "share", Size: d.share,
		Lower: mathext.InvRegIncBeta(a, b, 0.025), Upper: mathext.InvRegIncBeta(a, b, 0.975),
		Probability: 1 - mathext.RegIncBeta(a, b, d.usualShare),
	}
	alert.Message = fmt.Sprintf("has more outliers: %.1f%% of its recent rows, where %.1f%% is usual.", 100*d.share, 100*d.usualShare)
	return alert
}
