package datafile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

var (
	telemetry = arrowio.Columns{Time: "ts", Numbers: []string{"latency_ms"}, Labels: []string{"host"}}
	justV     = arrowio.Columns{Numbers: []string{"v"}}
	nan       = math.NaN()
)

func with(f config.File) Options { return Options{File: f} }

// drain joins all of a reader's batches.
func drain(r *Reader) (*arrowio.Batch, error) {
	all := &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for {
		b, err := r.Next()
		if errors.Is(err, io.EOF) {
			return all, r.Close()
		}
		if err != nil {
			return nil, errors.Join(err, r.Close())
		}
		all.Rows += b.Rows
		all.Times = append(all.Times, b.Times...)
		for name, values := range b.Numbers {
			all.Numbers[name] = append(all.Numbers[name], values...)
		}
		for name, values := range b.Labels {
			all.Labels[name] = append(all.Labels[name], values...)
		}
	}
}

func read(data string, cols arrowio.Columns, opts Options) (*arrowio.Batch, string, error) {
	r, err := Open("-", strings.NewReader(data), cols, opts)
	if err != nil {
		return nil, "", err
	}
	b, err := drain(r)
	return b, strings.Join(r.Notes(), "\n"), err
}

func mustRead(t *testing.T, data string, cols arrowio.Columns, opts Options) (*arrowio.Batch, string) {
	t.Helper()
	b, notes, err := read(data, cols, opts)
	if err != nil {
		t.Fatalf("%.200q: %v", data, err)
	}
	return b, notes
}

// same compares by Go syntax, which is exact for floats and has NaN equal to NaN.
func same(t *testing.T, got, want any) {
	t.Helper()
	if g, w := fmt.Sprintf("%#v", got), fmt.Sprintf("%#v", want); g != w {
		t.Errorf("got  %.600s\nwant %.600s", g, w)
	}
}

// contains checks that text has want in it, or is empty if want is.
func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) || want == "" && text != "" {
		t.Errorf("got  %q\nwant %q in it", text, want)
	}
}

func refused(t *testing.T, data string, cols arrowio.Columns, opts Options, want string) {
	t.Helper()
	b, _, err := read(data, cols, opts)
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("%.200q\ngot  %v, %v\nwant one line with: %s", data, b, err, want)
	}
}

func nanos(t *testing.T, texts ...string) []int64 {
	t.Helper()
	times := make([]int64, len(texts))
	for i, text := range texts {
		at, err := time.Parse(time.RFC3339, text)
		if err != nil {
			t.Fatal(err)
		}
		times[i] = at.UnixNano()
	}
	return times
}

const clean = `ts,host,latency_ms
2024-01-30 09:00:00,web-1,12.5
2024-01-31 14:05:00,Zürich,1234.25
2024-02-01 00:00:00,web-1,
2024-02-02 23:59:59,web-1,-7
`

const cleanJSON = `{"ts":"2024-01-30T09:00:00Z","host":"web-1","latency_ms":12.5}
{"latency_ms": 1234.25, "more": {"a": ["}", 1], "host": "x"}, "host": "Z\u00fcrich", "ts": 1706709900}
{"ts":"2024-02-01","host":"web-1","latency_ms":null}
{"ts":1706918399000,"host":"web-1","latency_ms":-7}
`

func cleanBatch(t *testing.T) *arrowio.Batch {
	return &arrowio.Batch{
		Rows:    4,
		Times:   nanos(t, "2024-01-30T09:00:00Z", "2024-01-31T14:05:00Z", "2024-02-01T00:00:00Z", "2024-02-02T23:59:59Z"),
		Numbers: map[string][]float64{"latency_ms": {12.5, 1234.25, nan, -7}},
		Labels:  map[string][]string{"host": {"web-1", "Zürich", "web-1", "web-1"}},
	}
}

func replace(s string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(s) }

