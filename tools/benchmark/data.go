package main

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strconv"

	"github.com/ballast-stream/ballast/posterior"
)

// outlierEvery makes every twentieth row an outlier, which is 5%.
const outlierEvery = 20

func isOutlier(row int) bool { return row%outlierEvery == outlierEvery-1 }

// A source is a model with parameters to simulate from, and the value near which its outliers lie.
type source struct {
	model   string
	theta   []float64
	outlier float64
}

var normal = source{"normal", []float64{0, 1}, 10}

// values returns the same n values at each call.
func (s source) values(n int) []float64 {
	model, _ := posterior.Lookup(s.model)
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, n)
	for i := range x {
		x[i] = model.Rand(s.theta, rng)
		if !isOutlier(i) {
			continue
		}
		x[i] = s.outlier * (1 + rng.NormFloat64()/100)
		if model.Support() == posterior.Counts {
			x[i] = math.Round(x[i])
		}
	}
	return x
}

// covariate returns standard normal values that no source's values depend on.
func covariate(n int) []float64 {
	rng := rand.New(rand.NewPCG(3, 4))
	x := make([]float64, n)
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	return x
}

// threeModes returns values of three normal modes in equal shares, with outliers far above them.
func threeModes(n int) []float64 {
	modes := []struct{ mean, sd float64 }{{10, 1}, {20, 2}, {35, 3}}
	rng := rand.New(rand.NewPCG(1, 2))
	x := make([]float64, n)
	for i := range x {
		mode := modes[rng.IntN(len(modes))]
		x[i] = mode.mean + mode.sd*rng.NormFloat64()
		if isOutlier(i) {
			x[i] += 200
		}
	}
	return x
}

// poissonRegression returns a column of n counts, followed by the p standard normal covariates that they depend on.
// The coefficients are spread evenly from 0 to 0.25, the range of the paper's simulation.
func poissonRegression(n, p int) []posterior.Column {
	const outlierExcess = 20
	rng := rand.New(rand.NewPCG(1, 2))
	counts := make([]float64, n)
	logMeans := make([]float64, n)
	columns := []posterior.Column{{Name: "y", Values: counts}}
	for j := range p {
		x := make([]float64, n)
		for i := range x {
			x[i] = rng.NormFloat64()
			logMeans[i] += x[i] * (float64(j) + 0.5) / float64(4*p)
		}
		columns = append(columns, posterior.Column{Name: fmt.Sprint("x", j), Values: x})
	}
	for i, logMean := range logMeans {
		counts[i] = posterior.Poisson{}.Rand([]float64{math.Exp(logMean)}, rng)
		if isOutlier(i) {
			counts[i] += outlierExcess
		}
	}
	return columns
}

// writeTable writes the columns as CSV, after a time and a host. The rows go to the hosts in turn, and each
// host has one a second.
func (b *bench) writeTable(hosts int, columns ...posterior.Column) (path string, err error) {
	var out bytes.Buffer
	out.WriteString("ts,host")
	for _, c := range columns {
		out.WriteString("," + c.Name)
	}
	for i := range columns[0].Values {
		line := fmt.Appendf(out.AvailableBuffer(), "\n%d,h%d", epoch+i/hosts, i%hosts)
		for _, c := range columns {
			line = strconv.AppendFloat(append(line, ','), c.Values[i], 'g', 8, 64)
		}
		out.Write(line)
	}
	return b.writeFile("table-*.csv", out.String()+"\n")
}

// epoch is the time of the first row: a midnight, in Unix seconds.
const epoch = 1_700_006_400

// writeFile makes a new file in the run's folder. As in os.CreateTemp, a random text replaces the pattern's star.
func (b *bench) writeFile(pattern, text string) (path string, err error) {
	f, err := os.CreateTemp(b.dir, pattern)
	if err != nil {
		return "", err
	}
	_, err = f.WriteString(text)
	return f.Name(), errors.Join(err, f.Close())
}
