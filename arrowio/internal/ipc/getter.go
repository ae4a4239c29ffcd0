package ipc

import (
	"slices"
	"sort"
)

// A Getter returns the value of a row. The functions that make one return nil for an array whose
// type has no such reading, so they also say which types are accepted.
type Getter[T any] func(row int) T

// withEncodings returns a getter for a column, given a function that makes one for a plain array. It adds what lies
// between the two: a dictionary, runs, and nulls, for which it gives null.
func withEncodings[T any](c *Column, null T, plain func(*plainArray) Getter[T]) Getter[T] {
	var get Getter[T]
	switch {
	case c.dict != nil:
		get = compose(integers[int64](&c.plain), dictionaryLookup(c.dict, null, plain))
	case c.field.id == typeRunEnd && len(c.children) > 0:
		get = compose(runLookup(c.children[0]), withEncodings(c.children[1], null, plain))
	case c.field.id == typeNull:
		return func(int) T { return null }
	case c.plain.typ != nil && len(c.children) == 0:
		get = plain(&c.plain)
	}
	if get == nil || c.validity == nil {
		return get
	}
	return func(row int) T {
		if c.isMarkedNull(row) {
			return null
		}
		return get(row)
	}
}

// compose returns the getter that applies first and then second. It returns nil if either is nil.
func compose[A, B any](first func(int) A, second func(A) B) Getter[B] {
	if first == nil || second == nil {
		return nil
	}
	return func(row int) B { return second(first(row)) }
}

// dictionaryLookup returns the value at an index of a dictionary. It searches the parts only when an index lies
// outside the part of the last one.
func dictionaryLookup[T any](d *dictionary, null T, plain func(*plainArray) Getter[T]) func(int64) T {
	get := withEncodings(emptyColumn(&d.values), null, plain)
	if get == nil {
		return nil
	}
	var start, end int
	return func(index int64) T {
		i := int(index)
		if i < start || i >= end {
			part, _ := slices.BinarySearch(d.ends, i+1)
			get = withEncodings(d.parts[part], null, plain)
			start, end = d.ends[part]-d.parts[part].rows, d.ends[part]
		}
		return get(i - start)
	}
}

// runLookup returns the run that holds a row. It searches only on leaving a run.
func runLookup(ends *Column) Getter[int] {
	endOf := integers[int64](&ends.plain)
	var run int
	var from, to int64
	return func(row int) int {
		if r := int64(row); r < from || r >= to {
			run = sort.Search(ends.rows, func(i int) bool { return endOf(i) > r })
			from, to = r, endOf(run)
		}
		return run
	}
}
