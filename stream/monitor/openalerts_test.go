package monitor

import "testing"

func TestOpenAlertsKeepTheirMessagesOverARestart(t *testing.T) {
	s := newService(t, byHost+"monitors: [{value: y, draws: 50, window: 50 rows, alerts: {rules: [{quantity: mu, above: 5}]}}]")
	raised := s.add(steadyRows(1, 0, 100, 10)...).Snapshots[0].Alerts[0]
	s.restart()
	open := s.OpenAlerts()
	if len(open) != 1 || open[0].Series["host"] != "a" || open[0].Message != raised.Message || open[0].Severity != raised.Severity {
		t.Fatalf("after %+v, these are open: %+v", raised, open)
	}
	s.cfg = parse(byHost + "monitors: [{value: y, draws: 50, window: 50 rows}]")
	s.restart()
	if open := s.OpenAlerts(); len(open) > 0 {
		t.Errorf("without the rule, these are open: %+v", open)
	}
}
