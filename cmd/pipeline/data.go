package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"os"
	"sync"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/datafile"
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
	printLines(bar.around(cmd.ErrOrStderr()), file.Notes())

	done, total := file.Progress()
	for b, err := range readAhead(file) {
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		bar.set(label, done, total)
		done += int64(b.Rows)
		if err := use(b); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// readAhead yields a file's batches, and reads on while they are in use. It ends after an error.
func readAhead(file *datafile.Reader) iter.Seq2[*arrowio.Batch, error] {
	const ahead = 8 // batches, as the windows of many series tend to close in the same one
	return func(yield func(*arrowio.Batch, error) bool) {
		batches, quit := make(chan *arrowio.Batch, ahead), make(chan struct{})
		var err error
		var reading sync.WaitGroup
		defer reading.Wait()
		defer close(quit)
		reading.Go(func() {
			defer close(batches)
			var b *arrowio.Batch
			for b, err = file.Next(); err == nil; b, err = file.Next() {
				select {
				case batches <- b:
				case <-quit:
					return
				}
			}
		})
		for b := range batches {
			if !yield(b, nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(nil, err)
		}
	}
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
