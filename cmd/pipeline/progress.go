package main

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressTick is how often the bar is drawn. Work that is done sooner shows none.
const progressTick = 200 * time.Millisecond

// progress shows a bar on a terminal, and nothing on any other writer.
type progress struct {
	w    io.Writer
	quit chan struct{}
	wg   sync.WaitGroup

	mu          sync.Mutex
	label       string
	done, total int64
	bar         *progressbar.ProgressBar
}

// startProgress returns a progress that must be stopped.
func startProgress(w io.Writer) *progress {
	p := &progress{w: w, quit: make(chan struct{})}
	if f, ok := w.(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		p.wg.Go(p.animate)
	}
	return p
}

// set reports on the stage with this label. A total of 0 is unknown, and shows as a spinner.
func (p *progress) set(label string, done, total int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if label != p.label || total != p.total {
		p.erase()
		p.bar = nil
	}
	p.label, p.done, p.total = label, done, total
}

// advance reports on the current stage.
func (p *progress) advance(done int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done = done
}

// around returns a writer to w that takes the bar off the screen for each write.
func (p *progress) around(w io.Writer) io.Writer { return asideWriter{p, w} }

type asideWriter struct {
	bar *progress
	w   io.Writer
}

func (a asideWriter) Write(b []byte) (int, error) {
	a.bar.mu.Lock()
	defer a.bar.mu.Unlock()
	a.bar.erase()
	return a.w.Write(b)
}

// stop removes the bar. It may be called again.
func (p *progress) stop() {
	if p.quit != nil {
		close(p.quit)
		p.wg.Wait()
		p.erase()
		p.quit, p.bar = nil, nil
	}
}

func (p *progress) animate() {
	ticker := time.NewTicker(progressTick)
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

func (p *progress) draw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.label == "" {
		return
	}
	if p.bar == nil {
		total := p.total + 1 // A bar that is full stops drawing.
		if p.total == 0 {
			total = -1
		}
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(p.label),
			progressbar.OptionSetWidth(30), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionShowTotalBytes(false))
	}
	// Progress is a courtesy: a failure to draw it must not stop the work.
	_ = p.bar.Set64(p.done)
	_ = p.bar.RenderBlank()
}

func (p *progress) erase() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
