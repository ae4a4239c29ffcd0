package main

import "math"

// The figures in this file are the paper's. They are printed beside ours, and no result is computed from them.

// scores are a mean squared error, and the coverage and mean length of the 95% interval.
type scores struct{ mse, coverage, length float64 }

// A publishedRow is a row of one of the supplement's tables: the value of n, m or alpha, and the scores of
// each group of parameters.
type publishedRow struct {
	at     float64
	groups [3]scores
}

// publishedTables are three tables of the supplement.
type publishedTables struct {
	runs int
	// nForM is the n at which m is varied.
	nForM             int
	byN, byM, byAlpha []publishedRow
}

var publishedParametric = publishedTables{
	runs: 1000, nForM: 500,
	byN: []publishedRow{
		{50, [3]scores{{0.0238, 0.9570, 0.6269}, {0.0143, 0.9440, 0.4848}, {0.0252, 0.9510, 0.6210}}},
		{100, [3]scores{{0.0127, 0.9540, 0.4459}, {0.0068, 0.9580, 0.3455}, {0.0134, 0.9520, 0.4487}}},
		{500, [3]scores{{0.0025, 0.9650, 0.2133}, {0.0017, 0.9570, 0.1652}, {0.0029, 0.9550, 0.2160}}},
		{1000, [3]scores{{0.0012, 0.9850, 0.1628}, {0.0011, 0.9490, 0.1259}, {0.0017, 0.9650, 0.1649}}},
	},
	byM: []publishedRow{
		{5, [3]scores{{0.0025, 0.9790, 0.2310}, {0.0018, 0.9700, 0.1785}, {0.0030, 0.9640, 0.2334}}},
		{10, [3]scores{{0.0025, 0.9670, 0.2132}, {0.0018, 0.9490, 0.1644}, {0.0029, 0.9530, 0.2161}}},
		{50, [3]scores{{0.0024, 0.9520, 0.1987}, {0.0017, 0.9390, 0.1533}, {0.0029, 0.9330, 0.2013}}},
		{100, [3]scores{{0.0024, 0.9570, 0.1972}, {0.0017, 0.9300, 0.1520}, {0.0032, 0.9210, 0.2001}}},
	},
	byAlpha: []publishedRow{
		{0, [3]scores{{0.2602, 0.1750, 0.9383}, {1.3e258, 0.0000, 1.5465}, {0.2198, 0.2150, 0.8884}}},
		{0.1, [3]scores{{0.0129, 0.9670, 0.7082}, {0.0318, 0.9610, 1.6370}, {0.0300, 0.8460, 0.5111}}},
		{0.2, [3]scores{{0.0106, 0.9510, 0.4159}, {0.0059, 0.9510, 0.3026}, {0.0149, 0.9310, 0.4478}}},
		{0.5, [3]scores{{0.0129, 0.9450, 0.4450}, {0.0072, 0.9470, 0.3449}, {0.0128, 0.9460, 0.4487}}},
		{0.7, [3]scores{{0.0146, 0.9490, 0.4680}, {0.0081, 0.9590, 0.3770}, {0.0141, 0.9540, 0.4630}}},
		{0.8, [3]scores{{0.0131, 0.9650, 0.4808}, {0.0092, 0.9490, 0.3904}, {0.0150, 0.9360, 0.4691}}},
	},
}

