package monitor

import (
	"github.com/ballast-stream/ballast/internal/hooks"
)

// reportUnusable tells the observers, series by series, of the rows of a batch that a monitor could not use. A series
// whose rows are all such has no state and no snapshots, so nothing else would show that it exists.
func (in *intake) reportUnusable(work *hooks.Work) {
	if work == nil {
		return
	}
	in.reportRows(work, in.missingRows, hooks.Unusable{Reason: hooks.ReasonMissing})
	for _, rejection := range in.rejected {
		in.reportRows(work, rejection.Rows, hooks.Unusable{Reason: rejection.Reason, Detail: rejection.Detail})
	}
}

func (in *intake) reportRows(work *hooks.Work, rows []int, why hooks.Unusable) {
	m := in.monitor
	for _, row := range rows {
		key := in.keys.key(row)
		key = key[:min(len(key), maxKeyBytes)]
		counted := work.UnusableOf(m.Name, key, why.Reason)
		if counted == nil {
			continue
		}
		if counted.Rows == 0 {
			*counted = why
			counted.Series = hooks.Series{Monitor: m.Name, Labels: seriesLabels(string(key), m.seriesColumns)}
		}
		counted.Rows++
		counted.OthersUsed = m.seriesByKey[string(key)] != nil
	}
}
