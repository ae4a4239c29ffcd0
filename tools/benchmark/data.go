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

// A source is a model with parameters to simulate from, and a place for its outliers.
type source struct {
	model   string
	theta   []float64
	outlier float64
}

var normal = source{"normal", []float64{0, 1}, 10}

// values returns n values, of which every twentieth is an outlier.
func (s source) values(n int) []float64 {
	m, _ := posterior.Lookup(s.model)
	rng, x := rand.New(rand.NewPCG(1, 2)), make([]float64, n)
	for i := range x {
		if x[i] = m.Rand(s.theta, rng); i%20 == 19 {
			if x[i] = s.outlier * (1 + rng.NormFloat64()/100); m.Support() == posterior.Counts {
				x[i] = math.Round(x[i])
			}
		}
	}
	return x
}

// poissonRegression returns counts, then p standard normal covariates.
func poissonRegression(n, p int) []posterior.Column {
	rng, columns := rand.New(rand.NewPCG(1, 2)), []posterior.Column{{Name: "y", Values: make([]float64, n)}}
	y := columns[0].Values
	for j := range p {
		x := make([]float64, n)
		for i := range x {
			x[i] = rng.NormFloat64()
			y[i] += x[i] * (float64(j) + 0.5) / float64(4*p)
		}
		columns = append(columns, posterior.Column{Name: fmt.Sprint("x", j), Values: x})
	}
	for i, eta := range y {
		if y[i] = (posterior.Poisson{}).Rand([]float64{math.Exp(eta)}, rng); i%20 == 19 {
			y[i] += 20
		}
	}
	return columns
}

// writeTable writes the columns as CSV, after a time and a host. The hosts take turns, a second apart.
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
	return b.write("table-*.csv", out.String()+"\n")
}

// epoch is the time of the first row: a midnight, in Unix seconds.
const epoch = 1_700_006_400

// write makes a new file, whose name is the pattern with something for its star.
func (b *bench) write(pattern, text string) (path string, err error) {
	f, err := os.CreateTemp(b.dir, pattern)
	if err != nil {
		return "", err
	}
	_, err = f.WriteString(text)
	return f.Name(), errors.Join(err, f.Close())
}
