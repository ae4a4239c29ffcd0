package terminal

import (
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

// ProgressInterval is how often the bar is drawn. Work that is done sooner shows none.
const ProgressInterval = 200 * time.Millisecond

// Progress shows a bar on a terminal, and nothing on any other writer.
type Progress struct {
	w         io.Writer
	quit      chan struct{}
	animation sync.WaitGroup

	mu          sync.Mutex
	stage       string
	done, total int64
	bar         *progressbar.ProgressBar
}

// StartProgress returns a Progress that draws on w. The caller must call Stop.
func StartProgress(w io.Writer) *Progress {
	p := &Progress{w: w, quit: make(chan struct{})}
	if IsTerminal(w) {
		p.animation.Go(p.animate)
	}
	return p
}

// Set names the current stage of the work and says how far it has got. A total of 0 is unknown, and shows as a spinner.
func (p *Progress) Set(stage string, done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if stage != p.stage || total != p.total {
		p.erase()
		p.bar = nil
	}
	p.stage = stage
	p.done, p.total = done, total
}

// Advance says how far the current stage has got.
func (p *Progress) Advance(done int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done = done
}

// Wrap returns a writer to w that takes the bar off the screen for each write.
func (p *Progress) Wrap(w io.Writer) io.Writer { return erasingWriter{p, w} }

type erasingWriter struct {
	progress *Progress
	w        io.Writer
}

func (e erasingWriter) Write(b []byte) (int, error) {
	e.progress.mu.Lock()
	defer e.progress.mu.Unlock()
	e.progress.erase()
	return e.w.Write(b)
}

// Stop removes the bar. It may be called again.
func (p *Progress) Stop() {
	if p.quit != nil {
		close(p.quit)
		p.animation.Wait()
		p.erase()
		p.quit = nil
		p.bar = nil
	}
}

func (p *Progress) animate() {
	ticker := time.NewTicker(ProgressInterval)
	defer ticker.Stop()
	for {
		select {
		case <-p.quit:
			return
		case <-ticker.C:
			p.draw()
		}
	}
}

func (p *Progress) draw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stage == "" {
		return
	}
	if p.bar == nil {
		total := p.total + 1 // The library stops drawing a bar that is full.
		if p.total == 0 {
			total = -1 // This asks the library for a spinner.
		}
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(p.stage),
			progressbar.OptionSetWidth(30), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionShowTotalBytes(false))
	}
	// A failure to draw the bar must not stop the work.
	_ = p.bar.Set64(p.done)
	_ = p.bar.RenderBlank()
}

func (p *Progress) erase() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
