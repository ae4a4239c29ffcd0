package posterior

// builtins lists the models that have a name.
var builtins = []*spec{
	normalSpec,
	lognormalSpec,
	gammaSpec,
	exponentialSpec,
	inverseGaussianSpec,
	gompertzSpec,
	poissonSpec,
	negativeBinomialSpec,
	bernoulliSpec,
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

// Traits say how to read a model's parameters, so that a caller need not ask which model it has.
type Traits struct {
	// Normal says that the model is the normal distribution, of the values or of their logarithms. In a regression
	// its spread is then the same for every row.
	Normal bool
	// OnLogs says that the parameters, and [Distribution.Location], describe the logarithms of the values.
	OnLogs bool
	// Skewed says that no parameter is the mean of the values. The model's level is then its median.
	Skewed bool
}

// TraitsOf returns the traits of m.
func TraitsOf(m Model) Traits { return specOf(m).traits() }

func (s *spec) traits() Traits {
	return Traits{Normal: s.isNormal(), OnLogs: s.onLogs != nil, Skewed: !s.firstIsMean}
}
