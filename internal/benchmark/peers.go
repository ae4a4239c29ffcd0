package main

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/ballast-stream/ballast/posterior"
)

// A peer is what peers/peers.py reports of one way to the same posterior.
type peer struct {
	Name    string
	Seconds float64
	// Mean and SD are those of the draws of mu and sigma.
	Mean, SD [2]float64
}

func (b *bench) peers() error {
	if b.python == "" {
		return nil
	}
	x, o := normal.values(1000), posterior.DefaultOptions()
	o.Quantiles = nil
	ours, err := posterior.Fit(b.ctx, posterior.Normal{}, x, o)
	if err != nil {
		return err
	}
	omega, _ := ours.LossScale()
	input, err := json.Marshal(map[string]any{"x": x, "omega": omega})
	if err != nil {
		return err
	}
	path, err := b.write("peers-*.json", string(input))
	if err != nil {
		return err
	}
	var names []string
	theirs := map[string]timings{}
	t, err := inTurn(5, func() (float64, error) {
		peers, err := b.runPeers(path, ours)
		names = names[:0]
		for _, p := range peers {
			names, theirs[p.Name] = append(names, p.Name), append(theirs[p.Name], p.Seconds)
		}
		return 0, err
	}, b.fitTimer(x, o))
	if err != nil {
		return err
	}
	header("Peer", "Time for 1,000 draws", "Times Ballast's")
	row("`posterior.Fit`", milliseconds(t[1].median()), "1")
	for _, name := range names {
		row(name, milliseconds(theirs[name].median()), theirs[name].over(t[1], 1))
	}
	return nil
}

// runPeers fails unless each peer's draws have the mean and spread of ours.
func (b *bench) runPeers(input string, ours *posterior.Posterior) (peers []peer, err error) {
	out, err := output(b.command(1, b.python, "internal/benchmark/peers/peers.py", input))
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(out, &peers); err != nil {
		return nil, err
	}
	for _, p := range peers {
		for j, s := range ours.Params {
			if !(math.Abs(p.Mean[j]-s.Mean) < 0.25*s.SD && math.Abs(p.SD[j]/s.SD-1) < 0.15) {
				return nil, fmt.Errorf("%s gives %s = %g ± %g, not %g ± %g", p.Name, s.Name, p.Mean[j], p.SD[j], s.Mean, s.SD)
			}
		}
	}
	return peers, nil
}
