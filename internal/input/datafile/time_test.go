package datafile

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

var justT = arrowio.Columns{Time: "t"}

func timeFile(cells ...string) string { return "t\n" + strings.Join(cells, "\n") + "\n" }

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	z, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

func TestSpellingsAgainstTheStandardLibrary(t *testing.T) {
	for _, layout := range []string{
		time.RFC3339Nano, time.DateTime, time.DateOnly, time.ANSIC, time.UnixDate, time.RubyDate, time.RFC822, time.RFC850, time.RFC1123,
		time.RFC1123Z, "2006-01-02 15:04:05.999999999 -0700 MST", "2006-01-02 15:04:05,000", "2006-01-02 15:04:05-07", "20060102T150405Z0700",
		"20060102", "20060102150405", "200601021504", "2006/1/2 15:04", "2006.01.02", "2006-01", "Jan 2006", "2006年1月2日 15:04",
		"02/01/2006 15:04:05", "2.1.2006 15.04.05", "02-01-2006", "1/2/2006 3:04:05 PM", "1/2/06 15:04", "02/01/06", "15:04 02-01-2006",
		"2-Jan-06", "2 January 2006 at 3pm", "Jan 2, 2006 @ 15:04:05.000", "January 2nd, 2006, 3:04\u202fpm", "[02/Jan/2006:15:04:05 -0700]",
		"Mon Jan 02 2006 15:04:05 GMT-0700 (Some Time)", "2006-01-02T15:04:05-07:00[Some/Place]",
	} {
		for _, z := range []*time.Location{time.UTC, zone(t, "America/New_York"), zone(t, "Asia/Kolkata")} {
			rng := rand.New(rand.NewPCG(5, 6))
			var cells []string
			var want []int64
			for range 200 {
				text := time.Unix(1_700_000_000+rng.Int64N(3e7), rng.Int64N(1e9)).In(z).Format(layout)
				at, err := time.ParseInLocation(layout, text, z)
				if err != nil {
					t.Fatal(err)
				}
				cells = append(cells, text)
				want = append(want, at.UnixNano())
			}
			got, _ := mustRead(t, timeFile(cells...), arrowio.Columns{Time: "t", Zone: z}, with(config.File{Order: "file"}))
			same(t, []any{layout, got.Times}, []any{layout, want})
		}
	}
}

func TestDayAndMonth(t *testing.T) {
	// The date that settles the order comes after more than one batch, and makes the file unsorted.
	data := "t\n" + strings.Repeat("02/01/2024\n", batchRows+5) + "01/13/2024\n"
	got, _ := mustRead(t, data, justT, with(config.File{Order: "time"}))
	same(t, got.Times[:2], nanos(t, "2024-01-13T00:00:00Z", "2024-02-01T00:00:00Z"))

	for order, want := range map[string]string{"dmy": "2003-02-01", "mdy": "2003-01-02", "ymd": "2001-02-03"} {
		got, _ := mustRead(t, timeFile("01/02/03"), justT, with(config.File{DateOrder: order}))
		same(t, got.Times, nanos(t, want+"T00:00:00Z"))
	}
	got, _ = mustRead(t, timeFile("05/05/2024"), justT, Options{})
	same(t, got.Times, nanos(t, "2024-05-05T00:00:00Z"))

	refused(t, timeFile("01/01/2024", "01/02/2024"), justT, Options{},
		`line 3: the order of day and month in "01/02/2024" is ambiguous, and no date in column "t" settles it; set input.file.date_order: dmy or input.file.date_order: mdy`)
	refused(t, timeFile("24-01-30", "24-01-31"), justT, Options{}, "date_order: ymd")
	refused(t, timeFile("13/01/2024", "01/14/2024"), justT, Options{}, `"01/14/2024" at line 3 cannot have the day first`)
	refused(t, timeFile("01/02/2024", "01/14/2024"), justT, with(config.File{DateOrder: "dmy"}), "is not a date in dmy order")
}

func TestEpochs(t *testing.T) {
	got, notes := mustRead(t, timeFile("0", "1706709900100", "1706709900200.5", "1.7067099003e12"), justT, Options{})
	same(t, got.Times, []int64{0, 1706709900100e6, 1706709900200500e3, 1706709900300e6})
	contains(t, notes, "far from the rest")
	got, _ = mustRead(t, timeFile("0", "1,5", "20240131"), arrowio.Columns{Time: "t", TimeUnit: time.Second}, Options{})
	same(t, got.Times, []int64{0, 15e8, 20240131e9})

	refused(t, timeFile("1", "2"), justT, Options{}, "set input.time_unit: s")
	refused(t, timeFile("45322.5"), justT, Options{}, "spreadsheet's day number")
	refused(t, timeFile("1.70671E+12"), justT, Options{}, "rounded by a spreadsheet")
	refused(t, timeFile("2024013114", "2024013115"), justT, Options{}, "could be a date with an hour")
	refused(t, timeFile("1706709900100"), arrowio.Columns{Time: "t", TimeUnit: time.Second}, Options{}, "correct the unit")
}

func TestNotTimes(t *testing.T) {
	for _, text := range []string{
		"14:05:00", "05:00.0", "Jan 31 14:05:00", "2024-01-31 25:00", "2024-01-31 14:5", "2024-01-31 13:00 PM", "2024-13-01",
		"2024-W05-3", "2024-01-31 14:05 +25:00", "2024-01-31 14:05 14:06", "web-1", "10.0.0.1", "2024-031",
	} {
		refused(t, timeFile(text), justT, Options{}, `column "t" holds no times`)
	}
	got, notes := mustRead(t, "t,v\n0001-01-01T00:00:00Z,1\n,2\nNaT,3\n2099-01-01,4\n", justT, Options{})
	same(t, got.Times, append([]int64{arrowio.NoTime, arrowio.NoTime, arrowio.NoTime}, nanos(t, "2099-01-01T00:00:00Z")...))
	contains(t, notes, "times before 1678 or after 2261, taken as missing: 1")
}

func TestClockChange(t *testing.T) {
	berlin := arrowio.Columns{Time: "t", Zone: zone(t, "Europe/Berlin")}
	got, notes := mustRead(t, timeFile("2024-10-27 01:30", "2024-10-27 02:30 CEST", "2024-10-27 02:30 CET", "2024-10-27 03:30"), berlin, Options{})
	same(t, got.Times, nanos(t, "2024-10-26T23:30:00Z", "2024-10-27T00:30:00Z", "2024-10-27T01:30:00Z", "2024-10-27T02:30:00Z"))
	contains(t, notes, "")
	_, notes = mustRead(t, timeFile("2024-03-31 02:30", "2024-10-27 02:30"), berlin, Options{})
	contains(t, notes, "repeats or skips, which may be off by that hour: 2")
	refused(t, timeFile("2024-01-31 14:05 CST"), justT, Options{}, "input.time_zone")
}
