package datafile

import (
	"bytes"

	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A cell is one value of a row, as text. An empty one is null.
type cell struct {
	text []byte
	kind cellKind
	// value is set instead in a format of messages, whose values are read just as the service reads them.
	value *message.Value
}

// A cellKind says what type the file gave a cell, where that bears on how its text is read.
type cellKind uint8

const (
	// untyped text is whatever it looks like.
	untyped cellKind = iota

	// These were numbers in JSON or Parquet, so their decimal mark is a point.
	typedNumber
	typedFloat32 // The text is its exact value, which has more digits than its label.
	typedDecimal // The text may have more digits than a float64 holds.

	// These were not numbers in Parquet, so as a covariate each is a category whatever it looks like.
	typedText
	typedBinary // The text is not trimmed, as every byte may count.
	typedTimestamp
	typedDate
)

func (k cellKind) isNumber() bool { return k >= typedNumber && k <= typedDecimal }

func (k cellKind) isCategory() bool { return k >= typedText }

// trimmed returns the text that a number or a time is read from.
func (c cell) trimmed() []byte {
	if c.kind == typedBinary {
		return parse.Trim(c.text)
	}
	return c.text
}

// clone returns a copy that stays good after the next row has been read.
func (c cell) clone() cell {
	c.text = bytes.Clone(c.text)
	if c.value != nil {
		value := *c.value
		value.Text = bytes.Clone(value.Text)
		c.value = &value
	}
	return c
}
