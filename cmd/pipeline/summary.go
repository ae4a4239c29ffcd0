package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// summary accounts for every row of a file, in place of the dead-letter topic.
type summary struct {
	monitors []*monitorSummary
}

type monitorSummary struct {
	monitor.Counts
	// rejected has an entry for each reason, with the detail of its first row.
	rejected []rejectedRows
	statuses map[string]int
	// alerts counts those of each kind.
	alerts map[string]int
	// advised counts the snapshots that carry advice, and advice is that of the last.
	advised int
	advice  string
}

type rejectedRows struct {
	reason, detail string
	rows           int
}

func (s *summary) of(name string) *monitorSummary {
	i := slices.IndexFunc(s.monitors, func(m *monitorSummary) bool { return m.Monitor == name })
	if i < 0 {
		i = len(s.monitors)
		s.monitors = append(s.monitors, &monitorSummary{Counts: monitor.Counts{Monitor: name}, statuses: map[string]int{}, alerts: map[string]int{}})
	}
	return s.monitors[i]
}

func (s *summary) add(r monitor.Result) {
	for _, c := range r.Counts {
		m := s.of(c.Monitor)
		m.Used += c.Used
		m.Filtered += c.Filtered
		m.Missing += c.Missing
		m.Rejected += c.Rejected
		m.Trailing += c.Trailing
	}
	for _, rejection := range r.Rejected {
		m := s.of(rejection.Monitor)
		i := slices.IndexFunc(m.rejected, func(r rejectedRows) bool { return r.reason == rejection.Reason })
		if i < 0 {
			i = len(m.rejected)
			m.rejected = append(m.rejected, rejectedRows{reason: rejection.Reason, detail: rejection.Detail})
		}
		m.rejected[i].rows += len(rejection.Rows)
	}
	for _, snapshot := range r.Snapshots {
		m := s.of(snapshot.Monitor)
		m.statuses[snapshot.Status]++
		for _, a := range snapshot.Alerts {
			m.alerts[a.Kind]++
		}
		if snapshot.Advice != "" {
			m.advised, m.advice = m.advised+1, snapshot.Advice
		}
	}
}

func (m *monitorSummary) rowLines() []string {
	lines := []string{fmt.Sprintf("%s: %s: %d used, %d filtered, %d missing, %d rejected",
		m.Monitor, count(m.Used+m.Filtered+m.Missing+m.Rejected, "row"), m.Used, m.Filtered, m.Missing, m.Rejected)}
	for _, r := range m.rejected {
		lines = append(lines, fmt.Sprintf("  %d %s: %s", r.rows, strings.ReplaceAll(r.reason, "_", " "), r.detail))
	}
	if m.Filtered > 0 && m.Used+m.Missing+m.Rejected == 0 {
		lines = append(lines, "  no row matches where; its texts must be spelled as in the file")
	}
	if m.Trailing > 0 {
		lines = append(lines, fmt.Sprintf("  %d of those used came after the last full slide, so no snapshot has them", m.Trailing))
	}
	return lines
}

func (m *monitorSummary) snapshotLines() []string {
	var total int
	var parts []string
	for _, status := range slices.Sorted(maps.Keys(m.statuses)) {
		total += m.statuses[status]
		part := fmt.Sprintf("%d %s", m.statuses[status], status)
		if status == arrowio.StatusOK {
			parts = slices.Insert(parts, 0, part)
		} else {
			parts = append(parts, part)
		}
	}
	if total == 0 {
		return []string{"  no snapshots"}
	}
	lines := []string{fmt.Sprintf("  %s: %s", count(total, "snapshot"), strings.Join(parts, ", "))}
	if len(m.alerts) > 0 {
		total, parts = 0, nil
		for _, kind := range slices.Sorted(maps.Keys(m.alerts)) {
			total, parts = total+m.alerts[kind], append(parts, fmt.Sprintf("%d %s", m.alerts[kind], kind))
		}
		lines = append(lines, fmt.Sprintf("  %s: %s", count(total, "alert"), strings.Join(parts, ", ")))
	}
	if m.advised > 0 {
		lines = append(lines, fmt.Sprintf("  the model fits %d of them badly, the last because: %s", m.advised, m.advice))
	}
	return lines
}

func printLines(w io.Writer, lines []string) {
	for _, line := range lines {
		fmt.Fprintln(w, printable(line))
	}
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
