package terminal

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/stream"
)

// AlertEvent is the beginning or the end of an episode, as the alerts topic has it.
type AlertEvent struct {
	Event   string            `json:"event"`
	Monitor string            `json:"monitor"`
	Series  map[string]string `json:"series"`
	Outcome string            `json:"outcome"`
	arrowio.Alert

	encoded []byte
}

// AlertEvents returns the events of some snapshots, in order.
func AlertEvents(snapshots []*arrowio.Snapshot) (events []AlertEvent, err error) {
	for _, s := range snapshots {
		messages, err := s.EncodeAlerts()
		if err != nil {
			return nil, err
		}
		for _, message := range messages {
			event := AlertEvent{encoded: message}
			if err := json.Unmarshal(message, &event); err != nil {
				return nil, err
			}
			events = append(events, event)
		}
	}
	return events, nil
}

// PrintAlertEvents writes a line for each event.
func (p *Printer) PrintAlertEvents(events ...AlertEvent) error {
	var out bytes.Buffer
	for _, e := range events {
		if p.format == JSON {
			out.WriteString(display.PrintableJSON(string(e.encoded)) + "\n")
			continue
		}
		writeCells(&out, p.table.clock.Phrase(e.Time), cmp.Or(e.Outcome, e.Event), e.Severity, e.Kind, e.Monitor, labelsCell(e.Series), e.Message)
	}
	return p.flush(&out)
}

// PrintDeadLetters writes a line for each dead letter.
func (p *Printer) PrintDeadLetters(letters ...stream.DeadLetter) error {
	var out bytes.Buffer
	for _, l := range letters {
		if p.format == JSON {
			encoded, err := json.Marshal(l)
			if err != nil {
				return err
			}
			out.WriteString(display.PrintableJSON(string(encoded)) + "\n")
			continue
		}
		what := "message"
		if l.Rows > 0 {
			what = Count(l.Rows, "row")
		}
		writeCells(&out, p.table.clock.Phrase(l.Time), l.Reason, l.Monitor, labelsCell(l.Series), what+" from "+l.Source, l.Detail)
	}
	return p.flush(&out)
}

func labelsCell(labels map[string]string) string {
	return display.SeriesName(slices.Sorted(maps.Keys(labels)), labels)
}

// writeCells writes the cells that are not empty as one line.
func writeCells(out *bytes.Buffer, cells ...string) {
	cells = slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
	out.WriteString(display.Printable(strings.Join(cells, "  ")) + "\n")
}