func encode(t *testing.T, e encoding.Encoding, s string) string {
	t.Helper()
	s, err := e.NewEncoder().String(s)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func gzipped(t *testing.T, s string) string {
	t.Helper()
	var buf bytes.Buffer
	w := gzip.NewWriter(&buf)
	if _, err := io.WriteString(w, s); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return buf.String()
}

func TestSavedForms(t *testing.T) {
	arrow, err := arrowio.Encode(cleanBatch(t), "ts")
	if err != nil {
		t.Fatal(err)
	}
	packer, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	header, rows, _ := strings.Cut(clean, "\n")
	for name, form := range map[string]struct{ data, note string }{
		"clean":             {clean, ""},
		"tabs":              {replace(clean, ",", "\t"), ""},
		"bars":              {replace(clean, ",", " | "), ""},
		"decimal commas":    {replace(clean, ",", ";", "1234.", "1.234,", ".", ","), ""},
		"quoted commas":     {replace(clean, "12.5", `"12,5"`, "1234.25", "\"1\u202f234,25\""), ""},
		"thousands":         {replace(clean, "1234.25", `"1,234.25"`), ""},
		"all quoted":        {`"` + strings.TrimSuffix(replace(clean, ",", `" , "`, "\n", "\"\n\""), `"`), ""},
		"CRLF":              {replace(clean, "\n", "\r\n") + "\x1a", ""},
		"CR":                {replace(clean, "\n", "\r"), ""},
		"no last line end":  {strings.TrimSpace(clean), ""},
		"blank rows":        {"\n" + replace(clean, "\n", "\n \n,,\n"), ""},
		"trailing commas":   {replace(clean, "\n", ",\n"), ""},
		"only rows trail":   {header + "\n" + replace(rows, "\n", ",\n"), ""},
		"other names":       {" TS ,\u00a0Host,Latency (ms)\n" + rows, ""},
		"wrapped name":      {"ts,host,\"latency\nms\"\n" + rows, ""},
		"title":             {"Latency; last \"week\nlatency_ms\nRows,4,\n\n" + clean, "lines skipped above the header: 3"},
		"sep line":          {"sep=~\n" + replace(clean, ",", "~"), "above the header"},
		"comments":          {"```csv\n# " + clean + "# end\n```\n", "comment lines skipped: 2"},
		"two files joined":  {replace(clean, "\n2024-02-01", "\n\ufeff"+header+"\n2024-02-01"), "repeats of the header skipped: 1, the first at line 4"},
		"NA":                {replace(clean, ",\n", ",NA\n"), `marked as missing: 1, the first at line 4 ("NA")`},
		"spreadsheet error": {replace(clean, ",\n", ",#DIV/0!\n"), "#DIV/0!"},
		"separate accents":  {replace(clean, "ü", "u\u0308"), ""},
		"mark":              {"\ufeff" + clean, ""},
		"UTF-16":            {encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), replace(clean, ",", "\t", "\n", "\r\n")), ""},
		"UTF-16, no mark":   {encode(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean), ""},
		"Windows-1252":      {encode(t, charmap.Windows1252, replace(clean, "1234", "1\u00a0234")), `read as Windows-1252, which gives "Zürich" at line 3`},
		"gzip":              {gzipped(t, clean[:40]) + gzipped(t, clean[40:]), ""},
		"zstd":              {string(packer.EncodeAll([]byte(clean), nil)), ""},
		"JSON Lines":        {cleanJSON, ""},
		"JSON, CR":          {"\ufeff" + replace(cleanJSON, "\n", "\r\r"), ""},
		"JSON, UTF-16":      {encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanJSON), ""},
		"JSON, Python":      {replace(cleanJSON, "null", "NaN"), ""},
		"JSON, absent key":  {replace(cleanJSON, `,"latency_ms":null`, ""), ""},
		"JSON, other forms": {replace(cleanJSON, "12.5", `"12.5"`, `"ts":1`, `"TS":1`), ""},
		"JSON array":        {"[\n" + replace(strings.TrimSpace(cleanJSON), "}\n", "\n},\n", `,"`, ",\n  \"") + "]", ""},
		"Arrow":             {string(arrow), ""},
		"Arrow, gzip":       {gzipped(t, string(arrow)), ""},
	} {
		t.Run(name, func(t *testing.T) {
			got, notes := mustRead(t, form.data, telemetry, Options{})
			same(t, got, cleanBatch(t))
			contains(t, notes, form.note)
		})
	}
}

