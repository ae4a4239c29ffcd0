package main

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/datafile"
)

// readData hands the rows of a data file to use, batch by batch. It reports to bar as "reading" while the file is
// checked, and then under the given label. What had to be assumed about the file goes to standard error first.
func readData(cmd *cobra.Command, path string, cols arrowio.Columns, opts datafile.Options,
	bar *progress, label string, use func(*arrowio.Batch) error,
) (err error) {
	ctx := cmd.Context()
	opts.OnRead = reportReading(ctx, bar)
	file, err := datafile.Open(path, standardInput(cmd, path), cols, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	_ = bar.aside(func() error {
		printLines(cmd.ErrOrStderr(), file.Notes())
		return nil
	})

	for ctx.Err() == nil {
		done, total := file.Progress()
		bar.set(label, done, total)
		b, err := file.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if err := use(b); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// reportReading returns a datafile.Options.OnRead that moves bar, and stops the reading when ctx ends.
func reportReading(ctx context.Context, bar *progress) func(done, total int64) error {
	return func(done, total int64) error {
		bar.set("reading", done, total)
		return ctx.Err()
	}
}

// standardInput returns the command's input if path names it, and otherwise leaves it unread.
func standardInput(cmd *cobra.Command, path string) io.Reader {
	if path != "-" {
		return nil
	}
	return interruptible(cmd.Context(), cmd.InOrStdin())
}

// interruptible returns a reader that stops waiting on a pipe or a terminal when ctx ends.
func interruptible(ctx context.Context, r io.Reader) io.Reader {
	f, ok := r.(*os.File)
	if !ok {
		return r
	}
	if info, err := f.Stat(); err != nil || info.Mode().IsRegular() {
		return r
	}
	out, in := io.Pipe()
	context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	return out
}
