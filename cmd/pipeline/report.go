package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/dashboard"
)

// htmlReport gathers a replay's snapshots for --report. A nil one does nothing.
type htmlReport struct {
	path, source string
	board        *dashboard.Board
	work         *hooks.Work
}

// startReport returns nil if path is empty. It finds out now, and not after a long replay, whether the file
// can be written.
func startReport(path string, cfg *config.Config, configPath, dataPath string) (*htmlReport, error) {
	if path == "" {
		return nil, nil
	}
	if path == "-" {
		return nil, usagef("--report needs a file's name, as the snapshots go to standard output")
	}
	old, missing := os.Stat(path)
	for _, input := range []string{configPath, dataPath} {
		if info, err := os.Stat(input); missing == nil && err == nil && os.SameFile(old, info) {
			return nil, usagef("--report would overwrite %s; give it a name of its own, such as report.html", input)
		}
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, fmt.Errorf("cannot write the report: %w", err)
	}
	_ = f.Close()
	if errors.Is(missing, fs.ErrNotExist) {
		_ = os.Remove(path)
	}
	board := dashboard.NewReport(cfg)
	r := &htmlReport{path: path, source: filepath.Base(dataPath), board: board, work: &hooks.Work{PlotData: board.PlotData}}
	if dataPath == "-" {
		r.source = "standard input"
	}
	return r, nil
}

// context returns the one in which the engine must run.
func (r *htmlReport) context(ctx context.Context) context.Context {
	if r == nil {
		return ctx
	}
	return r.work.Context(ctx)
}

func (r *htmlReport) add(snapshots []*arrowio.Snapshot) {
	if r == nil {
		return
	}
	for _, s := range snapshots {
		r.work.Publish(s)
	}
	r.board.Commit(r.work)
	r.work.Windows = nil
}

func (r *htmlReport) write() error {
	if r == nil {
		return nil
	}
	var page bytes.Buffer
	err := r.board.WriteReport(&page, r.source)
	if err == nil {
		err = os.WriteFile(r.path, page.Bytes(), 0o666)
	}
	if err != nil {
		return fmt.Errorf("cannot write the report: %w", err)
	}
	return nil
}
