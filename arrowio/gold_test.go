package arrowio

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

// These types are Arrow's JSON format for integration tests.
type goldFile struct {
	Schema       struct{ Fields []goldField }
	Batches      []goldBatch
	Dictionaries []struct {
		ID   int
		Data goldBatch
	}
}

type goldField struct {
	Name string
	Type struct {
		Name, Unit string
		Precision  any
		Scale      int
	}
	Children   []goldField
	Dictionary *struct{ ID int }
}

type goldBatch struct {
	Count   int
	Columns []goldColumn
}

type goldColumn struct {
	Validity []int
	Data     []any
	Children []goldColumn
	Buffers  []string `json:"VARIADIC_DATA_BUFFERS"`
	Views    []struct {
		Size, Offset int
		Inlined      *string
		Buffer       int `json:"BUFFER_INDEX"`
	}
}

// cell returns a value as the JSON spells it, with binary decoded.
func (g *goldFile) cell(f goldField, c goldColumn, row int) (text string, valid bool) {
	unhex := func(s string) string { return string(must(hex.DecodeString(s))) }
	integer := func(v any) int { return must(strconv.Atoi(fmt.Sprint(v))) }
	switch {
	case f.Type.Name == "runendencoded":
		run := slices.IndexFunc(c.Children[0].Data, func(end any) bool { return integer(end) > row })
		return g.cell(f.Children[1], c.Children[1], run)
	case c.Validity[row] == 0:
		return "", false
	case f.Dictionary != nil:
		for _, d := range g.Dictionaries {
			if d.ID == f.Dictionary.ID {
				return g.cell(goldField{Type: f.Type}, d.Data.Columns[0], integer(c.Data[row]))
			}
		}
		panic("no dictionary")
	case c.Views == nil:
		text = fmt.Sprint(c.Data[row])
	case c.Views[row].Inlined != nil:
		text = *c.Views[row].Inlined
	default:
		v := c.Views[row]
		return unhex(c.Buffers[v.Buffer])[v.Offset:][:v.Size], true
	}
	if strings.Contains(f.Type.Name, "binary") {
		text = unhex(text)
	}
	return text, true
}

var goldNanos = map[string]int64{"DAY": 86400e9, "SECOND": 1e9, "MILLISECOND": 1e6, "MICROSECOND": 1e3, "NANOSECOND": 1}

// addGold works out in exact arithmetic what a cell should be read as.
func addGold(want *Batch, name string, f goldField, text string, valid bool) {
	number := func(parse func() float64) {
		x := math.NaN()
		if valid {
			x = parse()
		}
		want.Numbers[name] = append(want.Numbers[name], x)
	}
	switch f.Type.Name {
	case "runendencoded":
		addGold(want, name, f.Children[1], text, valid)
	case "int", "bool":
		digits := strings.NewReplacer("true", "1", "false", "0").Replace(text)
		number(func() float64 { return must(strconv.ParseFloat(digits, 64)) })
		want.Labels[name] = append(want.Labels[name], text)
	case "floatingpoint":
		number(func() float64 {
			return must(strconv.ParseFloat(text, map[any]int{"SINGLE": 32, "DOUBLE": 64}[f.Type.Precision]))
		})
	case "decimal":
		number(func() float64 { return must(strconv.ParseFloat(fmt.Sprintf("%se%d", text, -f.Type.Scale), 64)) })
	case "duration":
		number(func() float64 { return must(strconv.ParseFloat(text, 64)) / float64(1e9/goldNanos[f.Type.Unit]) })
	case "date", "timestamp":
		t := int64(NoTime)
		if n, ok := new(big.Int).SetString(text, 10); ok && n.Mul(n, big.NewInt(goldNanos[f.Type.Unit])).IsInt64() {
			t = n.Int64()
		}
		want.Times = append(want.Times, t)
	case "time":
		if valid {
			layout := map[string]string{"MILLISECOND": ".000", "MICROSECOND": ".000000", "NANOSECOND": ".000000000"}[f.Type.Unit]
			text = time.Unix(0, must(strconv.ParseInt(text, 10, 64))*goldNanos[f.Type.Unit]).UTC().Format(time.TimeOnly + layout)
		}
		want.Labels[name] = append(want.Labels[name], text)
	default:
		// Binary is in hexadecimal if it is not UTF-8, or if it is not text and trimming would shorten it.
		padded := strings.Trim(text, " \t\n\v\f\r\x00\x1a") != text
		notText := strings.ContainsFunc(strings.TrimRight(text, "\x00"), unicode.IsControl) || strings.Trim(text, " \x00") == ""
		if !utf8.ValidString(text) || strings.Contains(f.Type.Name, "binary") && padded && notText {
			text = hex.EncodeToString([]byte(text))
		}
		want.Labels[name] = append(want.Labels[name], text)
	}
}

func (g *goldFile) expect(column int) (cols Columns, want *Batch) {
	f := g.Schema.Fields[column]
	want = newBatch(0)
	for _, b := range g.Batches {
		want.Rows += b.Count
		for row := range b.Count {
			text, valid := g.cell(f, b.Columns[column], row)
			addGold(want, f.Name, f, text, valid)
		}
	}
	if want.Times != nil {
		cols.Time = f.Name
	}
	if want.Numbers[f.Name] != nil {
		cols.Numbers = []string{f.Name}
	}
	if want.Labels[f.Name] != nil {
		cols.Labels = []string{f.Name}
	}
	return cols, want
}

func TestArrowIntegrationStreams(t *testing.T) {
	paths := must(filepath.Glob(refdata.Path(t, "data", "arrow-gold", "*", "*.stream")))
	if len(paths) == 0 {
		t.Fatal("no streams")
	}
	for _, path := range paths {
		var g goldFile
		zipped := must(os.ReadFile(strings.TrimSuffix(path, "stream") + "json.gz"))
		decoder := json.NewDecoder(must(gzip.NewReader(bytes.NewReader(zipped))))
		decoder.UseNumber()
		if err := decoder.Decode(&g); err != nil {
			t.Fatal(err)
		}
		msg := must(os.ReadFile(path))
		for i, f := range g.Schema.Fields {
			t.Run(filepath.Base(filepath.Dir(path))+"/"+filepath.Base(path)+"/"+f.Name, func(t *testing.T) {
				cols, want := g.expect(i)
				got, err := Decode(msg, cols, Limits{})
				if err != nil {
					t.Fatal(err)
				}
				sameBatch(t, got, want)
			})
		}
	}
}
