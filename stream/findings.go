package stream

import (
	"fmt"
)

// Level says how grave a Finding is.
type Level string

// The levels. A Failure would stop the service.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Failure Level = "FAILED"
)

// Finding is one line of a diagnosis. Unless all is well, it names the remedy.
type Finding struct {
	Level Level
	Text  string
}

type findings []Finding

func (f *findings) add(level Level, format string, args ...any) {
	*f = append(*f, Finding{level, fmt.Sprintf(format, args...)})
}

// addResult adds err as a failure or, if it is nil, the formatted text as a success. It reports whether err was
// nil.
func (f *findings) addResult(err error, format string, args ...any) bool {
	if err != nil {
		f.add(Failure, "%v", err)
	} else {
		f.add(OK, format, args...)
	}
	return err == nil
}
