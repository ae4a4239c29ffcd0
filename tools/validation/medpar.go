package main

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

const (
	medparSource = "csv/COUNT/medpar.csv in github.com/vincentarelbundock/Rdatasets"
	medparRows   = 1495
	// medparRuns is how many seeds each method gets.
	medparRuns = 20
)

func readMedpar(path string) (*dataset, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; -medpar needs a copy of %s", err, medparSource)
	}
	defer func() { _ = f.Close() }()
	d, err := parseMedpar(f)
	if err != nil {
		return nil, fmt.Errorf("%s is not a copy of %s: %w", path, medparSource, err)
	}
	return d, nil
}

// parseMedpar returns the paper's regression of the length of stay, los, on five covariates.
func parseMedpar(file io.Reader) (*dataset, error) {
	records, err := csv.NewReader(file).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(records) != 1+medparRows {
		return nil, fmt.Errorf("it has %d lines, not %d", len(records), 1+medparRows)
	}
	var columns []posterior.Column
	for _, name := range []string{"los", "hmo", "white", "age80", "died", "type"} {
		values, err := numbers(records, name)
		if err != nil {
			return nil, err
		}
		columns = append(columns, posterior.Column{Name: name, Values: values})
	}
	return &dataset{model: posterior.Poisson{}, y: columns[0].Values, columns: columns[1:]}, nil
}

// numbers returns the named column of records that begin with a header.
func numbers(records [][]string, name string) ([]float64, error) {
	j := slices.Index(records[0], name)
	if j < 0 {
		return nil, fmt.Errorf("it has no column %s", name)
	}
	values := make([]float64, len(records)-1)
	for i, record := range records[1:] {
		var err error
		if values[i], err = strconv.ParseFloat(record[j], 64); err != nil {
			return nil, fmt.Errorf("%s on line %d is %q, not a number", name, i+2, record[j])
		}
	}
	return values, nil
}

// bulk returns the rows whose response is at most its 95% quantile.
func (d *dataset) bulk() (rows []int) {
	limit := stat.Quantile(0.95, stat.Empirical, slices.Sorted(slices.Values(d.y)), nil)
	for i, y := range d.y {
		if y <= limit {
			rows = append(rows, i)
		}
	}
	return rows
}

// A medparFit holds draws of a Poisson regression, with their log predictive densities (LPD) on the bulk.
type medparFit struct {
	draws *mat.Dense
	// joint averages the likelihood of all rows over the draws; pointwise averages each row's, and sums
	// the logarithms.
	joint, pointwise float64
}

func (f medparFit) jointLPD() float64     { return f.joint }
func (f medparFit) pointwiseLPD() float64 { return f.pointwise }

func scoreBulk(d *dataset, draws *mat.Dense) medparFit {
	n, _ := draws.Dims()
	logMean := func(logs []float64) float64 { return floats.LogSumExp(logs) - math.Log(float64(n)) }
	f := medparFit{draws: draws}
	// For each draw, these are the log likelihoods of all the rows so far and of the current row.
	joint := make([]float64, n)
	row := make([]float64, n)
	for _, i := range d.bulk() {
		logFactorial, _ := math.Lgamma(d.y[i] + 1)
		for s := range row {
			eta := d.linearPredictor(draws.RawRowView(s), i)
			row[s] = d.y[i]*eta - math.Exp(eta) - logFactorial
		}
		floats.Add(joint, row)
		f.pointwise += logMean(row)
	}
	f.joint = logMean(joint)
	return f
}

// medparBootstraps fits the robust posterior once for each of so many seeds.
func (r *runner) medparBootstraps(ctx context.Context, runs int) ([]medparFit, error) {
	return replicate(ctx, runs, func(run int) (medparFit, error) {
		p, err := r.medpar.mustFit(ctx, r.options(r.source("medpar", run).Uint64()))
		if err != nil {
			return medparFit{}, err
		}
		return scoreBulk(r.medpar, p.Draws), nil
	})
}

// medparStandard draws from the ordinary Bayesian posterior once for each of so many seeds.
func (r *runner) medparStandard(ctx context.Context, runs int) ([]medparFit, error) {
	o := r.options(r.seed)
	o.Alpha = 0
	likelihood, err := r.medpar.mustFit(ctx, o)
	if err != nil {
		return nil, err
	}
	return replicate(ctx, runs, func(run int) (medparFit, error) {
		draws, err := standardPoissonBayes(r.medpar, estimates(likelihood), r.draws, r.source("medpar walk", run))
		if err != nil {
			return medparFit{}, err
		}
		return scoreBulk(r.medpar, draws), nil
	})
}

// medpar repeats the paper's example on real data, the lengths of hospital stays.
func medpar(ctx context.Context, r *runner) (*report, error) {
	runs := r.replications(medparRuns)
	robust, err := r.medparBootstraps(ctx, runs)
	if err != nil {
		return nil, err
	}
	standard, err := r.medparStandard(ctx, runs)
	if err != nil {
		return nil, err
	}
	densities := newTable("Method", "Bulk LPD", "published", "SD between seeds", "Row by row")
	add := func(method string, fits []medparFit, published float64) {
		joint := averageOf(fits, medparFit.jointLPD)
		densities.add(method, joint.marked(published, 1), fmt.Sprintf("%.1f", published),
			fmt.Sprintf("%.1f", joint.perRun), averageOf(fits, medparFit.pointwiseLPD))
	}
	add("`auto`", robust, publishedRobustLPD)
	add("standard Bayes", standard, publishedStandardLPD)

	coefficients := newTable("Coefficient", "`auto` mean", "SD", "Standard Bayes mean", "SD")
	for j, c := range append([]posterior.Column{{Name: "intercept"}}, r.medpar.columns...) {
		summary := func(fits []medparFit, f func(x, weights []float64) float64) measure {
			return averageOf(fits, func(fit medparFit) float64 { return f(mat.Col(nil, j, fit.draws), nil) })
		}
		coefficients.add(c.Name, summary(robust, stat.Mean), summary(robust, stat.StdDev),
			summary(standard, stat.Mean), summary(standard, stat.StdDev))
	}
	return &report{values: map[string]any{
		"runs": runs, "bulk": len(r.medpar.bulk()), "densities": densities, "coefficients": coefficients,
		"joint": describeLead(robust, standard, medparFit.jointLPD), "pointwise": describeLead(robust, standard, medparFit.pointwiseLPD),
	}}, nil
}

// describeLead says which method has the higher density, and by how much.
func describeLead(robust, standard []medparFit, density func(medparFit) float64) string {
	a, b := averageOf(robust, density), averageOf(standard, density)
	leader := "`auto`"
	if b.value > a.value {
		leader = "standard Bayes"
	}
	return fmt.Sprintf("%s is ahead by %v", leader, measure{value: math.Abs(a.value - b.value), se: math.Hypot(a.se, b.se)})
}
