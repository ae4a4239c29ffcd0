// Package config turns Ballast's YAML configuration into a checked Config.
package config

import "time"

// Config is a whole configuration, with defaults filled in.
type Config struct {
	Kafka    Kafka
	Input    Input
	Output   Output
	HTTP     HTTP
	Monitors []Monitor
}

// Kafka says how to reach the cluster.
type Kafka struct {
	Brokers []string
	Group   string
}

// Input says where rows come from and how they are told apart.
type Input struct {
	Topic string
	// Time names the event time column. If empty, the Kafka record's timestamp or a file's row order serves.
	Time string
	// TimeUnit is the unit of a numeric time column, or zero to infer it.
	TimeUnit time.Duration
	// TimeZone is the zone of times that carry none, and of seasons.
	TimeZone *time.Location
	// Series names the columns that tell one series from another.
	Series []string
	// Partitioning is PartitionAny or PartitionBySeries.
	Partitioning string
}

// The values of Input.Partitioning.
const (
	PartitionAny      = "any"
	PartitionBySeries = "by_series"
)

// Output says where snapshots and rejected rows go.
type Output struct {
	Topic string
	// Format is FormatArrow or FormatJSON.
	Format          string
	DeadLetterTopic string
}

// The values of Output.Format.
const (
	FormatArrow = "arrow"
	FormatJSON  = "json"
)

// HTTP says where the service answers HTTP requests.
type HTTP struct {
	Listen string
}

// Monitor is one model fitted to every window of every series.
type Monitor struct {
	Name string
	// Value names the column to fit, or the columns for the mvnormal model.
	Value  []string
	Window Window
	// Where keeps the rows in which every named column has one of the given texts.
	Where      map[string][]string
	Model      string
	Covariates []string
	// Covariance is the known covariance of the mvnormal model, or nil to estimate it.
	Covariance [][]float64
	Alpha      float64
	Draws      int
	Seed       uint64
	Solver     string
	// Paper is the schedule of the paper solver.
	Paper      Schedule
	Dependence string
	// Quantiles are the probabilities of the predictive quantiles in each snapshot.
	Quantiles []float64
	// IncludeDraws puts the draws themselves in each snapshot.
	IncludeDraws bool
}

// Window is a time window if Size is set, and a row window if SizeRows is.
type Window struct {
	Size, Slide, Grace, Idle time.Duration
	SizeRows, SlideRows      int
}

// Schedule is the paper's stochastic gradient descent: Steps steps with PseudoSamples samples each,
// at a Rate that is multiplied by Decay after every DecayEvery steps.
type Schedule struct {
	Steps         int
	PseudoSamples int
	Rate          float64
	Decay         float64
	DecayEvery    int
}
