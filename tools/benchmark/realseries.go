package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/datafile"
)

// A realSeries is the numbers of a file's second column.
type realSeries struct {
	path   string
	values []float64
}

// readSeries reads each CSV file under a folder.
func readSeries(dir string) (all []realSeries, _ error) {
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".csv" {
			return err
		}
		values, err := readSecondColumn(path)
		all = append(all, realSeries{path, slices.DeleteFunc(values, math.IsNaN)})
		return err
	})
	if err == nil && len(all) == 0 {
		err = fmt.Errorf("%s has no CSV files", dir)
	}
	return all, err
}

func readSecondColumn(path string) (values []float64, err error) {
	file, err := datafile.Explore(path, nil, datafile.Options{})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if len(file.Names()) < 2 {
		return nil, fmt.Errorf("%s has only one column", path)
	}
	name := file.Names()[1]
	r, err := file.Open(arrowio.Columns{Numbers: []string{name}}, datafile.Options{})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	for {
		batch, err := r.Next()
		if errors.Is(err, io.EOF) {
			return values, nil
		}
		if err != nil {
			return nil, err
		}
		values = append(values, batch.Numbers[name]...)
	}
}
