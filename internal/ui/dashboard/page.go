package dashboard

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

const (
	// The live list shows listStep series at first, and that many more each time that the user asks.
	listStep = 100
	// maxListed is the length of the longest list, live or in a report.
	maxListed = 2000
	// A report stops drawing series once it has drawn this many value columns.
	maxReportColumns = 100
)

var (
	//go:embed assets/page.html
	templates embed.FS
	//go:embed assets/style.css
	style string
	//go:embed assets/page.js
	script string
)

// pageTemplate is parsed on first use, as most commands never need it.
var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page.html").Funcs(template.FuncMap{"text": display.Printable}).ParseFS(templates, "assets/page.html"))
})

// page is what the template shows.
type page struct {
	Live bool
	// Source is the input topic or file.
	Source string
	// Partitions has a phrase for each topic of which this instance reads partitions.
	Partitions []string
	Ready      bool
	// SeriesLimit is 0 unless series were left out because the board was full.
	SeriesLimit int

	// Query is the search, and Selected is the ID of the series that a live page shows.
	Query, Selected string
	List            list
	// NextLimit is the length of a longer list, if there can be one.
	NextLimit int
	Details   []*detail
	// Drawn is the set of the IDs of the series that a report draws.
	Drawn map[string]bool
}

// Style returns the style sheet.
func (*page) Style() template.CSS { return template.CSS(style) }

// Script returns the script.
func (*page) Script() template.JS { return template.JS(script) }

// Policy returns the Content-Security-Policy, which lets the page run its own script and ask its own server, and
// nothing else.
func (*page) Policy() string {
	sum := sha256.Sum256([]byte(script))
	return "default-src 'none'; base-uri 'none'; connect-src 'self'; form-action 'self'; img-src data:; style-src 'unsafe-inline'; " +
		"script-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func (b *Board) newPage(source string) *page {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.forgetExpired(b.now())
	p := &page{Live: !b.isReport, Source: source, Partitions: describePartitions(b.status), Ready: b.status.Ready}
	if b.full {
		p.SeriesLimit = b.maxSeries()
	}
	return p
}

// ServeHTTP serves the whole page at "/". Its script keeps it up to date by asking for it again.
func (b *Board) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != "/" {
		http.NotFound(w, r)
		return
	}
	query := r.URL.Query()
	limit, _ := strconv.Atoi(query.Get("limit"))
	limit = clamp(limit, listStep, maxListed)

	p := b.newPage(b.cfg.Input.Topic)
	p.Query = query.Get("q")
	p.Selected = query.Get("series")
	p.List = b.list(p.Query, limit)
	if limit < maxListed {
		p.NextLimit = limit + listStep
	}
	if p.Selected == "" && len(p.List.Entries) > 0 {
		p.Selected = p.List.Entries[0].ID
	}
	if d := b.detail(p.Selected); d != nil {
		p.Details = []*detail{d}
	}

	var out bytes.Buffer
	if err := pageTemplate().Execute(&out, p); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Security-Policy", p.Policy())
	_, _ = out.WriteTo(w) // An error means that the browser has gone.
}

// writeReport writes one page that needs no other file, about the data from the named source.
func (b *Board) writeReport(w io.Writer, source string) error {
	p := b.newPage(source)
	p.List = b.list("", maxListed)
	p.Drawn = map[string]bool{}
	columns := 0
	for _, e := range p.List.Entries {
		if columns >= maxReportColumns {
			break
		}
		d := b.detail(e.ID)
		p.Details = append(p.Details, d)
		p.Drawn[e.ID] = true
		columns += len(d.Columns)
	}
	return pageTemplate().Execute(w, p)
}

// describePartitions returns a phrase for each topic, such as "partitions 0–2 of observations (lag 5)".
func describePartitions(status hooks.Status) (phrases []string) {
	ids := map[string][]int{}
	lags := map[string]int64{}
	for _, t := range status.Tasks {
		for _, p := range t.Partitions {
			ids[p.Topic] = append(ids[p.Topic], p.ID)
			lags[p.Topic] += p.Lag
		}
	}
	for _, topic := range slices.Sorted(maps.Keys(ids)) {
		word := "partitions"
		if len(ids[topic]) == 1 {
			word = "partition"
		}
		phrases = append(phrases, fmt.Sprintf("%s %s of %s (lag %d)", word, formatRanges(ids[topic]), topic, lags[topic]))
	}
	return phrases
}

// formatRanges sorts numbers, and writes them in the form "0–3, 7".
func formatRanges(ids []int) string {
	slices.Sort(ids)
	var parts []string
	for first := 0; first < len(ids); {
		last := first
		for last+1 < len(ids) && ids[last+1] <= ids[last]+1 {
			last++
		}
		part := strconv.Itoa(ids[first])
		if ids[last] > ids[first] {
			part += "–" + strconv.Itoa(ids[last])
		}
		parts = append(parts, part)
		first = last + 1
	}
	return strings.Join(parts, ", ")
}
