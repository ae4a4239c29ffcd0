package monitor

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// After a change of window, each snapshot must count the rows that a plain count finds in it, but for those that the old
// windows had let go. That must hold wherever the save which follows the change is cut short.
func TestAChangedTimeWindowKeepsItsRows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(name string) (size, slide int, yaml string) {
			slide = rapid.IntRange(5, 40).Draw(t, name+" slide")
			size = slide + rapid.IntRange(0, 60).Draw(t, name+" overlap")
			return size, slide, fmt.Sprintf(byHost+"monitors: [{value: y, draws: 2, alerts: false, window: {size: %ds, slide: %ds}}]", size, slide)
		}
		oldSize, oldSlide, before := draw("old")
		size, slide, after := draw("new")
		const total = 200
		changeAt := rapid.IntRange(1, total-1).Draw(t, "change")
		hosts := []string{"a", "b"}
		var rows []row
		for _, r := range steadyRows(1, 0, total, 10) {
			for _, r.host = range hosts {
				rows = append(rows, r)
			}
		}

		s := newService(t, before)
		s.add(rows[:len(hosts)*changeAt]...)
		s.commit()
		// Windows are aligned to 1970. lastEnd is where the last old one ended, in seconds after the epoch.
		second := func(t time.Time) int { return int(t.Unix() - epoch.Unix()) }
		now := int(epoch.Unix()) + changeAt - 1
		lastEnd := now - (now-oldSize)%oldSlide - int(epoch.Unix())
		firstHeld := max(lastEnd+oldSlide-oldSize, 0)

		s.cfg = parse(after)
		records := must(Restore(s.cfg, Options{}, s.topic)).Changes()
		s.write(records[:rapid.IntRange(0, len(records)).Draw(t, "records written")])
		s.Engine = must(Restore(s.cfg, Options{}, s.topic))
		s.restart()
		if len(s.Notes()) > 0 {
			t.Fatalf("the change is not finished after a whole save: %q", s.Notes())
		}
		s.Snapshots = nil
		s.add(rows[len(hosts)*changeAt:]...)

		got, want := map[string]int{}, map[string]int{}
		for _, snapshot := range s.finish() {
			got[fmt.Sprint(snapshot.Series["host"], second(snapshot.WindowStart), second(snapshot.WindowEnd))] += snapshot.N
		}
		for end := lastEnd + 1; end < total+size; end++ {
			start := end - size
			n := min(end, total) - max(start, firstHeld)
			for _, host := range hosts {
				if onGrid := (int(epoch.Unix())+start)%slide == 0; onGrid && n > 0 {
					want[fmt.Sprint(host, start, end)] = n
				}
			}
		}
		if !maps.Equal(got, want) || len(s.Rejected) > 0 {
			t.Fatalf("got %v\nwant %v\nrejected %v", got, want, s.Rejected)
		}
	})
}

func TestAChangedWindowDoesNotReopenWhatClosedWhileIdle(t *testing.T) {
	s := newService(t, "monitors: [{value: y, draws: 2, alerts: false, window: {size: 60s, slide: 20s}}]")
	s.add(steadyRows(1, 0, 50, 10)...)
	closed := s.closeIdleAfter(145 * time.Second).Snapshots
	lastEnd := closed[len(closed)-1].WindowEnd
	s.cfg = parse("monitors: [{value: y, draws: 2, alerts: false, window: {size: 120s, slide: 10s}}]")
	s.restart()
	if notes := strings.Join(s.Notes(), "\n"); !strings.Contains(notes, "to {size: 2m, slide: 10s}; it keeps its rows, but") {
		t.Errorf("the notes are %q", notes)
	}
	s.Snapshots = nil
	if first := s.finish()[0]; first.WindowEnd.Sub(lastEnd) != 10*time.Second || first.N != 10 {
		t.Errorf("after a window that ended at %v came one of %d rows that ended at %v", lastEnd, first.N, first.WindowEnd)
	}
}
