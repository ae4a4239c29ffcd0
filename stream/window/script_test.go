package window

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// TestScripts runs testdata/*.txt, as they stand and again with a restart after every row. A script is
// commands, each followed by its indented output. Times are in seconds.
//
//	time SIZE SLIDE GRACE [lookback]  starts a series with time windows
//	rows SIZE SLIDE [lookback]        starts a series with row windows
//	add TIMES...                      adds rows: 5, 5x3, 0..60 or 0..60/10; with A|B, rows of A and B take turns
//	sum TIMES...                      the same, but gives only totals
//	refuse TIMES...                   adds rows while there is no room
//	close TIME, flush, held           CloseBefore, at a time or at the end of time; the number of rows held
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, restart := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/restart=%t", filepath.Base(path), restart), func(t *testing.T) {
				(&script{t: t, restart: restart}).run(path, strings.Split(strings.ReplaceAll(string(text), "\r", ""), "\n"))
			})
		}
	}
}

type script struct {
	t       *testing.T
	restart bool
	*harness
}

func (s *script) run(path string, lines []string) {
	for i, line := range lines {
		if line == "" || line[0] == '#' || line[0] == ' ' {
			continue
		}
		var want []string
		for _, next := range lines[i+1:] {
			if !strings.HasPrefix(next, " ") {
				break
			}
			want = append(want, strings.TrimSpace(next))
		}
		words := strings.Fields(line)
		if got := s.do(words[0], words[1:]); !slices.Equal(got, want) {
			s.t.Errorf("%s:%d: %s\ngot:  %q\nwant: %q", path, i+1, line, got, want)
		}
	}
}

func (s *script) do(command string, args []string) []string {
	lookback := slices.Contains(args, "lookback")
	switch command {
	case "time":
		d := func(i int) time.Duration { return time.Duration(s.time(args[i])) }
		s.harness = newHarness(s.t, Spec{Size: d(0), Slide: d(1), Grace: d(2), Width: 1, Lookback: lookback})
	case "rows":
		s.harness = newHarness(s.t, Spec{SizeRows: int(s.time(args[0]) / 1e9), SlideRows: int(s.time(args[1]) / 1e9), Width: 1, Lookback: lookback})
	case "add", "refuse", "sum":
		return s.addAll(command, args)
	case "close":
		return describe("", s.closeBefore(s.time(args[0])))
	case "flush":
		return describe("", s.closeBefore(math.MaxInt64))
	case "held":
		return []string{strconv.Itoa(s.series.Rows().Len())}
	default:
		s.t.Fatalf("unknown command %q", command)
	}
	return nil
}

var verdictNames = map[Verdict]string{Late: "late", NoRoom: "no room", Ahead: "ahead", OutOfRange: "out of range"}

func (s *script) addAll(command string, args []string) (out []string) {
	totals := map[string]int{}
	for _, t := range s.times(args) {
		verdict, closed := s.add(t, 0, command != "refuse")
		if verdict != Kept {
			out = append(out, seconds(t)+": "+verdictNames[verdict])
			totals[verdictNames[verdict]]++
		}
		out = append(out, describe(seconds(t)+": ", closed)...)
		totals["windows"] += len(closed)
		if s.restart {
			s.reopen()
		}
	}
	if command == "sum" {
		out = nil
		for _, name := range slices.Sorted(maps.Keys(totals)) {
			out = append(out, fmt.Sprintf("%d %s", totals[name], name))
		}
	}
	return out
}

func (s *script) times(args []string) (times []int64) {
	for _, arg := range args {
		var lists [][]int64
		var longest int
		for part := range strings.SplitSeq(arg, "|") {
			part, repeat, _ := strings.Cut(part, "x")
			bounds, step, _ := strings.Cut(part, "/")
			from, to, _ := strings.Cut(bounds, "..")
			var list []int64
			for t := s.time(from); t <= s.time(cmp.Or(to, from)); t += s.time(cmp.Or(step, "1")) {
				list = append(list, t)
			}
			list = slices.Repeat(list, int(s.time(cmp.Or(repeat, "1"))/1e9))
			lists = append(lists, list)
			longest = max(longest, len(list))
		}
		for i := range longest {
			for _, list := range lists {
				times = append(times, list[min(i, len(list)):min(i+1, len(list))]...)
			}
		}
	}
	return times
}

func (s *script) time(text string) int64 {
	d, err := time.ParseDuration(text + "s")
	if err != nil {
		s.t.Fatal(err)
	}
	return int64(d)
}

func seconds(t int64) string { return strconv.FormatFloat(float64(t)/1e9, 'f', -1, 64) }

func describe(prefix string, windows []Window) (lines []string) {
	for _, w := range windows {
		line := fmt.Sprintf("%s%s to %s, n=%d", prefix, seconds(w.Start), seconds(w.End), w.Rows.Len()-w.Lookback)
		if w.Lookback > 0 {
			line += ", after " + seconds(w.Rows.Times[0])
		}
		lines = append(lines, line)
	}
	return lines
}
