package arrowio

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// An alertEvent holds the first members of a message of the alerts topic. Those of the Alert follow in the same
// object.
type alertEvent struct {
	SchemaVersion int               `json:"schema_version"`
	Event         string            `json:"event"`
	Monitor       string            `json:"monitor"`
	Series        map[string]string `json:"series"`
	Snapshot      string            `json:"snapshot"`
	Since         time.Time         `json:"since"`
	Outcome       string            `json:"outcome"`
}

var (
	eventType = wireTypeOf("", reflect.TypeFor[alertEvent]())
	alertType = wireTypeOf("", reflect.TypeFor[Alert]())
)

// EncodeAlerts returns a JSON object for each episode that s begins or ends, in the order of their times.
func (s *Snapshot) EncodeAlerts() ([][]byte, error) {
	type event struct {
		name    string
		since   time.Time
		outcome string
		Alert
	}
	var events []event
	for _, a := range s.Alerts {
		events = append(events, event{"raised", a.Time, "", a})
	}
	for _, e := range s.Ended {
		end := Alert{Time: e.Time, Kind: e.Kind, Name: e.Name, Severity: e.Severity, Message: s.endMessage(e)}
		events = append(events, event{"ended", e.Since, e.Outcome, end})
	}
	// Where one episode gives way to the next, the older comes first.
	slices.SortStableFunc(events, func(a, b event) int {
		if order := a.Time.Compare(b.Time); order != 0 {
			return order
		}
		return a.since.Compare(b.since)
	})
	messages := make([][]byte, len(events))
	for i, e := range events {
		var err error
		messages[i], err = encodeAlert(alertEvent{SchemaVersion, e.name, s.Monitor, s.Series, s.ID, e.since, e.outcome}, e.Alert)
		if err != nil {
			return nil, fmt.Errorf("encoding an alert: %w", err)
		}
	}
	return messages, nil
}

// encodeAlert writes the members of an event and of its alert as one object.
func encodeAlert(event alertEvent, alert Alert) ([]byte, error) {
	out, err := eventType.appendJSON(nil, reflect.ValueOf(event))
	if err != nil {
		return nil, err
	}
	// The second object starts on the closing brace of the first, and its opening brace then becomes a comma.
	joint := len(out) - 1
	out, err = alertType.appendJSON(out[:joint], reflect.ValueOf(alert))
	if err != nil {
		return nil, err
	}
	out[joint] = ','
	return out, nil
}

// endMessage says which episode has ended, and how.
func (s *Snapshot) endMessage(e Episode) string {
	how := "is over"
	if e.Outcome == OutcomeAccepted {
		how = "has lasted long enough to be the new normal"
	}
	what := e.Kind
	if e.Name != "" && e.Name != s.Monitor {
		what += " " + strconv.Quote(e.Name)
	}
	return fmt.Sprintf("The %s of %s %s.", what, strings.TrimSuffix(string(s.Key()), "{}"), how)
}
