package monitor

import (
	"math"
	"slices"
	"strings"

	inputparse "github.com/ballast-stream/ballast/internal/input/parse"
	"github.com/ballast-stream/ballast/stream/window"
)

// Rows arrive with their labels in the spelling of parse.Label. The texts in a configuration and in saved state may
// have another, and this file brings them into line. The keys of series are left to the caller: see RenameSeries.

// withRespellings returns a monitor's where with the other spellings of each value added.
func withRespellings(where map[string][]string) map[string][]string {
	allowed := make(map[string][]string, len(where))
	for column, values := range where {
		var labels []string
		for _, value := range values {
			labels = append(append(labels, value), inputparse.Respellings(value)...)
		}
		slices.Sort(labels)
		allowed[column] = slices.Compact(labels)
	}
	return allowed
}

// respellCategory leaves a blank category as it is, since saved rows cannot have an empty one.
func respellCategory(name string) string {
	if label := inputparse.Label(name); label != "" {
		return label
	}
	return name
}

// respellRows gives the saved rows of a series the codes that new rows of the same categories will have. The records
// are not rewritten: this is done at each restore, until the rows have left their windows.
func (series *seriesState) respellRows(saved window.Checkpoint) {
	newCodes := map[uint64]float64{}
	for code, name := range series.categories {
		isWhole := math.Float64bits(categoryCode(name)) == code // The text behind a name that was cut short is unknown.
		if label := respellCategory(name); label != name && isWhole {
			newCode := categoryCode(label)
			newCodes[code] = newCode
			series.categories[math.Float64bits(newCode)] = categoryName(label, math.Float64bits(newCode))
		}
	}
	if len(newCodes) == 0 {
		return
	}
	for _, chunk := range append(slices.Clip(saved.Chunks), window.Chunk{Rows: saved.Tail}) {
		for i, x := range chunk.Rows.Values {
			if code, ok := newCodes[math.Float64bits(x)]; ok {
				chunk.Rows.Values[i] = code
			}
		}
	}
}

// respellParams does likewise for what the last fit left behind: its baselines, and the names of its parameters.
func (series *seriesState) respellParams() {
	previous := &series.previous
	if len(previous.baselines) == 0 {
		return // No covariate has been text.
	}
	for covariate, category := range previous.baselines {
		previous.baselines[covariate] = respellCategory(category)
	}
	for _, name := range sortedKeys(previous.warm) {
		value := previous.warm[name]
		delete(previous.warm, name)
		previous.warm[series.monitor.respellParam(name)] = value
	}
	if series.alerts != nil {
		series.alerts.forecast.RenameParams(series.monitor.respellParam)
	}
}

// respellParam respells the category in the name of a parameter such as region[eu].
func (m *monitor) respellParam(name string) string {
	for _, covariate := range m.Covariates {
		rest, opens := strings.CutPrefix(name, covariate+"[")
		category, closes := strings.CutSuffix(rest, "]")
		if opens && closes {
			return covariate + "[" + respellCategory(category) + "]"
		}
	}
	return name
}
