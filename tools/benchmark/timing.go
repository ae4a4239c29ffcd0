package main

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A timer measures something once, in seconds.
type timer func() (float64, error)

// timings are the seconds of one timer's rounds.
type timings []float64

// inTurn runs the timers one after another, so many times over. The machine's speed drifts, so only times from the
// same round can be compared.
func inTurn(rounds int, timers ...timer) ([]timings, error) {
	all := make([]timings, len(timers))
	for range rounds {
		for i, measure := range timers {
			seconds, err := measure()
			if err != nil {
				return nil, err
			}
			all[i] = append(all[i], seconds)
		}
	}
	return all, nil
}

func (t timings) median() float64 { return slices.Sorted(slices.Values(t))[len(t)/2] }

// ratioTo divides each round by the same round of other, and writes the median and quartiles with so many decimals.
func (t timings) ratioTo(other timings, decimals int) string {
	n := len(t)
	ratios := floats.DivTo(make([]float64, n), t, other)
	slices.Sort(ratios)
	if n == 1 {
		return fmt.Sprintf("%.*f", decimals, ratios[0])
	}
	return fmt.Sprintf("%.[1]*[2]f (%.[1]*[3]f to %.[1]*[4]f)", decimals, ratios[n/2], ratios[n/4], ratios[n-1-n/4])
}
