package monitor

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/stream/window"
)

// floatBytes is the size of an encoded float.
const floatBytes = 8

// encoder writes the values that records are made of, as format.go describes them.
type encoder []byte

func (e *encoder) int(n int64) { *e = binary.AppendVarint(*e, n) }

func (e *encoder) float(x float64) { *e = binary.LittleEndian.AppendUint64(*e, math.Float64bits(x)) }

func (e *encoder) text(s string) {
	e.int(int64(len(s)))
	*e = append(*e, s...)
}

func (e *encoder) ints(list []int64) {
	e.int(int64(len(list)))
	for _, n := range list {
		e.int(n)
	}
}

// encodeMap writes a map in the order of its keys, and calls writeValue for each value.
func encodeMap[V any](e *encoder, m map[string]V, writeValue func(V)) {
	e.int(int64(len(m)))
	for _, key := range sortedKeys(m) {
		e.text(key)
		writeValue(m[key])
	}
}

// sortedKeys returns the keys of a map in order. Most maps here are empty, and for those it allocates nothing.
func sortedKeys[K cmp.Ordered, V any](m map[K]V) []K {
	keys := make([]K, 0, len(m))
	for key := range m {
		keys = append(keys, key)
	}
	slices.Sort(keys)
	return keys
}

// rows writes rows, with the names of the categories that they use.
func (e *encoder) rows(rows window.Rows, known categoryNames) {
	e.int(int64(rows.Len()))
	// This is most of what is saved, so it is appended to a local slice, which is quicker.
	const usualTimeBytes = 5
	out := slices.Grow(*e, usualTimeBytes*rows.Len()+floatBytes*len(rows.Values))
	var previous int64
	for _, t := range rows.Times {
		out = binary.AppendVarint(out, t-previous)
		previous = t
	}
	for _, x := range rows.Values {
		out = binary.LittleEndian.AppendUint64(out, math.Float64bits(x))
	}
	*e = out
	used := known.usedBy(rows)
	e.int(int64(len(used)))
	for _, code := range sortedKeys(used) {
		e.float(math.Float64frombits(code))
		e.text(used[code])
	}
}

var errDamaged = errors.New("a record is damaged")

// decoder reads what encoder writes. Once it meets damage every read gives a zero value, so callers need only
// check close at the end.
type decoder struct {
	data    []byte
	damaged bool
}

func (d *decoder) fail() {
	d.data = nil
	d.damaged = true
}

// close returns errDamaged if a read has failed or bytes are left over.
func (d *decoder) close() error {
	if d.damaged || len(d.data) > 0 {
		return errDamaged
	}
	return nil
}

func (d *decoder) int() int64 {
	n, size := binary.Varint(d.data)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.data = d.data[size:]
	return n
}

// length reads the length of a list whose items take at least minItemBytes each. It fails if the rest of the record
// is too short for the list, so that a damaged length cannot cause a huge allocation.
func (d *decoder) length(minItemBytes int) int {
	n := d.int()
	if n < 0 || n > int64(len(d.data)/minItemBytes) {
		d.fail()
		return 0
	}
	return int(n)
}

func (d *decoder) float() float64 {
	if len(d.data) < floatBytes {
		d.fail()
		return 0
	}
	x := math.Float64frombits(binary.LittleEndian.Uint64(d.data))
	d.data = d.data[floatBytes:]
	return x
}

func (d *decoder) text() string {
	n := d.length(1)
	s := string(d.data[:n])
	d.data = d.data[n:]
	return s
}

func (d *decoder) ints() []int64 {
	list := make([]int64, d.length(1))
	for i := range list {
		list[i] = d.int()
	}
	return list
}

// decodeMap reads a map, and calls readValue for each value. It returns nil for an empty map.
func decodeMap[V any](d *decoder, readValue func() V) map[string]V {
	var m map[string]V
	const minEntryBytes = 2 // A key and a value take at least one each.
	for range d.length(minEntryBytes) {
		if m == nil {
			m = map[string]V{}
		}
		key := d.text()
		m[key] = readValue()
	}
	return m
}

// rows reads rows of a series, and adds the names of their categories to the series' own.
func (d *decoder) rows(series *seriesState) window.Rows {
	width := series.monitor.spec.Width
	n := d.length(1 + floatBytes*width)
	rows := window.Rows{Width: width, Times: make([]int64, n), Values: make([]float64, n*width)}
	var previous int64
	for i := range rows.Times {
		previous += d.int()
		rows.Times[i] = previous
	}
	for i := range rows.Values {
		rows.Values[i] = d.float()
	}
	for range d.length(floatBytes + 1) {
		if series.categories == nil {
			series.categories = categoryNames{}
		}
		code := math.Float64bits(d.float())
		series.categories[code] = d.text()
	}
	// A NaN is valid only in a covariate, and only as the code of a known category.
	for i, x := range rows.Values {
		if !math.IsNaN(x) {
			continue
		}
		isCovariate := i%width >= len(series.monitor.Value)
		if !isCovariate || series.categories[math.Float64bits(x)] == "" {
			d.fail()
		}
	}
	return rows
}
