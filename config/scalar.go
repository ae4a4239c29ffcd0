package config

import (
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

// parseInt also reads 1_000 and 1e6.
func parseInt(s string) (int, error) {
	if n, err := strconv.Atoi(s); err == nil {
		return n, nil
	}
	x, err := parseFloat(s)
	if err != nil || x != math.Trunc(x) || math.Abs(x) > 1<<53 || groupedByPoint.MatchString(s) {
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

// parseTimeUnit reads the unit of an epoch number.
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
	total := new(big.Rat)
	for rest := s; ; {
		m := durationTerm.FindStringSubmatch(rest)
		// 1M may mean a month.
		if m == nil || m[2] == "M" || timeUnits[strings.ToLower(m[2])] == 0 {
			return 0, fmt.Errorf("%q is not a length of time such as 500ms, 30s, 10m, 1h30m or 1d", s)
		}
		term, _ := new(big.Rat).SetString(m[1])
		total.Add(total, term.Mul(term, big.NewRat(int64(timeUnits[strings.ToLower(m[2])]), 1)))
		if rest = rest[len(m[0]):]; rest == "" {
			break
		}
	}
	ns := new(big.Int).Quo(total.Num(), total.Denom())
	if !ns.IsInt64() {
		return 0, fmt.Errorf("%q is too long; use a time under 290 years", s)
	}
	return time.Duration(ns.Int64()), nil
}

var zoneOffset = regexp.MustCompile(`^(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?$`)

func parseZone(s string) (*time.Location, error) {
	if m := zoneOffset.FindStringSubmatch(s); m != nil {
		offset, _ := time.ParseDuration(m[1] + m[2] + "h0" + m[3] + "m")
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
