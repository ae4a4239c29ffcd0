package config

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // the binary may run where there is no zone database
)

func parseFloat(s string) (float64, error) {
	x, err := strconv.ParseFloat(strings.ReplaceAll(s, "_", ""), 64)
	switch {
	case err == nil && !math.IsNaN(x) && !math.IsInf(x, 0):
		return x, nil
	case strings.Contains(s, ","):
		return 0, fmt.Errorf("%q is not a number; use a decimal point and no thousands separator", s)
	}
	return 0, fmt.Errorf("%q is not a number", s)
}

// groupedByPoint matches 1.000, which is a thousand in much of the world.
var groupedByPoint = regexp.MustCompile(`^\d{1,3}\.\d{3}$`)

// parseInt reads a whole number, also in forms such as 1_000 and 1e6.
func parseInt(s string) (int, error) {
	if n, err := strconv.Atoi(s); err == nil {
		return n, nil
	}
	const maxExact = 1 << 53 // Beyond this, a float64 skips whole numbers.
	x, err := parseFloat(s)
	isWhole := x == math.Trunc(x) && math.Abs(x) <= maxExact
	if err != nil || !isWhole || groupedByPoint.MatchString(s) {
		return 0, fmt.Errorf("%q is not a whole number; write plain digits, such as 1000", s)
	}
	return int(x), nil
}

func parseBool(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is not true or false", s)
}

// timeUnits maps each spelling of a unit, in lower case, to its length.
var timeUnits = func() map[string]time.Duration {
	units := map[string]time.Duration{}
	for d, names := range map[time.Duration]string{
		time.Nanosecond:    "ns nanosecond nanoseconds",
		time.Microsecond:   "us µs μs microsecond microseconds",
		time.Millisecond:   "ms millisecond milliseconds",
		time.Second:        "s sec secs second seconds",
		time.Minute:        "m min mins minute minutes",
		time.Hour:          "h hr hrs hour hours",
		24 * time.Hour:     "d day days",
		7 * 24 * time.Hour: "w week weeks",
	} {
		for name := range strings.FieldsSeq(names) {
			units[name] = d
		}
	}
	return units
}()

// parseTimeUnit reads the unit of a time that is a number counted from 1970.
func parseTimeUnit(s string) (time.Duration, error) {
	if d, ok := timeUnits[strings.ToLower(s)]; ok && d <= time.Second {
		return d, nil
	}
	return 0, fmt.Errorf("unknown unit %q; use s, ms, us or ns", s)
}

var durationTerm = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*(\pL+)\s*`)

// parseDuration reads what time.ParseDuration does, and days, weeks and words: 1d12h, 10 minutes.
func parseDuration(s string) (time.Duration, error) {
	if x, err := parseFloat(s); err == nil {
		if x == 0 {
			return 0, nil
		}
		return 0, fmt.Errorf("%[1]s has no unit; write it as %[1]ss, %[1]sm or %[1]sms", s)
	}
	// The sum is exact, so that 0.3s is not a nanosecond short and a long time cannot overflow unnoticed.
	total := new(big.Rat)
	for rest := s; ; {
		term, after, ok := cutDurationTerm(rest)
		if !ok {
			return 0, fmt.Errorf("%q is not a length of time such as 500ms, 30s, 10m, 1h30m or 1d", s)
		}
		total.Add(total, term)
		if after == "" {
			break
		}
		rest = after
	}
	ns := new(big.Int).Quo(total.Num(), total.Denom())
	if !ns.IsInt64() {
		return 0, fmt.Errorf("%q is too long; use a time under 290 years", s)
	}
	return time.Duration(ns.Int64()), nil
}

// cutDurationTerm reads the number and unit that s starts with, and returns them as nanoseconds.
func cutDurationTerm(s string) (nanoseconds *big.Rat, rest string, ok bool) {
	m := durationTerm.FindStringSubmatch(s)
	if m == nil {
		return nil, "", false
	}
	number, unitName := m[1], m[2]
	unit, known := timeUnits[strings.ToLower(unitName)]
	if !known || unitName == "M" { // The user may mean a month by 1M.
		return nil, "", false
	}
	nanoseconds, _ = new(big.Rat).SetString(number)
	return nanoseconds.Mul(nanoseconds, big.NewRat(int64(unit), 1)), s[len(m[0]):], true
}

var zoneOffset = regexp.MustCompile(`^(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?$`)

// parseZone reads a zone's name, or an offset from UTC such as +05:30, -0330 or UTC+2.
func parseZone(s string) (*time.Location, error) {
	if m := zoneOffset.FindStringSubmatch(s); m != nil {
		sign, hours, minutes := m[1], m[2], cmp.Or(m[3], "0")
		offset, _ := time.ParseDuration(sign + hours + "h" + minutes + "m")
		return time.FixedZone(s, int(offset.Seconds())), nil
	}
	if strings.EqualFold(s, "utc") {
		return time.UTC, nil
	}
	// Local is refused because instances on two machines could disagree about it.
	if zone, err := time.LoadLocation(s); err == nil && s != "Local" {
		return zone, nil
	}
	return nil, fmt.Errorf("unknown time zone %q; use a name such as Europe/Berlin, or an offset such as +05:30", s)
}
