package parse

import (
	"bytes"
	"maps"
	"math"
	"regexp"
	"strings"
	"time"
)

// A Unit is a multiple of a base unit, such as 1,024 bytes.
type Unit struct {
	// Base names the base unit in a message. It is "" for a plain number, as in "1.2 K".
	Base   string
	Factor float64
}

const seconds = "seconds"

// multiples are how Grafana shortens a count.
var multiples = map[string]float64{"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}

// units holds each unit by its symbol. A lone m is not among them, as it could be minutes, metres or thousandths.
var units = func() map[string]Unit {
	all := map[string]Unit{}
	add := func(base string, factor float64, symbols string) {
		for symbol := range strings.FieldsSeq(symbols) {
			all[symbol] = Unit{base, factor}
		}
	}
	add(seconds, 1e-9, "ns")
	add(seconds, 1e-6, "us µs μs")
	add(seconds, 1e-3, "ms msec millis milliseconds")
	add(seconds, 1, "s sec secs second seconds")
	add(seconds, 60, "min mins minute minutes")
	add(seconds, 3600, "h hr hour hours")
	add(seconds, 86400, "day days")
	add(seconds, 7*86400, "week weeks")
	add(seconds, 365*86400, "year years")
	add("percent", 1, "%")
	add("bytes", 1, "byte bytes")
	for symbol := range strings.FieldsSeq("°C °F dB dBm ppm rpm $ € £ ¥") {
		add(symbol, 1, symbol)
	}
	for symbol, factor := range multiples {
		add("", factor, symbol)
	}

	decimal := map[string]float64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
	sizes := map[string]float64{"Ki": 0x1p10, "Mi": 0x1p20, "Gi": 0x1p30, "Ti": 0x1p40, "Pi": 0x1p50}
	for symbol, factor := range sizes {
		add("bytes", factor, symbol) // Kubernetes writes sizes so.
	}
	maps.Copy(sizes, decimal)
	for prefix, factor := range sizes {
		add("bytes", factor, prefix+"B")
		add("bits", factor, prefix+"b "+prefix+"bit")
		add("bytes per second", factor, prefix+"B/s "+prefix+"Bps")
		add("bits per second", factor, prefix+"b/s "+prefix+"bps "+prefix+"bit/s")
	}
	decimal["m"] = 1e-3
	for prefix, factor := range decimal {
		for symbol := range strings.FieldsSeq("W Wh V A Hz J req/s ops/s io/s rd/s wr/s p/s c/s msg/s rps req/min ops/min") {
			add(symbol, factor, prefix+symbol)
		}
	}
	return all
}()

// Quantity reads a number with a unit, such as "44.5%", "1.04 GiB", "1.2K req/s", "$3" or Go's "1m30s". It returns the
// number as written, under both decimal marks.
func Quantity(text []byte) (number Readings, digits []byte, unit Unit, ok bool) {
	const maxBytes = 48
	if len(text) > maxBytes {
		return number, nil, unit, false
	}
	if digits, unit, ok := splitPlainQuantity(text); ok {
		number = Number(digits)
		return number, digits, unit, number.Has(Point) || number.Has(Comma)
	}
	m := quantity.FindSubmatch(text)
	if m == nil {
		d, err := time.ParseDuration(string(text))
		isCompound := err == nil && bytes.HasSuffix(text, []byte("s"))
		return Readings{d.Seconds(), d.Seconds()}, nil, Unit{seconds, 1}, isCompound
	}
	currency, multiple, symbol := string(m[1]), string(m[3]), string(m[4])
	unit, ok = units[currency+multiple+symbol]
	if factor, isMultiple := multiples[multiple+symbol]; currency != "" && isMultiple {
		unit, ok = Unit{currency, factor}, true
	}
	number = Number(m[2])
	return number, m[2], unit, ok && (number.Has(Point) || number.Has(Comma))
}

// splitPlainQuantity is a quick way through the commonest form: digits and points, perhaps a space, and a known symbol.
func splitPlainQuantity(text []byte) (digits []byte, _ Unit, ok bool) {
	end := 0
	for end < len(text) && (IsDigit(text[end]) || text[end] == '.') {
		end++
	}
	unit, isKnown := units[string(bytes.TrimPrefix(text[end:], []byte(" ")))]
	return text[:end], unit, isKnown && end > 0 && IsDigit(text[end-1])
}

// The groups of quantity are a currency, a number, a multiple that a space follows, and a symbol.
var quantity = regexp.MustCompile(`^([$€£¥]?)\p{Zs}?([-+−]?[\d.,'\p{Zs}]*\d(?:[eE][-+]?\d+)?)\p{Zs}*(?:([kKM])\p{Zs})?([^\d\p{Zs}]*)$`)

// nameUnit finds the last word of a column's name, as in latency_ms, "Free (MiB)" and durationMs.
var nameUnit = regexp.MustCompile(`(?:[\s_.(\[-]([\pL/]+)[)\]]?|\p{Ll}(Ms|Ns|Us|Sec|Seconds))$`)

// A ColumnUnit is the unit in which a column's quantities are given: that which ends its name, if it is of their kind,
// and otherwise their base unit. It does not depend on the cells, so a threshold means the same in every file.
type ColumnUnit struct {
	symbol string
	named  Unit
}

// NewColumnUnit looks for a unit in a column's name.
func NewColumnUnit(name string) ColumnUnit {
	m := nameUnit.FindStringSubmatch(name)
	if m == nil {
		return ColumnUnit{}
	}
	symbol := m[1] + strings.ToLower(m[2])
	if size, ok := lowerCaseSizes[symbol]; ok {
		symbol = size
	}
	// In a name, a single letter or "min" is more often something else.
	if unit, ok := units[symbol]; ok && unit.Base != "" && symbol != "min" && (len(symbol) > 1 || symbol == "s") {
		return ColumnUnit{symbol, unit}
	}
	return ColumnUnit{}
}

// lowerCaseSizes are for names such as free_mb, which mean bytes and not bits.
var lowerCaseSizes = map[string]string{"kb": "kB", "mb": "MB", "gb": "GB", "kib": "KiB", "mib": "MiB", "gib": "GiB", "mbps": "Mbps"}

// IsNamed reports whether the column's name gives a unit with this base.
func (c ColumnUnit) IsNamed(base string) bool { return base != "" && c.named.Base == base }

// Name returns the name of the unit in which quantities with this base are given.
func (c ColumnUnit) Name(base string) string {
	if c.IsNamed(base) {
		return c.symbol
	}
	return base
}

// Convert returns x units in the column's unit.
func (c ColumnUnit) Convert(x float64, unit Unit) float64 {
	target := 1.0
	if c.IsNamed(unit.Base) {
		target = c.named.Factor
	}
	if unit.Factor < target {
		return x / roundRatio(target/unit.Factor)
	}
	return x * roundRatio(unit.Factor/target)
}

// roundRatio removes the error that a ratio of two powers of ten has from their binary forms.
func roundRatio(ratio float64) float64 {
	if whole := math.Round(ratio); math.Abs(ratio-whole) < 1e-12*ratio {
		return whole
	}
	return ratio
}