var publishedRegression = publishedTables{
	runs: 100, nForM: 100,
	byN: []publishedRow{
		{50, [3]scores{{0.0265, 0.9433, 0.6606}, {0.0223, 0.9000, 0.5337}, {0.0123, 0.9367, 0.4694}}},
		{100, [3]scores{{0.0141, 0.9433, 0.4260}, {0.0091, 0.9100, 0.3477}, {0.0074, 0.9600, 0.3490}}},
		{500, [3]scores{{0.0025, 0.9367, 0.1911}, {0.0012, 0.9800, 0.1505}, {0.0015, 0.9500, 0.1488}}},
		{1000, [3]scores{{0.0013, 0.9567, 0.1393}, {0.0010, 0.9300, 0.1073}, {0.0007, 0.9433, 0.1023}}},
	},
	byM: []publishedRow{
		{5, [3]scores{{0.0108, 0.9667, 0.4344}, {0.0077, 0.9600, 0.3564}, {0.0101, 0.9533, 0.3963}}},
		{10, [3]scores{{0.0143, 0.9567, 0.4690}, {0.0077, 0.9400, 0.3562}, {0.0081, 0.9567, 0.3572}}},
		{50, [3]scores{{0.0137, 0.9400, 0.4555}, {0.0078, 0.9400, 0.3472}, {0.0092, 0.9400, 0.3808}}},
		{100, [3]scores{{0.0126, 0.9700, 0.4565}, {0.0063, 0.9600, 0.3485}, {0.0069, 0.9333, 0.3264}}},
	},
	byAlpha: []publishedRow{
		{0, [3]scores{{0.1967, 0.5233, 0.9598}, {1.6672, 0.0000, 1.4721}, {0.0477, 0.4667, 0.3982}}},
		{0.1, [3]scores{{0.0130, 0.9567, 0.5818}, {0.0234, 1.0000, 1.6892}, {0.0085, 0.8933, 0.3304}}},
		{0.2, [3]scores{{0.0116, 0.9433, 0.4148}, {0.0051, 0.9700, 0.2952}, {0.0069, 0.9433, 0.3143}}},
		{0.5, [3]scores{{0.0146, 0.9567, 0.4644}, {0.0072, 0.9700, 0.3563}, {0.0059, 0.9300, 0.2840}}},
		{0.7, [3]scores{{0.0141, 0.9433, 0.4882}, {0.0095, 0.9700, 0.3924}, {0.0071, 0.9167, 0.2775}}},
		{0.8, [3]scores{{0.0165, 0.9500, 0.4972}, {0.0122, 0.9100, 0.4345}, {0.0079, 0.8933, 0.2673}}},
	},
}

// publishedPoisson is Table 3: Poisson regression by SGD, and by descent on a finite sum.
var publishedPoisson = []struct {
	p              int
	sgd, finiteSum scores
}{
	{2, scores{0.0037, 0.9233, 0.2343}, scores{0.2011, 0.7967, 1.3740}},
	{5, scores{0.0035, 0.9433, 0.2342}, scores{0.1353, 0.7083, 0.8711}},
	{10, scores{0.0037, 0.9409, 0.2317}, scores{0.0763, 0.7391, 0.6204}},
	{20, scores{0.0034, 0.9543, 0.2329}, scores{0.0431, 0.8124, 0.4770}},
}

// notGiven marks a figure that the paper does not give.
var notGiven = math.NaN()

// mvnormalScores are a row of Table 2. seconds is for 1,000 draws.
type mvnormalScores struct{ seconds, mse, variance float64 }

var publishedMVNormal = []struct {
	p         int
	sgd, grid mvnormalScores
}{
	{2, mvnormalScores{4.677, 0.0135, 0.0142}, mvnormalScores{6.519, 0.0157, 0.0160}},
	{3, mvnormalScores{4.699, 0.0134, 0.0149}, mvnormalScores{8.706, 0.0153, 0.0168}},
	{5, mvnormalScores{4.806, notGiven, notGiven}, mvnormalScores{526.724, notGiven, notGiven}},
	{7, mvnormalScores{5.222, notGiven, notGiven}, mvnormalScores{notGiven, notGiven, notGiven}},
}

// moments are the posterior means and variances of mu and sigma, as in Table 1.
type moments struct{ mean, variance [2]float64 }

var (
	publishedLLB = moments{[2]float64{0.0029, 1.0130}, [2]float64{0.0012, 0.0008}}
	publishedSGD = moments{[2]float64{0.0031, 1.0133}, [2]float64{0.0013, 0.0008}}
	publishedMH  = moments{[2]float64{-0.0025, 1.0133}, [2]float64{0.0011, 0.0008}}
	unpublished  = moments{[2]float64{notGiven, notGiven}, [2]float64{notGiven, notGiven}}
)

// These are the bulk log predictive densities on medpar.
const (
	publishedRobustLPD   = -5182.8458
	publishedStandardLPD = -5295.9202
)

// These are the paper's numbers of replications, where its tables above do not hold them.
const (
	samplersRuns = 20
	mvnormalRuns = 1000
	poissonRuns  = 100
)
