package posterior_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior"
)

// rayleigh has the density x/s² · exp(-x²/2s²).
type rayleigh struct{}

func (rayleigh) Params() []posterior.Param {
	return []posterior.Param{{Name: "scale", Support: posterior.Positives}}
}

func (rayleigh) Support() posterior.Support { return posterior.Positives }

func (rayleigh) LogProb(x float64, theta []float64) float64 {
	r := x / theta[0]
	return math.Log(r/theta[0]) - r*r/2
}

func (rayleigh) Score(dst []float64, x float64, theta []float64) {
	r := x / theta[0]
	dst[0] = (r*r - 2) / theta[0]
}

func (rayleigh) Rand(theta []float64, rng *rand.Rand) float64 {
	return theta[0] * math.Sqrt(2*rng.ExpFloat64())
}

func ExampleModel() {
	rng, speeds := rand.New(rand.NewPCG(1, 2)), []float64{999, 999, 999} // The sensor's error code.
	for range 500 {
		speeds = append(speeds, rayleigh{}.Rand([]float64{6}, rng))
	}
	p, err := posterior.Fit(context.Background(), rayleigh{}, speeds, posterior.DefaultOptions())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %.0f\n", p.Params[0].Name, p.Params[0].Estimate)
	// Output: scale 6
}
