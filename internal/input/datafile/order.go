package datafile

import (
	"errors"
	"hash/maphash"
	"io"

	"github.com/ballast-stream/ballast/arrowio"
)

// maxTrackedSeries bounds the memory for judging order. Further series are not judged.
const maxTrackedSeries = 1 << 20

// timeOrder is what a pass shows of the order of a file's rows.
type timeOrder struct {
	rows int64
	// unsorted is set if any row is earlier than the one before it, of whatever series.
	unsorted bool
	// rises and falls count the steps in time from one row of a series to its next.
	rises, falls int64

	// latest is the time of the last row, and bySeries that of each series, by a hash of its labels.
	latest   int64
	bySeries map[uint64]int64
	hash     maphash.Hash
}

// measureOrder makes a pass over src, which is also the pass in which its columns gather their evidence.
func measureOrder(src source, series []string) (*timeOrder, error) {
	o := &timeOrder{latest: arrowio.NoTime, bySeries: map[uint64]int64{}}
	if err := src.rewind(); err != nil {
		return nil, err
	}
	for {
		b, err := src.next()
		if errors.Is(err, io.EOF) {
			return o, nil
		}
		if err != nil {
			return nil, err
		}
		o.add(b, series)
	}
}

func (o *timeOrder) add(b *arrowio.Batch, series []string) {
	o.rows += int64(b.Rows)
	var labels [][]string
	for _, name := range series {
		if l, ok := b.Labels[name]; ok {
			labels = append(labels, l)
		}
	}
	for row, t := range b.Times {
		if t == arrowio.NoTime {
			continue
		}
		o.unsorted = o.unsorted || t < o.latest
		o.latest = t
		var key uint64
		for _, l := range labels {
			key = key*31 + maphash.String(o.hash.Seed(), l[row])
		}
		last, seen := o.bySeries[key]
		switch {
		case seen && t > last:
			o.rises++
		case seen && t < last:
			o.falls++
		case !seen && len(o.bySeries) >= maxTrackedSeries:
			continue
		}
		o.bySeries[key] = t
	}
}

func (o *timeOrder) newestFirst() bool { return o.falls > 0 && o.rises == 0 }

// needsSort applies the order setting. Without one, the file's order stands unless over a quarter of the
// steps go back: half do in a shuffled file, and few when a clock is reset or some rows come late.
func (o *timeOrder) needsSort(opts *Options, n *notes) bool {
	switch {
	case !o.unsorted || opts.Order == "file":
		return false
	case opts.Order == "time" || 4*o.falls > o.rises+o.falls:
		n.addf("the rows were not in time order, and were sorted")
		return true
	case o.falls > 0:
		n.addf("rows that step back in time, left in the file's order: %d; to sort them, set %s", o.falls, opts.setting("order", "time"))
	}
	return false
}
