package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/internal/input/spelling"
)

// Error is a fault in a configuration.
type Error struct {
	// File is "" and Line is 0 where they are not known.
	File string
	Line int
	// Key is the path of the key at fault, such as monitors[0].window.size, or "".
	Key string
	// Message gives the cause and the remedy.
	Message string
}

// Error returns one line: file:line: key: message.
func (e *Error) Error() string {
	place := e.File
	if place != "" && e.Line > 0 {
		place = fmt.Sprintf("%s:%d", e.File, e.Line)
	}
	parts := slices.DeleteFunc([]string{place, e.Key, e.Message}, func(s string) bool { return s == "" })
	return strings.Join(parts, ": ")
}

func faultf(key, format string, args ...any) *Error {
	return &Error{Key: key, Message: fmt.Sprintf(format, args...)}
}

// in puts the key of a fault, which may be nil, under a section.
func (e *Error) in(section string) *Error {
	if e != nil {
		e.Key = joinKey(section, e.Key)
	}
	return e
}

func joinKey(section, key string) string {
	if section == "" || key == "" {
		return section + key
	}
	return section + "." + key
}

func first(faults ...*Error) *Error {
	for _, f := range faults {
		if f != nil {
			return f
		}
	}
	return nil
}

// require returns a fault unless ok.
func require(ok bool, key, format string, args ...any) *Error {
	if ok {
		return nil
	}
	return faultf(key, format, args...)
}

func oneOf(key, value string, known ...string) *Error {
	if slices.Contains(known, value) {
		return nil
	}
	if near, slip := spelling.Nearest(value, known); slip {
		return faultf(key, "unknown value %q; did you mean %q?", value, near)
	}
	return faultf(key, "unknown value %q; use one of %s", value, strings.Join(known, ", "))
}

// distinct checks a list of column names.
func distinct(key string, names []string) *Error {
	for i, name := range names {
		if name == "" {
			return faultf(key, "a column name is empty")
		}
		if slices.Contains(names[:i], name) {
			return faultf(key, "column %q is listed twice", name)
		}
	}
	return nil
}

// source remembers where each key stood, so that checks need not.
type source struct {
	file  string
	lines map[string]int
	// unsetForKafka is an unset variable in the kafka section, which must not stop a replay.
	unsetForKafka *Error
}

// locate gives a fault the line of its key or, if the key is absent, of the nearest section around it.
func (s *source) locate(fault *Error) *Error {
	e := *fault
	e.File = s.file
	for key := e.Key; e.Line == 0 && key != ""; key = key[:max(strings.LastIndexAny(key, ".["), 0)] {
		e.Line = s.lines[key]
	}
	return &e
}
