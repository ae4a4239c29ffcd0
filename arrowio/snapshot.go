package arrowio

import "time"

// SchemaVersion is the version of the snapshots that this package writes.
const SchemaVersion = 1

// The values of Snapshot.Status. Only the first two come with parameters.
const (
	StatusOK           = "ok"
	StatusConstant     = "constant"
	StatusInsufficient = "insufficient"
	StatusNotConverged = "not_converged"
)

// Snapshot is the posterior of one window of one series. No number in it is NaN or infinite.
type Snapshot struct {
	SchemaVersion int `json:"schema_version"`
	// ID is the same for the same monitor, series and window, wherever it is computed.
	ID      string            `json:"id"`
	Monitor string            `json:"monitor"`
	Series  map[string]string `json:"series"`
	// WindowStart and WindowEnd are, for a row window, the earliest and the latest row's time.
	WindowStart time.Time `json:"window_start"`
	WindowEnd   time.Time `json:"window_end"`
	// N counts the rows used, and EffectiveN is what they are worth as independent rows.
	N          int     `json:"n"`
	EffectiveN float64 `json:"effective_n"`
	Model      string  `json:"model"`
	Alpha      float64 `json:"alpha"`
	WarmStart  bool    `json:"warm_start"`
	Status     string  `json:"status"`
	Reason     string  `json:"reason"`
	Params     []Param `json:"params"`
	// Covariance is that of the draws, in the order of Params.
	Covariance [][]float64 `json:"covariance"`
	// Draws holds one list for each draw, in the order of Params. It is empty unless asked for.
	Draws [][]float64 `json:"draws"`
	// UnconvergedDraws counts the draws that stopped short of their minimiser.
	UnconvergedDraws int `json:"unconverged_draws"`
	// Quantiles describe the bulk of the rows, with outliers set aside.
	Quantiles []Quantile `json:"quantiles"`
	// OutlierFraction is the share of rows that the fit sets aside.
	OutlierFraction float64 `json:"outlier_fraction"`
	// Misfit is the largest gap between the fitted and the observed distribution function of the bulk.
	Misfit float64 `json:"misfit"`
	// Advice names the likely remedy when the model fits badly, and is empty otherwise.
	Advice string `json:"advice"`
	// PlainMean is the ordinary mean of the window's finite values, for contrast.
	PlainMean float64 `json:"plain_mean"`
	// Surprises are the new rows that the last window's posterior expected least, the most surprising first.
	Surprises []Surprise `json:"surprises"`
	// Rules gives the probability of each of the user's rules.
	Rules       []Rule `json:"rules"`
	AlertStatus string `json:"alert_status"`
	// Each of Alerts begins an episode. Firing lists the episodes that are open after this window, and Ended those
	// that it has closed.
	Alerts []Alert   `json:"alerts"`
	Firing []Episode `json:"firing"`
	Ended  []Episode `json:"ended"`
	// Divergence is what the fit minimised: "dpd" or "gamma".
	Divergence string `json:"divergence"`
	// Family says in words what the model "auto" chose, and Components are the modes of the bulk, in ascending order. Both
	// are empty for a named model.
	Family     string      `json:"family"`
	Components []Component `json:"components"`
	// Observed has the quantiles of all the window's rows, with nothing set aside, whatever the status.
	Observed []ObservedQuantile `json:"observed"`
	// Expected has, for each value column, the range in which alerts expected the window's new rows. It is empty if
	// they are off or warming up.
	Expected []ExpectedRange `json:"expected"`
}

// Component is one mode of the bulk, with its share of the bulk's rows.
type Component struct {
	Share  float64 `json:"share"`
	Median float64 `json:"median"`
}

// Param is the minimum-divergence estimate of one parameter, and a summary of its draws.
type Param struct {
	Name     string  `json:"name"`
	Estimate float64 `json:"estimate"`
	Mean     float64 `json:"mean"`
	SD       float64 `json:"sd"`
	Median   float64 `json:"median"`
	// Lower and Upper bound the central 95% of the draws.
	Lower float64 `json:"lower"`
	Upper float64 `json:"upper"`
}

// Quantile is a predictive quantile in the data's own units, with its 95% interval.
type Quantile struct {
	// Name is, for example, "p95", or "p95[COLUMN]" where the model has several columns.
	Name     string  `json:"name"`
	P        float64 `json:"p"`
	Estimate float64 `json:"estimate"`
	Lower    float64 `json:"lower"`
	Upper    float64 `json:"upper"`
}

// ObservedQuantile is a quantile of all a window's rows, with its 95% interval. It is named as a Quantile is.
type ObservedQuantile struct {
	Name     string  `json:"name"`
	P        float64 `json:"p"`
	Estimate float64 `json:"estimate"`
	Lower    float64 `json:"lower"`
	Upper    float64 `json:"upper"`
	// TooFewRows says that the interval stops at the greatest or the least row, and should have reached further.
	TooFewRows bool `json:"too_few_rows"`
}

// ExpectedRange is where a column's rows were expected, before they were seen.
type ExpectedRange struct {
	Column string  `json:"column"`
	Lower  float64 `json:"lower"`
	Upper  float64 `json:"upper"`
}
