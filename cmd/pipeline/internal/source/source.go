// Package source reads a data file on behalf of a command: it shows the progress, prints what had to be assumed
// about the file, and stops when the user interrupts.
package source

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"os"
	"sync"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

// StandardInput is the path that stands for standard input.
const StandardInput = "-"

// File is the data file that a command was given.
type File struct {
	Path string
	// Stdin is read only if Path is StandardInput.
	Stdin io.Reader
	// Stderr gets the notes on what had to be assumed.
	Stderr   io.Writer
	Progress *terminal.Progress
}

// Each checks the whole file, and then hands its rows to use, batch by batch. The progress bar says "reading" during
// the check, and shows the name of the stage after it.
func (f File) Each(ctx context.Context, columns arrowio.Columns, opts datafile.Options, stage string, use func(*arrowio.Batch) error) (err error) {
	opts.OnRead = f.OnRead(ctx)
	reader, err := datafile.Open(f.Path, f.Input(ctx), columns, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	terminal.PrintLines(f.Progress.Wrap(f.Stderr), reader.Notes())

	done, total := reader.Progress()
	for batch, readErr := range readAhead(reader) {
		if err := cmp.Or(ctx.Err(), readErr); err != nil {
			return err
		}
		f.Progress.Set(stage, done, total)
		done += int64(batch.Rows)
		if err := use(batch); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// ReadAll returns the whole file as one batch, without times.
func (f File) ReadAll(ctx context.Context, columns arrowio.Columns, opts datafile.Options) (*arrowio.Batch, error) {
	all := &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	err := f.Each(ctx, columns, opts, "loading", func(b *arrowio.Batch) error {
		all.Rows += b.Rows
		appendColumns(all.Numbers, b.Numbers)
		appendColumns(all.Labels, b.Labels)
		return nil
	})
	return all, err
}

func appendColumns[T any](to, from map[string][]T) {
	for name, values := range from {
		to[name] = append(to[name], values...)
	}
}

// OnRead returns a function for datafile.Options.OnRead that moves the progress bar, and stops the reading when ctx ends.
func (f File) OnRead(ctx context.Context) func(done, total int64) error {
	return func(done, total int64) error {
		f.Progress.Set("reading", done, total)
		return ctx.Err()
	}
}

// Input returns standard input if that is the file, and otherwise nil.
func (f File) Input(ctx context.Context) io.Reader {
	if f.Path != StandardInput {
		return nil
	}
	return interruptible(ctx, f.Stdin)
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
	// A read of the file itself cannot be cancelled, so a goroutine does the waiting and is left behind.
	pipeReader, pipeWriter := io.Pipe()
	context.AfterFunc(ctx, func() { pipeWriter.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(pipeWriter, r)
		pipeWriter.CloseWithError(err)
	}()
	return pipeReader
}

// batchesAhead is several, because the work is uneven: the windows of many series tend to close in the same batch.
const batchesAhead = 8

// readAhead yields a file's batches, and reads the next ones while they are in use. It ends after an error.
func readAhead(reader *datafile.Reader) iter.Seq2[*arrowio.Batch, error] {
	return func(yield func(*arrowio.Batch, error) bool) {
		batches := make(chan *arrowio.Batch, batchesAhead)
		quit := make(chan struct{})
		var readErr error // set before batches is closed
		var reading sync.WaitGroup
		defer reading.Wait()
		defer close(quit)
		reading.Go(func() {
			defer close(batches)
			for {
				batch, err := reader.Next()
				if err != nil {
					readErr = err
					return
				}
				select {
				case batches <- batch:
				case <-quit:
					return
				}
			}
		})
		for batch := range batches {
			if !yield(batch, nil) {
				return
			}
		}
		if !errors.Is(readErr, io.EOF) {
			yield(nil, readErr)
		}
	}
}
