package arrowio

import (
	"slices"
	"sort"

	"github.com/apache/arrow/go/v17/arrow"
)

// A getter returns the value of a row. The functions that make one return nil for an array whose
// type has no such reading, so they also say which types are accepted.
type getter[T any] func(row int) T

// resolve adds nulls, dictionaries and runs to a reading of plain arrays.
func resolve[T any](c *column, null T, plain func(arrow.Array) getter[T]) getter[T] {
	var get getter[T]
	switch {
	case c.dict != nil:
		get = through(integers[int64](c.plain), lookUp(c.dict, null, plain))
	case c.field.id == typeRunEnd && len(c.children) > 0:
		get = through(runOf(c.children[0]), resolve(c.children[1], null, plain))
	case c.field.id == typeNull:
		return func(int) T { return null }
	case c.plain != nil && len(c.children) == 0:
		get = plain(c.plain)
	}
	if get == nil || c.valid == nil {
		return get
	}
	return func(row int) T {
		if c.isNull(row) {
			return null
		}
		return get(row)
	}
}

// through returns then after first, or nil if either is.
func through[A, B any](first func(int) A, then func(A) B) getter[B] {
	if first == nil || then == nil {
		return nil
	}
	return func(row int) B { return then(first(row)) }
}

func lookUp[T any](d *dictionary, null T, plain func(arrow.Array) getter[T]) func(int64) T {
	get, start, end := resolve(emptyColumn(&d.values), null, plain), 0, 0
	if get == nil {
		return nil
	}
	return func(index int64) T {
		i := int(index)
		if i < start || i >= end {
			part, _ := slices.BinarySearch(d.ends, i+1)
			get, start, end = resolve(d.parts[part], null, plain), d.ends[part]-d.parts[part].rows, d.ends[part]
		}
		return get(i - start)
	}
}

// runOf returns the run that holds a row. It searches only on leaving a run.
func runOf(ends *column) getter[int] {
	endOf := integers[int64](ends.plain)
	run, from, to := 0, int64(0), int64(0)
	return func(row int) int {
		if r := int64(row); r < from || r >= to {
			run = sort.Search(ends.rows, func(i int) bool { return endOf(i) > r })
			from, to = r, endOf(run)
		}
		return run
	}
}
