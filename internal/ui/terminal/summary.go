package terminal

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// Summary accounts for every row of a file, as the dead-letter topic does for a stream. The zero value is empty.
type Summary struct {
	monitors []*monitorSummary // in the order of their first results
}

type monitorSummary struct {
	monitor.Counts
	rejections []rejection
	// statuses counts the snapshots by status, and alerts counts the alerts by kind.
	statuses, alerts map[string]int
	// advised counts the snapshots that carry advice.
	advised    int
	lastAdvice string
}

// rejection counts the rows that were rejected for one reason. The detail is that of the first of them.
type rejection struct {
	reason, detail string
	rows           int
}

// Add counts the rows, snapshots and alerts of one result of the engine.
func (s *Summary) Add(r monitor.Result) {
	for _, c := range r.Counts {
		m := s.monitor(c.Monitor)
		m.Used += c.Used
		m.Filtered += c.Filtered
		m.Missing += c.Missing
		m.Rejected += c.Rejected
		m.Trailing += c.Trailing
	}
	for _, rejected := range r.Rejected {
		s.monitor(rejected.Monitor).addRejected(rejected.Reason, rejected.Detail, len(rejected.Rows))
	}
	for _, snapshot := range r.Snapshots {
		s.monitor(snapshot.Monitor).addSnapshot(snapshot)
	}
}

// UsedRows returns the number of rows that were used, summed over the monitors.
func (s *Summary) UsedRows() (rows int) {
	for _, m := range s.monitors {
		rows += m.Used
	}
	return rows
}

// PrintRows writes what each monitor did with the rows.
func (s *Summary) PrintRows(w io.Writer) {
	for _, m := range s.monitors {
		PrintLines(w, m.rowLines())
	}
}

// Print writes what each monitor did with the rows, and which snapshots and alerts came of them.
func (s *Summary) Print(w io.Writer) {
	for _, m := range s.monitors {
		PrintLines(w, m.rowLines())
		PrintLines(w, m.snapshotLines())
	}
}

// monitor returns the summary of the named monitor, which it adds if there is none yet.
func (s *Summary) monitor(name string) *monitorSummary {
	for _, m := range s.monitors {
		if m.Monitor == name {
			return m
		}
	}
	m := &monitorSummary{Counts: monitor.Counts{Monitor: name}, statuses: map[string]int{}, alerts: map[string]int{}}
	s.monitors = append(s.monitors, m)
	return m
}

func (m *monitorSummary) addRejected(reason, detail string, rows int) {
	for i := range m.rejections {
		if m.rejections[i].reason == reason {
			m.rejections[i].rows += rows
			return
		}
	}
	m.rejections = append(m.rejections, rejection{reason: reason, detail: detail, rows: rows})
}

func (m *monitorSummary) addSnapshot(s *arrowio.Snapshot) {
	m.statuses[s.Status]++
	for _, a := range s.Alerts {
		m.alerts[a.Kind]++
	}
	if s.Advice != "" {
		m.advised++
		m.lastAdvice = s.Advice
	}
}

func (m *monitorSummary) rowLines() []string {
	total := m.Used + m.Filtered + m.Missing + m.Rejected
	lines := []string{fmt.Sprintf("%s: %s: %d used, %d filtered, %d missing, %d rejected",
		m.Monitor, Count(total, "row"), m.Used, m.Filtered, m.Missing, m.Rejected)}
	for _, r := range m.rejections {
		lines = append(lines, fmt.Sprintf("  %d %s: %s", r.rows, strings.ReplaceAll(r.reason, "_", " "), r.detail))
	}
	if total > 0 && m.Filtered == total {
		lines = append(lines, "  no row matches where; its texts must be spelled as in the file")
	}
	if m.Trailing > 0 {
		lines = append(lines, fmt.Sprintf("  %d of those used came after the last full slide, so no snapshot has them", m.Trailing))
	}
	return lines
}

func (m *monitorSummary) snapshotLines() []string {
	if len(m.statuses) == 0 {
		return []string{"  no snapshots"}
	}
	// The status ok comes first, and the others in alphabetical order.
	statuses := slices.Sorted(maps.Keys(m.statuses))
	if i := slices.Index(statuses, arrowio.StatusOK); i > 0 {
		statuses = slices.Concat([]string{arrowio.StatusOK}, statuses[:i], statuses[i+1:])
	}
	lines := []string{breakdownLine("snapshot", m.statuses, statuses)}
	if len(m.alerts) > 0 {
		lines = append(lines, breakdownLine("alert", m.alerts, slices.Sorted(maps.Keys(m.alerts))))
	}
	if m.advised > 0 {
		lines = append(lines, fmt.Sprintf("  the model fits %d of them badly, the last because: %s", m.advised, m.lastAdvice))
	}
	return lines
}

// breakdownLine writes a total and its parts, such as "3 alerts: 1 shift, 2 spike".
func breakdownLine(noun string, counts map[string]int, order []string) string {
	total := 0
	var parts []string
	for _, key := range order {
		total += counts[key]
		parts = append(parts, fmt.Sprintf("%d %s", counts[key], key))
	}
	return fmt.Sprintf("  %s: %s", Count(total, noun), strings.Join(parts, ", "))
}
