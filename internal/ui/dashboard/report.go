package dashboard

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
)

// Report gathers the snapshots of a replay, and saves them as one HTML file that needs no other.
type Report struct {
	path, source string
	board        *Board
	work         *hooks.Work
}

// NewReport returns an empty report on the data from the named source. It finds out now, and not after a long replay,
// whether a file can be written at the path.
func NewReport(cfg *config.Config, path, source string) (*Report, error) {
	if err := checkWritable(path); err != nil {
		return nil, fmt.Errorf("cannot write the report: %w", err)
	}
	board := newReportBoard(cfg)
	return &Report{path: path, source: source, board: board, work: &hooks.Work{PlotData: board.PlotData}}, nil
}

// checkWritable leaves an existing file as it is, and leaves no new one behind.
func checkWritable(path string) error {
	_, err := os.Stat(path)
	isNew := errors.Is(err, fs.ErrNotExist)
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	_ = f.Close()
	if isNew {
		_ = os.Remove(path)
	}
	return nil
}

// Context returns the context in which the engine must run for the report to see the rows of each window.
func (r *Report) Context(ctx context.Context) context.Context { return r.work.Context(ctx) }

// Add takes snapshots in the order in which the engine returned them.
func (r *Report) Add(snapshots []*arrowio.Snapshot) {
	for _, s := range snapshots {
		r.work.Publish(s)
	}
	r.board.Commit(r.work)
	r.work.Clear()
}

// Save draws the report and writes its file.
func (r *Report) Save() error {
	var page bytes.Buffer
	err := r.board.writeReport(&page, r.source)
	if err == nil {
		err = os.WriteFile(r.path, page.Bytes(), 0o666)
	}
	if err != nil {
		return fmt.Errorf("cannot write the report: %w", err)
	}
	return nil
}
