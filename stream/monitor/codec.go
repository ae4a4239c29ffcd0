package monitor

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/stream/window"
)

// encoder writes saved state: integers as varints, and lists after their length.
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

func encodeMap[V any](e *encoder, m map[string]V, value func(V)) {
	e.int(int64(len(m)))
	for _, key := range sortedKeys(m) {
		e.text(key)
		value(m[key])
	}
}

// sortedKeys allocates nothing for an empty map, as most are.
func sortedKeys[K cmp.Ordered, V any](m map[K]V) []K {
	keys := make([]K, 0, len(m))
	for key := range m {
		keys = append(keys, key)
	}
	slices.Sort(keys)
	return keys
}

// rows writes the steps between the times, the values, and the text of each level that the rows have.
func (e *encoder) rows(rows window.Rows, known categoryNames) {
	e.int(int64(rows.Len()))
	out := slices.Grow(*e, 5*rows.Len()+8*len(rows.Values))
	var previous int64
	for _, t := range rows.Times {
		out, previous = binary.AppendVarint(out, t-previous), t
	}
	for _, x := range rows.Values {
		out = binary.LittleEndian.AppendUint64(out, math.Float64bits(x))
	}
	*e = out
	used := known.of(rows)
	e.int(int64(len(used)))
	for _, code := range sortedKeys(used) {
		e.float(math.Float64frombits(code))
		e.text(used[code])
	}
}

var errDamaged = errors.New("a record is damaged")

// decoder reads what encoder writes. After a fault it gives zeros, and close reports it.
type decoder struct {
	data    []byte
	damaged bool
}

func (d *decoder) fail() { d.data, d.damaged = nil, true }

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

// length reads the length of a list whose items take at least size bytes, so it cannot claim more than is there.
func (d *decoder) length(size int) int {
	n := d.int()
	if n < 0 || n > int64(len(d.data)/size) {
		d.fail()
		return 0
	}
	return int(n)
}

func (d *decoder) float() float64 {
	if len(d.data) < 8 {
		d.fail()
		return 0
	}
	x := math.Float64frombits(binary.LittleEndian.Uint64(d.data))
	d.data = d.data[8:]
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

// decodeMap returns nil for an empty map.
func decodeMap[V any](d *decoder, value func() V) map[string]V {
	var m map[string]V
	for range d.length(2) {
		if m == nil {
			m = map[string]V{}
		}
		key := d.text()
		m[key] = value()
	}
	return m
}

// rows reads rows of a track, whose levels it adds to.
func (d *decoder) rows(t *seriesState) window.Rows {
	width := t.monitor.spec.Width
	n := d.length(1 + 8*width)
	rows := window.Rows{Width: width, Times: make([]int64, n), Values: make([]float64, n*width)}
	var previous int64
	for i := range rows.Times {
		previous += d.int()
		rows.Times[i] = previous
	}
	for i := range rows.Values {
		rows.Values[i] = d.float()
	}
	for range d.length(9) {
		if t.categories == nil {
			t.categories = categoryNames{}
		}
		code := math.Float64bits(d.float())
		t.categories[code] = d.text()
	}
	for i, x := range rows.Values {
		if math.IsNaN(x) && (i%width < len(t.monitor.Value) || t.categories[math.Float64bits(x)] == "") {
			d.fail()
		}
	}
	return rows
}
