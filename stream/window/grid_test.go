package window

import (
	"testing"
	"time"
)

// Each row must be in the one window that package time puts it in, through a year of clock changes.
func TestLocalWindowsFollowTheCalendar(t *testing.T) {
	const day = 24 * time.Hour
	// Santiago changes its clocks at midnight, Lord Howe by half an hour, and Kathmandu is 5:45 ahead.
	for _, name := range []string{"Europe/Copenhagen", "America/Santiago", "America/Havana", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		for size, period := range map[time.Duration]func(time.Time) int{
			day:              time.Time.YearDay,
			week:             func(at time.Time) int { _, n := at.ISOWeek(); return n },
			8 * time.Hour:    func(at time.Time) int { return 3*at.YearDay() + at.Hour()/8 },
			30 * time.Minute: func(at time.Time) int { return at.Minute() / 30 },
		} {
			if size < time.Hour && name == "Australia/Lord_Howe" {
				continue // Its clocks show the same half hour twice running.
			}
			rows, lastEnd := 0, int64(0)
			check := func(w Window) {
				at := func(nanos int64) int { return period(time.Unix(0, nanos).In(zone)) }
				isWhole := at(w.Start) == at(w.End-1) && at(w.Start-1) != at(w.Start) && at(w.End) != at(w.Start)
				if !isWhole || rows > 0 && w.Start != lastEnd {
					t.Fatalf("%s, %v: a window runs from %v to %v", name, size, time.Unix(0, w.Start).In(zone), time.Unix(0, w.End).In(zone))
				}
				rows += w.Rows.Len()
				lastEnd = w.End
			}
			const total = 365 * 48
			s := New(&Spec{Size: size, Slide: size, Width: 1, Zone: zone})
			for i := range total {
				s.Add(time.Date(2024, 1, 1, 0, 30*i, 0, 0, time.UTC).UnixNano(), []float64{0}, true, check)
			}
			s.CloseBefore(maxTime, check)
			if rows != total {
				t.Errorf("%s, %v: the windows hold %d of %d rows", name, size, rows, total)
			}
		}
	}
}
