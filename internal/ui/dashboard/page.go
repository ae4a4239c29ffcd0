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
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

const (
	// The list shows listStep series at first, and that many more each time that the user asks.
	listStep = 50
	// maxPictures is the length of the longest live list. In a report, the series after these get no small picture.
	maxPictures = 2000
	// A report stops drawing series in full once it has drawn this many value columns.
	maxReportColumns = 100
)

var (
	//go:embed assets/*.html
	templates embed.FS
	//go:embed assets/style.css
	style string
	//go:embed assets/*.js
	scripts embed.FS
)

// pageTemplate is parsed on first use, as most commands never need it.
var pageTemplate = sync.OnceValue(func() *template.Template {
	functions := template.FuncMap{"text": display.Printable, "count": terminal.Count}
	return template.Must(template.New("page.html").Funcs(functions).ParseFS(templates, "assets/*.html"))
})

// script is the page's one script. Each of its parts uses those before it.
var script = sync.OnceValue(func() string {
	all := []byte(`"use strict";` + "\n")
	for _, name := range []string{"axes", "plot", "charts", "live", "report", "page"} {
		part, _ := scripts.ReadFile("assets/" + name + ".js") // The browser's test fails without any one of them.
		all = append(all, part...)
	}
	return string(all)
})

// page is what the templates show.
type page struct {
	Live bool
	// Source is the input topic or file. RowNumbers says that it has no times.
	Source     string
	RowNumbers bool
	// Partitions has a phrase for each topic of which this instance reads partitions.
	Partitions []string
	Ready      bool
	// StalledSeconds and RejectingAll are the instance's trouble, if it has any.
	StalledSeconds int
	RejectingAll   bool
	// WholeFleet says that the series of other instances are shown too.
	WholeFleet bool
	// SeriesLimit is 0 unless series were left out because the board was full.
	SeriesLimit int

	// Query is the search, and Zoomed says that the address has a time range.
	Query  string
	Zoomed bool
	// A live page has either the fleet or, if Selected is an ID, that series' details. A report has the fleet and many details.
	Selected string
	Fleet    *fleet
	Details  []*detail
	// NextLimit is the length of a longer list, if there can be one.
	NextLimit int
	// Drawn is the set of the IDs of the series that a report draws in full.
	Drawn map[string]bool
}

// Style returns the style sheet.
func (*page) Style() template.CSS { return template.CSS(style) }

// Script returns the script.
func (*page) Script() template.JS { return template.JS(script()) }

// ListStep returns listStep, for the script.
func (*page) ListStep() int { return listStep }

// Policy returns the Content-Security-Policy, which lets the page run its own script and ask its own server, and
// nothing else.
func (*page) Policy() string {
	sum := sha256.Sum256([]byte(script()))
	return "default-src 'none'; base-uri 'none'; connect-src 'self'; form-action 'self'; img-src data:; style-src 'unsafe-inline'; " +
		"script-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func (b *Board) clock() display.Clock {
	return display.Clock{RowNumbers: b.isReport && b.cfg.Input.Time == ""}
}

func (b *Board) newPage(source string) *page {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.forgetExpired()
	p := &page{
		Live: !b.isReport, Source: source, RowNumbers: b.clock().RowNumbers,
		Partitions: describePartitions(b.status), Ready: b.status.Ready, WholeFleet: b.following,
		StalledSeconds: int(b.status.Stalled.Seconds()), RejectingAll: b.status.RejectingAll,
	}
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
	p := b.livePage(r.URL.Query())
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

func (b *Board) livePage(query url.Values) *page {
	p := b.newPage(b.cfg.Input.Topic)
	p.Query = query.Get("q")
	p.Selected = query.Get("series")
	if p.Selected != "" {
		if d := b.detail(p.Selected); d != nil {
			p.Details = []*detail{d}
		}
		return p
	}
	limit, _ := strconv.Atoi(query.Get("limit"))
	limit = clamp(limit, listStep, maxPictures)
	if limit < maxPictures {
		p.NextLimit = limit + listStep
	}
	zoom := parseRange(query.Get("from"), query.Get("to"))
	p.Zoomed = zoom != timeRange{}
	p.Fleet = b.fleet(p.Query, zoom, limit)
	return p
}

// parseRange reads two times in RFC 3339. It returns the zero range unless both are valid and in order.
func parseRange(fromText, toText string) timeRange {
	from, fromErr := time.Parse(time.RFC3339, fromText)
	to, toErr := time.Parse(time.RFC3339, toText)
	fits := !from.Before(time.Unix(0, math.MinInt64)) && !to.After(time.Unix(0, math.MaxInt64))
	if fromErr != nil || toErr != nil || !fits || !from.Before(to) {
		return timeRange{}
	}
	return timeRange{from.UnixNano(), to.UnixNano()}
}

// writeReport writes one page that needs no other file, about the data from the named source.
func (b *Board) writeReport(w io.Writer, source string) error {
	p := b.newPage(source)
	p.Fleet = b.fleet("", timeRange{}, maxReportSeries)
	p.Drawn = map[string]bool{}
	columns := 0
	for _, row := range p.Fleet.Rows {
		if columns >= maxReportColumns {
			break
		}
		d := b.detail(row.ID)
		p.Details = append(p.Details, d)
		p.Drawn[row.ID] = true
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
