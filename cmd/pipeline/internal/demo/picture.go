package demo

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
)

// Draw plays the scenes, and writes a line for each that sets the posterior beside the plain mean.
func Draw(ctx context.Context, w io.Writer, log zerolog.Logger) error {
	p := picture{w: w}
	p.writeHeader()
	if err := Play(ctx, log, p.writeScene); err != nil {
		return err
	}
	return p.writeFooter()
}

// picture is the table that Draw writes. Its last column is a plot made of characters.
type picture struct {
	w io.Writer
	// meanError and posteriorError are the largest distances from the true level so far.
	meanError, posteriorError float64
}

const (
	lineFormat = "%-13s  %5s  %6s  %-20s  %s\n"
	// The plot runs from plotLow to plotHigh milliseconds, and plotAxis is spaced to match.
	plotLow, plotHigh     = 97.0, 172.0
	columnsPerMillisecond = 1 / 3.0
	plotAxis              = "100       130       160 ms"
)

func (p *picture) writeHeader() {
	fmt.Fprintf(p.w, "Simulated latencies go through Kafka, %d to each window of %v.\n\n", sceneRows, sceneWindow)
	fmt.Fprintf(p.w, lineFormat, "", "TRUE", "PLAIN", "POSTERIOR", " o posterior  x plain mean")
	fmt.Fprintf(p.w, lineFormat, "WHAT HAPPENS", "LEVEL", "MEAN", "[95% INTERVAL]", plotAxis)
}

func (p *picture) writeScene(scene Scene, s *arrowio.Snapshot) error {
	if len(s.Params) == 0 {
		return fmt.Errorf("a window of the demo was not fitted: %s", s.Reason)
	}
	mu := s.Params[0]
	p.meanError = max(p.meanError, math.Abs(s.PlainMean-scene.Level))
	p.posteriorError = max(p.posteriorError, math.Abs(mu.Estimate-scene.Level))
	_, err := fmt.Fprintf(p.w, lineFormat,
		scene.Caption,
		fmt.Sprintf("%.0f", scene.Level),
		fmt.Sprintf("%.1f", s.PlainMean),
		fmt.Sprintf("%5.1f [%.1f, %.1f]", mu.Estimate, mu.Lower, mu.Upper),
		plotLine(mu.Estimate, s.PlainMean))
	return err
}

// plotLine draws the estimate as o and the plain mean as x, with dashes between them. If they meet, only o shows.
func plotLine(estimate, plainMean float64) string {
	column := func(x float64) int {
		x = min(max(x, plotLow), plotHigh)
		return int(math.Round((x - plotLow) * columnsPerMillisecond))
	}
	estimateAt, meanAt := column(estimate), column(plainMean)
	left, right := min(estimateAt, meanAt), max(estimateAt, meanAt)
	line := []byte(strings.Repeat(" ", left) + strings.Repeat("-", right-left+1))
	line[meanAt] = 'x'
	line[estimateAt] = 'o'
	return string(line)
}

func (p *picture) writeFooter() error {
	_, err := fmt.Fprintf(p.w, `
The plain mean was off by up to %.1f ms, and the posterior by up to %.1f ms.
Watch it live:     pipeline demo --serve
Try your own data: pipeline fit FILE --value COLUMN
`, p.meanError, p.posteriorError)
	return err
}
