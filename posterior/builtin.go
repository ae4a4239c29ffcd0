package posterior

// builtins lists the models that have a name.
var builtins = []*spec{
	&normalSpec,
	&lognormalSpec,
	&gammaSpec,
	&exponentialSpec,
	&inverseGaussianSpec,
	&gompertzSpec,
	&poissonSpec,
	&negativeBinomialSpec,
	&bernoulliSpec,
}

// A spec is what is known of a Model beyond its interface. Every field but model may be unset.
//
// These are not optional interfaces, which a model that embeds one of ours would inherit along with
// formulas that it has overridden.
type spec struct {
	name  string
	model Model
	// onLogs is the model that is fitted instead, to the logarithms of the values.
	onLogs *spec
	// family returns the model's tuned form, for standardised values with the given median.
	family func(median float64) family
	// rescale turns the parameters of X into those of shift + scale·X. shift is 0 unless the support is Reals.
	rescale func(theta []float64, shift, scale float64)
	// term is the model term in closed form.
	term closedTerm
	// quantile returns the p-quantile as a function of the parameters, where that has a closed form.
	quantile func(p float64) func(theta []float64) float64
	// point returns the parameters that describe a point mass at x.
	point func(x float64) []Summary
	link  *link
	// paperLogs says that the paper's descent moves the logarithms of the parameters.
	paperLogs bool
}

// Lookup returns the model with the given name, such as "normal" or "inverse_gaussian".
func Lookup(name string) (Model, bool) {
	for _, s := range builtins {
		if s.name == name {
			return s.model, true
		}
	}
	return nil, false
}

// Names returns the names that Lookup knows.
func Names() []string {
	names := make([]string, len(builtins))
	for i, s := range builtins {
		names[i] = s.name
	}
	return names
}

// HasRegression reports whether FitRegression takes m.
func HasRegression(m Model) bool { return specOf(m).fitted().link != nil }

func specOf(m Model) *spec {
	for _, s := range builtins {
		if s.model == m {
			return s
		}
	}
	return &spec{model: m}
}

// fitted returns the spec that the solver works with.
func (s *spec) fitted() *spec {
	if s.onLogs != nil {
		return s.onLogs
	}
	return s
}

func (s *spec) newFamily(median float64) family {
	if s.family != nil {
		return s.family(median)
	}
	return plainFamily{s.model, s.model.Params()}
}

func (s *spec) paramNames() []string {
	var names []string
	for _, p := range s.model.Params() {
		names = append(names, p.Name)
	}
	return names
}