func TestRefusals(t *testing.T) {
	_, rows, _ := strings.Cut(clean, "\n")
	packed := gzipped(t, clean)
	for _, tc := range [][2]string{
		{" \n", "standard input: is empty"},
		{"ts,host,latency_ms\n", "has no rows"},
		{"[]", "has no rows"},
		{"PK\x03\x04....", "save the sheet as CSV"},
		{strings.Repeat("\x00\x00\x01", 20), "is not text"},
		{packed[:len(packed)-20], "cut short"},
		{"PAR1\x00\x00\x00\x00\x00\x00", "Parquet data, which may be damaged"},
		{rows, "add a header row"},
		{replace(clean, ",", "~"), "set input.file.delimiter"},
		{"Title\n" + replace(clean, "latency_ms", "latncy_ms"), `line 2: no column "latency_ms"; did you mean "latncy_ms"?`},
		{replace(clean, "latency_ms", "x"), `name one of "ts", "host", "x"`},
		{"ts,host,latency_ms,host\n", `columns 2 and 4 could both be "host"`},
		{replace(clean, "host,latency_ms", "latency_ms,host"), `column "latency_ms" holds text: "web-1" at line 2`},
		{replace(clean, "12.5", "12.5O"), `line 2: "12.5O" in column "latency_ms" is not a number`},
		{replace(clean, "12.5", "no"), `line 2: "no" in column "latency_ms" is a word among numbers`},
		{replace(clean, "12.5", "12,5"), "line 2: the header has 3 cells but this row has 4"},
		{replace(clean, "Zürich,", ""), "line 3: the header has 3 cells but this row has 2"},
		{replace(clean, "12.5", "x") + clean, "line 2"},
		{replace(clean, "Zürich", `"Zürich`), "line 3: a quote opens and is not closed"},
		{replace(clean, "Zürich", `"Zü"rich`), "line 3: text follows a closing quote"},
		{clean + "Total,,1239.75\n", `line 6: the "Total" row below the data`},
		{clean + ",Mean,413\n,Sum,1239\n", `line 6: the "Mean" row`},
		{replace(clean, "2024-02-01", "2024-02-30"), `line 4: "2024-02-30 00:00:00" in column "ts" is not a date`},
		{encode(t, charmap.Windows1251, replace(clean, "Zürich", "Тула")), "line 3: " + `"\xd2\xf3\xeb\xe0" in column "host" is not UTF-8 or Windows-1252`},
		{encode(t, charmap.Windows1250, replace(clean, "Zürich", "Wrocław")), "input.file.encoding"},
		{replace(clean, "Zürich", "Zü\xe9"), "input.file.encoding"},
		{replace(cleanJSON, "12.5}", "12"), "line 1: not a whole, valid JSON object"},
		{replace(cleanJSON, "\n", "\r\n\r\n", ":null", " null"), "line 5: not a whole"},
		{cleanJSON + "panic: oh\n", "line 5: not a whole"},
		{cleanJSON + `{"host":"a","host":"b"}`, `line 5: two keys could be "host"`},
		{"[" + cleanJSON, "array is not closed"},
		{replace(cleanJSON, "latency_ms", "ms"), `no column "latency_ms"; name one of "ts", "host", "ms"`},
		{replace(cleanJSON, "-7", "[7]"), `line 4: "[7]" in column "latency_ms" is not a number`},
	} {
		refused(t, tc[0], telemetry, Options{}, tc[1])
	}
}

func TestMalformedCanBeSkipped(t *testing.T) {
	for _, data := range []string{
		replace(clean, ",\n", ",timeout\n2024-02-01 00:00:01,we\n"),
		replace(cleanJSON, "null}\n", "\"timeout\"}\n{\"ts\":\"2024-0\n"),
	} {
		got, notes := mustRead(t, data, telemetry, with(config.File{Malformed: "skip"}))
		same(t, got, cleanBatch(t))
		contains(t, notes, "malformed cells taken as missing: 1")
		contains(t, notes, "malformed rows skipped: 1")
	}
	skip := with(config.File{Malformed: "skip"})
	nested, _ := mustRead(t, "{\"a\":{\"b\":1\n{\"v\":1}\n{\"v\":2}\n", justV, skip)
	same(t, nested.Numbers["v"], []float64{1, 2})
	refused(t, "{\"a\":{\"b\":\n{\"v\":1}\n{\"v\":2}\n", justV, skip, "line 1: not a whole")
	refused(t, "a,v\n\"x,1\ny,2\n\"z\",3\n", justV, skip, "line 2: a quote opens")
	refused(t, "a,v\n1,2,3\n", justV, skip, "every row is malformed, the first at line 2")
	_, notes := mustRead(t, "a,v\n#x,1\n", justV, Options{})
	contains(t, notes, "start with # but have every cell, taken as data: 1")

	got, _ := mustRead(t, "v\n-999\ntimeout\n1\n", justV, with(config.File{Missing: []string{"-999", "timeout"}}))
	same(t, got.Numbers["v"], []float64{nan, nan, 1})
}

