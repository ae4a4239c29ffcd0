package suggest

import "slices"

// modelWhy returns the comment on a monitor's model, which is always auto. It says what to expect of values that are
// mostly one number.
func modelWhy(all []series) string {
	const why = "It finds the shape of each series by itself, and takes any number."
	var values []float64
	for _, s := range all {
		values = append(values, s.values...)
	}
	if len(values) == 0 {
		return why
	}
	// A value that over half of the rows have is their median.
	middle := median(slices.Clone(values))
	isNotBinary := func(x float64) bool { return x != 0 && x != 1 }
	others := len(indexes(len(values), func(i int) bool { return values[i] != middle }))
	switch {
	case others == 0:
		return why + " Every value is the same, so windows will have the status constant until that changes."
	case !slices.ContainsFunc(values, isNotBinary):
		return why + " Every value is 0 or 1, so the plain mean, which is the share of ones, says more than the quantiles."
	case 10*others < len(values):
		return why + " Over nine tenths of the rows are one value, so windows may have the status constant, with the other rows as outliers."
	}
	return why
}
