package posterior

import "math"

// QuantileAbove returns the posterior probability that the model's p-quantile is above x.
func (d *Predictive) QuantileAbove(p, x float64) float64 {
	above := 0
	for _, theta := range d.thetas {
		if d.spec.cdf(x, theta) < p {
			above++
		}
	}
	return float64(above) / float64(len(d.thetas))
}

// QuantileBelow returns the posterior probability that the model's p-quantile is below x.
func (d *Predictive) QuantileBelow(p, x float64) float64 {
	if d.spec.model.Support().discrete() {
		x = math.Ceil(x) - 1
	}
	return 1 - d.QuantileAbove(p, x)
}
