package monitor

import (
	"fmt"
	"maps"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// Columns returns what must be read from the input for a configuration.
func Columns(cfg *config.Config) arrowio.Columns {
	in := cfg.Input
	cols := arrowio.Columns{Time: in.Time, TimeUnit: in.TimeUnit, Zone: in.TimeZone, Labels: slices.Clone(in.Series)}
	for _, m := range cfg.Monitors {
		cols.Numbers = union(cols.Numbers, m.Value)
		cols.Labels = union(cols.Labels, slices.Sorted(maps.Keys(m.Where)))
		cols.Labels = union(cols.Labels, slices.Sorted(maps.Keys(m.Except)))
		cols.Either = union(cols.Either, m.Covariates)
	}
	return cols
}

// union appends to names those of more that it lacks.
func union(names, more []string) []string {
	for _, name := range more {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// batchColumn returns the named column of from, which is the batch's Numbers or Labels.
func batchColumn[T any](b *arrowio.Batch, from map[string][]T, name string) ([]T, error) {
	if len(from[name]) != b.Rows {
		return nil, fmt.Errorf("the batch has no column %q of the kind that the configuration needs", name)
	}
	return from[name], nil
}
