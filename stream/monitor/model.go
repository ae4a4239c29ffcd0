package monitor

import (
	"context"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// model fits nothing until package posterior is in the tree.
type model struct{}

type namedColumn struct {
	Name   string
	Values []float64
}

// request is what differs from one fit to the next.
type request struct {
	values, covariates []namedColumn
	seed               uint64
	workers            int
	warm               map[string]float64
}

func newModel(*config.Monitor) (model, error) { return model{}, nil }

func (model) check(float64) error { return nil }

func (model) fit(_ context.Context, _ request, s *arrowio.Snapshot) map[string]float64 {
	s.Status, s.Reason = arrowio.StatusInsufficient, "this build has no solver"
	return nil
}
