package stream

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/spelling"
	"github.com/ballast-stream/ballast/stream/monitor"
)

const (
	// A topic may carry many kinds of row, so a column has absentGrace from the first message in which to turn up. After
	// that it is reported every absentRepeat, for as long as messages come.
	absentGrace  = 3 * time.Second
	absentRepeat = time.Minute
	// maxOtherColumns bounds the names that are kept to suggest one from.
	maxOtherColumns = 10_000
)

// columnCensus keeps track of the configured columns that no message has had. A row without a column is merely missing,
// so nothing else would show a misspelt name. The zero value is ready, and the tasks of an instance share one.
type columnCensus struct {
	// complete is set once every column has been seen, after which messages cost nothing here.
	complete atomic.Bool

	mu sync.Mutex
	// absent holds the configured columns that have not been seen. It is nil until the first message.
	absent   []string
	seen     map[string]bool
	messages int
	// reportPending says that a goroutine is waiting to report, and reported that one has.
	reportPending, reported bool
}

// add counts a message with the given columns, and returns the configured ones that it is the first to have.
func (c *columnCensus) add(cfg *config.Config, names []string) (found []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.seen == nil {
		c.seen = map[string]bool{}
		c.absent = columnNames(monitor.Columns(cfg))
	}
	c.messages++
	for _, name := range names {
		if len(c.seen) < maxOtherColumns {
			c.seen[name] = true
		}
		if i := slices.Index(c.absent, name); i >= 0 {
			c.absent = slices.Delete(c.absent, i, i+1)
			found = append(found, name)
		}
	}
	c.complete.Store(len(c.absent) == 0)
	if !c.reported {
		return nil
	}
	return found
}

func columnNames(columns arrowio.Columns) []string {
	names := slices.Concat([]string{columns.Time}, columns.Numbers, columns.Labels, columns.Either)
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
}

// reset starts again, for when the monitors have changed.
func (c *columnCensus) reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.absent, c.seen = nil, nil
	c.messages = 0
	c.reported = false
	c.complete.Store(false)
}

// complaint returns the sentence for a column that has not been seen. If the census is shared, the caller holds mu.
func (c *columnCensus) complaint(name string) string {
	const shown = 20
	seen := slices.Sorted(maps.Keys(c.seen))
	advice := fmt.Sprintf("the columns include %.600s", strings.Join(seen[:min(len(seen), shown)], ", "))
	if near, ok := spelling.Related(name, seen); ok {
		advice = fmt.Sprintf("did you mean %q?", near)
	}
	return fmt.Sprintf("no column %q in the %s read so far, so it is missing in every row; %s", name, plural(c.messages, "message"), advice)
}

// watch is add for the service. It logs the columns that stay absent, even if no further message comes, and those
// that turn up after all.
func (c *columnCensus) watch(ctx context.Context, cfg *config.Config, names []string, log zerolog.Logger) {
	for _, name := range c.add(cfg, names) {
		log.Info().Msgf("column %q has now been seen", name)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.reportPending || len(c.absent) == 0 {
		return
	}
	c.reportPending = true
	wait := absentGrace
	if c.reported {
		wait = absentRepeat
	}
	go c.reportAfter(ctx, wait, log)
}

func (c *columnCensus) reportAfter(ctx context.Context, wait time.Duration, log zerolog.Logger) {
	select {
	case <-ctx.Done():
	case <-time.After(wait):
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reportPending = false
	if ctx.Err() != nil {
		return
	}
	for _, name := range c.absent {
		log.Error().Msg(c.complaint(name))
		c.reported = true
	}
}
