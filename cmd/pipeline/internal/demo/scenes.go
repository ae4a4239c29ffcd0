package demo

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream"
)

// Scene is what happens in one window.
type Scene struct {
	// Caption is empty if the scene continues the one before.
	Caption string
	// Level is the true mean of the ordinary rows, and Outliers is the number of rows that lie far above it.
	Level    float64
	Outliers int
}

// Scenes is the script that Play follows.
var Scenes = []Scene{
	{"steady", 100, 0}, {"", 100, 0}, {"", 100, 0}, {"", 100, 0},
	{"outlier burst", 100, 8}, {"", 100, 18}, {"", 100, 24}, {"", 100, 20}, {"", 100, 10},
	{"steady", 100, 0}, {"", 100, 0}, {"", 100, 0},
	{"real shift", 130, 0}, {"", 130, 0}, {"", 130, 0},
	{"another burst", 130, 8}, {"", 130, 14}, {"", 130, 6},
	{"steady", 130, 0}, {"", 130, 0},
}

const (
	sceneWindow = 10 * time.Second // of event time
	sceneRows   = 200
	scenePause  = 150 * time.Millisecond // of real time, between scenes
	playTimeout = 25 * time.Second
)

var scenesConfig = `
kafka: {brokers: [%q]}
input: {topic: observations, time: ts, series: [host]}
output: {topic: posteriors}
monitors:
  - {name: latency, value: latency_ms, window: ` + sceneWindow.String() + `}
`

var firstSceneTime = time.Date(2025, 1, 1, 12, 0, 0, 0, time.UTC)

var (
	errPlayed  = errors.New("every scene has been shown")
	errTimeout = errors.New("the demo ran out of time; is this machine overloaded?")
)

// Play sends the scenes through a broker and the service, and calls show with each scene and its snapshot.
func Play(ctx context.Context, log zerolog.Logger, show func(Scene, *arrowio.Snapshot) error) error {
	cfg, stopBroker, err := startBroker(scenesConfig)
	if err != nil {
		return err
	}
	defer stopBroker()
	ctx, cancel := context.WithTimeoutCause(ctx, playTimeout, errTimeout)
	defer cancel()

	// The service, the producer and the reader run side by side. The first to call finish stops the others.
	ctx, finish := context.WithCancelCause(ctx)
	var parts sync.WaitGroup
	parts.Go(func() { finish(stream.Run(ctx, cfg, log)) })
	parts.Go(func() {
		err := stream.Produce(ctx, cfg, func(send func(*arrowio.Batch) error) error { return sendScenes(ctx, send) })
		if err != nil {
			finish(err)
		}
	})
	shown := 0
	finish(stream.Tail(ctx, cfg, stream.TailOptions{}, log, func(snapshots []*arrowio.Snapshot) error {
		for _, s := range snapshots {
			if err := show(Scenes[shown], s); err != nil {
				return err
			}
			shown++
			if shown == len(Scenes) {
				return errPlayed
			}
		}
		return nil
	}))
	parts.Wait()
	if err := context.Cause(ctx); !errors.Is(err, errPlayed) {
		return err
	}
	return nil
}

// sendScenes sends a batch for each scene, and one more to close the last window.
func sendScenes(ctx context.Context, send func(*arrowio.Batch) error) error {
	rng := rand.New(rand.NewPCG(1, 2))
	for window := range len(Scenes) + 1 {
		scene := Scenes[min(window, len(Scenes)-1)]
		start := firstSceneTime.Add(time.Duration(window) * sceneWindow)
		if err := send(scene.simulate(start, rng)); err != nil {
			return err
		}
		if err := sleep(ctx, scenePause); err != nil {
			return err
		}
	}
	return nil
}

// simulate returns the rows of a scene whose window begins at start.
func (s Scene) simulate(start time.Time, rng *rand.Rand) *arrowio.Batch {
	const minOutlier, maxOutlier = 400, 800
	times := make([]int64, sceneRows)
	hosts := make([]string, sceneRows)
	latencies := make([]float64, sceneRows)
	for i := range sceneRows {
		times[i] = start.Add(time.Duration(i) * sceneWindow / sceneRows).UnixNano()
		hosts[i] = "web-1"
		latencies[i] = s.Level + noiseSD*rng.NormFloat64()
	}
	for _, i := range rng.Perm(sceneRows)[:s.Outliers] {
		latencies[i] = minOutlier + (maxOutlier-minOutlier)*rng.Float64()
	}
	return &arrowio.Batch{
		Rows: sceneRows, Times: times,
		Labels:  map[string][]string{"host": hosts},
		Numbers: map[string][]float64{"latency_ms": latencies},
	}
}
