package arrowio

import (
	"fmt"
	"reflect"
	"slices"
	"time"
)

// alertEvent is one message of the alerts topic.
type alertEvent struct {
	SchemaVersion int               `json:"schema_version"`
	Event         string            `json:"event"`
	Monitor       string            `json:"monitor"`
	Series        map[string]string `json:"series"`
	Snapshot      string            `json:"snapshot"`
	Since         time.Time         `json:"since"`
}

var (
	eventShape = shapeOf("", reflect.TypeFor[alertEvent]())
	alertShape = shapeOf("", reflect.TypeFor[Alert]())
)

// EncodeAlerts returns a JSON object for each episode that s begins or ends, in the order of their times.
func (s *Snapshot) EncodeAlerts() ([][]byte, error) {
	type event struct {
		name  string
		since time.Time
		Alert
	}
	var events []event
	for _, a := range s.Alerts {
		events = append(events, event{"raised", a.Time, a})
	}
	for _, e := range s.Ended {
		events = append(events, event{"ended", e.Since, Alert{Time: e.Time, Kind: e.Kind, Name: e.Name, Message: "The episode has ended."}})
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
		head, err := eventShape.appendJSON(nil, reflect.ValueOf(alertEvent{SchemaVersion, e.name, s.Monitor, s.Series, s.ID, e.since}))
		if err == nil {
			messages[i], err = alertShape.appendJSON(head[:len(head)-1], reflect.ValueOf(e.Alert))
		}
		if err != nil {
			return nil, fmt.Errorf("encoding an alert: %w", err)
		}
		messages[i][len(head)-1] = ',' // which joins the two objects
	}
	return messages, nil
}