func TestStatedEncoding(t *testing.T) {
	data := encode(t, japanese.ShiftJIS, "名前|v\nポ表|1\n") // The second byte of ポ is a bar.
	cols := arrowio.Columns{Labels: []string{"名前"}}
	refused(t, data, cols, Options{Flags: true}, "--encoding")
	got, _ := mustRead(t, data, cols, with(config.File{Encoding: "shift_jis"}))
	same(t, got.Labels["名前"], []string{"ポ表"})
	refused(t, "名前\n\xe9\n", cols, with(config.File{Encoding: "utf-8"}), "is not utf-8")
}

func TestLabels(t *testing.T) {
	cols := arrowio.Columns{Labels: []string{"a.b"}}
	got, _ := mustRead(t, "a.b,v\nNA,1\n007,2\n\"x,\"\"y\"\"\r\nz\",3\n#ops,4\n5\" disk,5\ntotal,6\ntotal,7\n", cols, Options{})
	same(t, got.Labels["a.b"], []string{"NA", "007", "x,\"y\"\nz", "#ops", `5" disk`, "total", "total"})
	got, _ = mustRead(t, `{"a":{"b":200.0}} {"a.b":9007199254740993} {"a":{"b":true}} {"a":null}`, cols, Options{})
	same(t, got.Labels["a.b"], []string{"200", "9007199254740993", "true", ""})
}

func TestEither(t *testing.T) {
	cols := arrowio.Columns{Either: []string{"n", "word", "flag", "mixed"}}
	got, notes := mustRead(t, "n,word,flag,mixed\n1,a,TRUE,1\nNA,b,false,2\n3,no,true,3+\n", cols, Options{})
	same(t, got.Numbers, map[string][]float64{"n": {1, nan, 3}, "flag": {1, 0, 1}})
	same(t, got.Labels, map[string][]string{"word": {"a", "b", "no"}, "mixed": {"1", "2", "3+"}})
	contains(t, notes, `column "mixed" is taken as categories`)
	refused(t, "v\n"+strings.Repeat("1\n", 50)+"1O\n", arrowio.Columns{Either: []string{"v"}}, Options{}, `line 52: "1O"`)
}

func TestFileOnDisk(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "table.bin")
	for _, p := range []string{dir, path} {
		if _, err := Open(p, nil, justV, Options{}); err == nil || !strings.HasPrefix(err.Error(), p+": ") {
			t.Errorf("Open(%q) gives %v", p, err)
		}
	}
	const rows = 3*batchRows + 1
	data := []byte("v\n" + strings.Repeat("1\n", rows))
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	stop := errors.New("stop")
	if _, err := Open(path, nil, justV, Options{OnRead: func(_, _ int64) error { return stop }}); !errors.Is(err, stop) {
		t.Errorf("OnRead did not stop Open: %v", err)
	}
	r, err := Open(path, nil, justV, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, slices.Concat(data, []byte("2\nhalf a li")), 0o600); err != nil {
		t.Fatal(err)
	}
	b, err := drain(r)
	done, total := r.Progress()
	if err != nil || b.Rows != rows || done != rows || total != rows {
		t.Errorf("a file that grew gives %v, progress %d of %d", err, done, total)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(clean)
	f.Add(cleanJSON)
	f.Add("Title\nts;host;latency_ms\n\"1/2/24 2:05 PM +01:00\";\"a\"\"\";1.234,5\n13.2.2024;;\n")
	f.Fuzz(func(t *testing.T, data string) {
		b, _, err := read(data, telemetry, with(config.File{Order: "time"}))
		if err != nil {
			return
		}
		if len(b.Times) != b.Rows || len(b.Numbers["latency_ms"]) != b.Rows || len(b.Labels["host"]) != b.Rows {
			t.Errorf("columns of unequal length: %+v", b)
		}
		if !slices.IsSorted(slices.DeleteFunc(b.Times, func(t int64) bool { return t == arrowio.NoTime })) {
			t.Errorf("not sorted: %v", b.Times)
		}
	})
}
