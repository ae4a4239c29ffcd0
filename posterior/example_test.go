package posterior_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior"
)

// latencies returns values near 50, of which one in twenty is a timeout.
func latencies(n int) []float64 {
	rng, x := rand.New(rand.NewPCG(1, 2)), make([]float64, n)
	for i := range x {
		x[i] = 50 + 5*rng.NormFloat64()
		if i%20 == 0 {
			x[i] = 5000
		}
	}
	return x
}

func Example() {
	x := latencies(1000)
	p, err := posterior.Fit(context.Background(), posterior.Normal{}, x, posterior.DefaultOptions())
	if err != nil {
		log.Fatal(err)
	}
	if p.Status != posterior.OK {
		log.Fatal(p.Reason)
	}
	mu := p.Params[0]
	fmt.Printf("plain mean %.0f\n", stat.Mean(x, nil))
	fmt.Printf("%s %.0f, between %.0f and %.0f\n", mu.Name, mu.Estimate, math.Floor(mu.Lower), math.Ceil(mu.Upper))
	fmt.Printf("%.0f%% of the rows set aside\n", 100*p.OutlierFraction)
	// Output:
	// plain mean 298
	// mu 50, between 49 and 51
	// 5% of the rows set aside
}

func ExamplePosterior_Warm() {
	x, o := latencies(1200), posterior.DefaultOptions()
	o.Dependent = true // The rows are in time order.
	for start := 0; start <= 200; start += 100 {
		p, err := posterior.Fit(context.Background(), posterior.Normal{}, x[start:start+1000], o)
		if err != nil {
			log.Fatal(err)
		}
		o.Warm = p.Warm()
		fmt.Println(p.Status, p.WarmStart)
	}
	// Output:
	// ok false
	// ok true
	// ok true
}

func ExamplePosterior_Predictive() {
	p, err := posterior.Fit(context.Background(), posterior.Normal{}, latencies(1000), posterior.DefaultOptions())
	if err != nil {
		log.Fatal(err)
	}
	next, err := p.Predictive()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("an ordinary value exceeds 60 with probability %.2f\n", next.Survival(60))
	// Output: an ordinary value exceeds 60 with probability 0.03
}

func ExampleFitRegression() {
	y, load := latencies(1000), make([]float64, 1000)
	for i := range y {
		load[i] = float64(i % 37)
		y[i] += 2 * load[i]
	}
	covariates := []posterior.Column{{Name: "load", Values: load}}
	p, err := posterior.FitRegression(context.Background(), posterior.Normal{}, y, covariates, posterior.DefaultOptions())
	if err != nil {
		log.Fatal(err)
	}
	for _, param := range p.Params {
		fmt.Printf("%s %.0f\n", param.Name, param.Estimate)
	}
	// Output:
	// intercept 50
	// load 2
	// sigma 5
}
