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

// under puts a section's key before the key of a fault. It passes nil on.
func (e *Error) under(section string) *Error {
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

// firstFault returns the first fault that is not nil. All its arguments are evaluated, so a check must not rely on an
// earlier one having passed.
func firstFault(faults ...*Error) *Error {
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

// oneOf returns a fault unless the value is among the known ones.
func oneOf(key, value string, known ...string) *Error {
	if slices.Contains(known, value) {
		return nil
	}
	if near, isTypo := spelling.Nearest(value, known); isTypo {
		return faultf(key, "unknown value %q; did you mean %q?", value, near)
	}
	return faultf(key, "unknown value %q; use one of %s", value, strings.Join(known, ", "))
}

// checkColumnNames refuses a name that is empty or repeated.
func checkColumnNames(key string, names []string) *Error {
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

// source remembers the line of each key, so that a check has only to name the key.
type source struct {
	file  string
	lines map[string]int // by the key's whole path
	// unsetKafkaVariable is the fault of an unset variable that only the service needs. It is held back for RequireKafka,
	// because it must not stop a replay.
	unsetKafkaVariable *Error
}

// locate gives a fault the line of its key or, if the key is absent, of the nearest section around it.
func (s *source) locate(fault *Error) *Error {
	e := *fault
	e.File = s.file
	for key := e.Key; e.Line == 0 && key != ""; key = parentKey(key) {
		e.Line = s.lines[key]
	}
	return &e
}

// parentKey drops the last name or index of a path, so a.b[0] gives a.b, and a gives "".
func parentKey(key string) string { return key[:max(strings.LastIndexAny(key, ".["), 0)] }
