package monitor

import (
	"context"
	"encoding/hex"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

var writeFixture = flag.Bool("write-fixture", false, "store the state of a new format version in testdata")

const fixtureConfig = byHost + `monitors:
  - {name: timed, value: y, window: {size: 2m, slide: 1m, grace: 5s}, covariates: [kind], draws: 20}
  - {name: counted, value: x, transform: rate, window: {size: 100 rows, slide: 30 rows}, draws: 20}`

// fixtureRows has two hosts, three levels and, just before the state is saved, a stray time.
func fixtureRows() (before, after []row) {
	var rows []row
	for i := range 600 {
		rows = append(rows, row{at: float64(i / 2), host: "ab"[i%2:][:1], kind: "uvw"[i%3:][:1], y: float64(i * i % 17), x: float64(i*9 + i%7)})
	}
	rows[339].at += 3600
	return rows[:340], rows[340:]
}

func fixturePath(version int) string { return fmt.Sprintf("testdata/state-v%d.txt", version) }

// readFixture reads lines of a key and a value in hexadecimal.
func readFixture(version int) map[string][]byte {
	topic := map[string][]byte{}
	for pair := range slices.Chunk(strings.Fields(string(must(os.ReadFile(fixturePath(version))))), 2) {
		topic[string(must(hex.DecodeString(pair[0])))] = must(hex.DecodeString(pair[1]))
	}
	return topic
}

func TestStoredStateOfEveryVersionOpens(t *testing.T) {
	before, after := fixtureRows()
	unbroken := newService(t, fixtureConfig)
	unbroken.add(before...)
	unbroken.commit()
	if *writeFixture {
		var text []byte
		for _, key := range slices.Sorted(maps.Keys(unbroken.topic)) {
			text = fmt.Appendf(text, "%x %x\n", key, unbroken.topic[key])
		}
		if err := os.WriteFile(fixturePath(stateVersion), text, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	// The solver may improve between releases, so the draws are not compared.
	outline := func(s *service) (lines []string) {
		s.Snapshots = nil
		s.add(after...)
		for _, v := range s.finish() {
			lines = append(lines, fmt.Sprintln(v.ID, v.Series, v.WindowEnd, v.N, float32(v.PlainMean), v.WarmStart, paramNames(v)))
		}
		return lines
	}
	want := outline(unbroken)
	for version := 1; version <= stateVersion; version++ {
		s := newService(t, fixtureConfig)
		s.topic = readFixture(version)
		s.restart()
		expectSameLines(t, outline(s), want)
	}
}

func TestWhatIsWrittenFollowsTheNewRows(t *testing.T) {
	written := func(window string) int {
		s := newService(t, "monitors: [{value: y, draws: 2, window: {"+window+"}}]")
		for rows := range slices.Chunk(steadyRows(1, 0, 20_000, 0), 20) {
			s.add(rows...)
			s.commit()
		}
		return s.written
	}
	small := written("size: 500 rows, slide: 500 rows")
	for _, window := range []string{"size: 20000 rows", "size: 10000 rows, slide: 1000 rows", "size: 3h, slide: 20m"} {
		if large := written(window); large > small*3/2 || large > 20_000*40 {
			t.Errorf("%s wrote %d bytes, and a small window %d", window, large, small)
		}
	}
}

func TestRecordsStaySmallWhateverTheWindow(t *testing.T) {
	s := newService(t, "monitors: [{value: y, covariates: [kind], window: 30d}]")
	rows := steadyRows(1, 0, fewerIfShort(30_000), 0)
	for i := range rows {
		rows[i].kind = fmt.Sprint(i, strings.Repeat("long ", 100))
	}
	s.add(rows...)
	s.restart()
	for _, value := range s.topic {
		if len(value) > 300<<10 {
			t.Fatalf("a record has %d bytes", len(value))
		}
	}
	if _, held := s.Size(); held != len(rows) {
		t.Errorf("%d rows were restored of %d", held, len(rows))
	}
}

func TestClosedWindowsAndForgottenSeriesAreDeleted(t *testing.T) {
	s := newService(t, "monitors: [{value: y, window: 10m}]")
	s.add(steadyRows(1, 0, 500, 0)...)
	for _, step := range []struct {
		after   time.Duration
		records int
	}{{0, 3}, {time.Hour, 3}, {8 * 24 * time.Hour, 1}} {
		s.closeIdleAfter(step.after)
		s.restart()
		if len(s.topic) != step.records {
			t.Errorf("after %v there are %d records, want %d", step.after, len(s.topic), step.records)
		}
	}
}

func TestASeriesCanBeForgottenAndComeBackWithinOneCommit(t *testing.T) {
	s := newService(t, "monitors: [{value: y, window: 5000 rows}]")
	s.add(steadyRows(1, 0, 4500, 0)...)
	s.commit()
	s.closeIdleAfter(8 * 24 * time.Hour)
	s.add(steadyRows(2, 0, 100, 0)...)
	s.restart()
	if _, rows := s.Size(); rows != 100 || len(s.topic) != 3 {
		t.Errorf("got %d rows in %d records, want 100 in 3", rows, len(s.topic))
	}
}

// Without transactions, a crash may leave any first part of a commit.
func TestEveryPartOfACommitCanBeRestored(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	s := newService(t, byHost+"monitors: [{value: y, window: {size: 2m, slide: 1m}, draws: 2}, {value: x, window: 100 rows, draws: 2}]")
	for i, rows := range slices.Collect(slices.Chunk(trafficRows(random, 150*fewerIfShort(15), 2), 150)) {
		s.add(rows...)
		if i%7 == 6 {
			s.closeIdleAfter(8 * 24 * time.Hour)
			s.add(rows...)
		}
		for _, record := range s.Changes() {
			s.write([]Record{record})
			crashed := &service{t: t, cfg: s.cfg, topic: maps.Clone(s.topic), Engine: must(New(s.cfg, Options{}))}
			crashed.restart()
			crashed.add(rows[:70]...)
			crashed.restart()
		}
	}
}

func TestHarmlessChangesKeepTheRows(t *testing.T) {
	for _, c := range []struct{ before, after string }{
		{"window: 100s", "window: 100s, alpha: 0.2, draws: 50, seed: 7"},
		{"window: 100s", "window: 100s, model: gamma"},
		{"window: 100s", "window: 100s, trend: true"},
		{"window: {size: 100s, grace: 5s}", "window: {size: 100s, idle: 5m}"},
		{"window: 100s", "window: {size: 100s, grace: 90s}"},
		{"window: 80 rows", "window: 100 rows"},
		{"window: 100s", "window: 100s}, {name: new, value: x, window: 1000 rows"},
	} {
		rows := steadyRows(1, 0, 100, 10)
		s := newService(t, "monitors: [{value: y, "+c.before+"}]")
		s.add(rows[:60]...)
		after := "monitors: [{value: y, " + c.after + "}]"
		s.cfg = parse(after)
		s.restart()
		s.add(rows[60:]...)
		expectSameLines(t, encodeAll(t, s.finish()), encodeAll(t, snapshotsOf(t, after, rows)))
	}
}

func TestANewModelSetsAsideSavedRowsAndTheWarmStart(t *testing.T) {
	s := newService(t, "monitors: [{value: y, window: {size: 100 rows, slide: 50 rows}}]")
	rows := steadyRows(1, 0, 100, 10)
	rows[7].y = -1
	s.add(rows[:50]...)
	s.cfg = parse("monitors: [{value: y, window: {size: 100 rows, slide: 50 rows}, model: lognormal}]")
	s.restart()
	if got := s.add(rows[50:]...).Snapshots[0]; got.N != 99 || got.WarmStart || !strings.Contains(got.Reason, "1 of 100 values were set aside") {
		t.Errorf("got n %d, warm start %t, reason %q", got.N, got.WarmStart, got.Reason)
	}
}

func TestARemovedMonitorIsDeleted(t *testing.T) {
	s := newService(t, "monitors: [{value: y, window: 10m}, {value: x, window: 10m}]")
	s.add(steadyRows(1, 0, 100, 0)...)
	s.cfg = parse("monitors: [{value: y, window: 10m}]")
	s.restart()
	if notes := s.Notes(); len(notes) != 1 || !strings.Contains(notes[0], `"x"`) {
		t.Errorf("got notes %q", notes)
	}
	s.commit()
	if len(s.topic) != 3 || !slices.Equal(sizes(s.finish()), []int{100}) {
		t.Errorf("got %d records and windows of %v rows", len(s.topic), sizes(s.Snapshots))
	}
}

func TestOtherChangesAreExplained(t *testing.T) {
	s := newService(t, "monitors: [{name: m, value: y, window: 10m}]")
	s.add(row{})
	s.commit()
	for yaml, want := range map[string]string{
		"monitors: [{name: m, value: x, window: 10m}]":                      `value has changed from ["y"] to ["x"]`,
		"monitors: [{name: m, value: y, window: 10 rows}]":                  "window has changed from {size: 10m, slide: 10m} to rows",
		"monitors: [{name: m, value: y, window: 10m, covariates: [x]}]":     "covariates has changed",
		"monitors: [{name: m, value: y, window: 10m, where: {kind: [db]}}]": "where has changed",
		byHost + "monitors: [{name: m, value: y, window: 10m}]":             "input.series has changed",
	} {
		_, err := Restore(parse(yaml), Options{}, s.topic)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "rename the monitor") {
			t.Errorf("%s: got %v, want %q and the remedy", yaml, err, want)
		}
	}
	s.topic["a kind of key that is yet to come"] = []byte{stateVersion + 1}
	if _, err := Restore(s.cfg, Options{}, s.topic); err == nil || !strings.Contains(err.Error(), "newer release") {
		t.Errorf("got %v for a newer format", err)
	}
}

// FuzzRestore replaces one record of a good state. Restore must refuse it, or give an engine that works.
func FuzzRestore(f *testing.F) {
	good := readFixture(stateVersion)
	for key, value := range good {
		f.Add(key, value)
		f.Add(key, value[:len(value)/2])
	}
	cfg := parse(strings.ReplaceAll(fixtureConfig, "draws: 20", "draws: 2"))
	_, after := fixtureRows()
	f.Fuzz(func(t *testing.T, key string, value []byte) {
		topic := maps.Clone(good)
		topic[key] = value
		e, err := Restore(cfg, Options{Workers: 1}, topic)
		if err != nil {
			return
		}
		s := &service{t: t, cfg: cfg, topic: topic, Engine: e}
		s.add(after[:4]...)
		s.commit()
		encodeAll(t, s.Snapshots)
		// Under a context that has ended, windows still close, but the slow fits are skipped.
		ended, cancel := context.WithCancel(background)
		cancel()
		_, _ = e.Add(ended, batchOf(after[4:]...), epoch)
		_, _ = e.Flush(ended)
	})
}
