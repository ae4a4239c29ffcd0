package mixture

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// A Layout says how a Mixture is written as a vector of parameters: a share, a mean and a standard deviation for each
// component, and then a share and a value for each point mass.
type Layout struct {
	Components, PointMasses int
	Logs                    bool
}

// Layout returns that of m.
func (m *Mixture) Layout() Layout {
	return Layout{Components: len(m.Components), PointMasses: len(m.PointMasses), Logs: m.Logs}
}

// Names returns the parameters' names. Components and point masses are numbered together, from 1.
func (l Layout) Names() (names []string) {
	for k := 1; k <= l.Components+l.PointMasses; k++ {
		index := "[" + strconv.Itoa(k) + "]"
		if k <= l.Components {
			names = append(names, "share"+index, "mu"+index, "sigma"+index)
		} else {
			names = append(names, "share"+index, "value"+index)
		}
	}
	return names
}

// AppendParams appends the parameters of m to theta.
func (m *Mixture) AppendParams(theta []float64) []float64 {
	for _, c := range m.Components {
		theta = append(theta, c.Share, c.Mean, c.SD)
	}
	for _, p := range m.PointMasses {
		theta = append(theta, p.Share, p.Value)
	}
	return theta
}

// Mixture is the inverse of AppendParams.
func (l Layout) Mixture(theta []float64) *Mixture {
	m := &Mixture{Logs: l.Logs}
	for c := range slices.Chunk(theta[:3*l.Components], 3) {
		m.Components = append(m.Components, Component{Share: c[0], Mean: c[1], SD: c[2]})
	}
	for p := range slices.Chunk(theta[3*l.Components:], 2) {
		m.PointMasses = append(m.PointMasses, PointMass{Share: p[0], Value: p[1]})
	}
	return m
}

// FromNamed returns the mixture whose parameters are among the given ones, or nil if there is none.
func FromNamed(params map[string]float64, logs bool) *Mixture {
	m := &Mixture{Logs: logs}
	for k := 1; ; k++ {
		index := "[" + strconv.Itoa(k) + "]"
		share, sd := params["share"+index], params["sigma"+index]
		value, isPointMass := params["value"+index]
		switch {
		case share > 0 && isPointMass:
			m.PointMasses = append(m.PointMasses, PointMass{Share: share, Value: value})
		case share > 0 && sd > 0:
			m.Components = append(m.Components, Component{Share: share, Mean: params["mu"+index], SD: sd})
		case k == 1:
			return nil
		default:
			return m
		}
	}
}

// Model returns the mixtures of this layout as a model. It has no Score or Rand, so it can describe a fit but
// not make one.
func (l Layout) Model() *univariate.Model {
	return &univariate.Model{
		Support:  univariate.Reals,
		Params:   make([]univariate.Support, 3*l.Components+2*l.PointMasses),
		LogProb:  func(x float64, theta []float64) float64 { return l.Mixture(theta).LogProb(x) },
		MassAt:   func(x float64, theta []float64) float64 { return l.Mixture(theta).MassAt(x) },
		ExactCDF: func(x float64, theta []float64) float64 { return l.Mixture(theta).CDF(x) },
		ExactQuantile: func(p float64) func([]float64) float64 {
			return func(theta []float64) float64 { return l.Mixture(theta).Quantile(p) }
		},
	}
}

// Describe names the mixture in words, such as "mixture of 2 lognormals and a point mass at 0".
func (m *Mixture) Describe() string {
	var parts []string
	family := "normal"
	if m.Logs {
		family = "lognormal"
	}
	switch n := len(m.Components); {
	case n == 1:
		parts = append(parts, family)
	case n > 1:
		parts = append(parts, fmt.Sprintf("mixture of %d %ss", n, family))
	}
	switch n := len(m.PointMasses); {
	case n == 1:
		parts = append(parts, fmt.Sprintf("a point mass at %g", m.PointMasses[0].Value))
	case n > 1:
		parts = append(parts, fmt.Sprintf("%d point masses", n))
	}
	return strings.Join(parts, " and ")
}
