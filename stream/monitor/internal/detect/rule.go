package detect

// RuleState follows one of the user's rules. The zero value is ready to use.
type RuleState struct{ episode episode }

// Observe takes the probability, at a time, that the rule's condition holds. An episode begins above the
// threshold, with the alert that describe gives. It ends only at half the threshold, so that it does not flap.
func (l *RuleState) Observe(t int64, probability, threshold float64, describe func() Alert, out *Events) {
	switch {
	case probability > threshold && !l.episode.open:
		a := describe()
		a.Time, a.Kind, a.Probability = t, Rule, probability
		a.Score = 0.5 + 0.5*(probability-threshold)/(1-threshold)
		l.episode.begin(a, out)
	case probability <= threshold/2:
		l.episode.end(Rule, Recovered, t, out)
	}
}

// OpenEpisodes lists the rule's episode, if it is open.
func (l *RuleState) OpenEpisodes() []Episode { return l.episode.list(nil, Rule) }
