package dashboard

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
)

func findBrowser(t *testing.T) string {
	if testing.Short() {
		t.Skip("starts a browser")
	}
	for _, name := range []string{os.Getenv("BALLAST_BROWSER"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("BALLAST_REQUIRE_BROWSER") != "" {
		t.Fatal("there is no Chromium")
	}
	t.Skip("needs Chromium on the PATH, or named by BALLAST_BROWSER")
	return ""
}

// tab is a page in headless Chromium, and all that it has asked for and complained of.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu                   sync.Mutex
	requests, complaints []string
}

func openTab(t *testing.T) *tab {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(findBrowser(t)), chromedp.DisableGPU,
		chromedp.WindowSize(1400, 1000), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	b := &tab{t: t, ctx: ctx}
	b.do(chromedp.Navigate("about:blank"))
	err := chromedp.Listen(ctx, func(event any) {
		b.mu.Lock()
		defer b.mu.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			b.requests = append(b.requests, e.Request.URL)
		case *runtime.EventExceptionThrown:
			b.complaints = append(b.complaints, e.ExceptionDetails.Text)
		case *log.EventEntryAdded:
			// The live test answers 503 on purpose.
			if !strings.Contains(e.Entry.Text, "503") {
				b.complaints = append(b.complaints, e.Entry.Text)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// await waits until a script's expression is true.
func (b *tab) await(format string, args ...any) {
	b.t.Helper()
	expression := fmt.Sprintf(format, args...)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		ok, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if ok {
			return
		}
		if err != nil || time.Now().After(deadline) {
			b.t.Fatalf("%s is not true: %v", expression, err)
		}
	}
}

// shows waits until the first element that matches the selector contains the text.
func (b *tab) shows(selector, text string) {
	b.t.Helper()
	b.await("document.querySelector(%q)?.textContent.includes(%q)", selector, text)
}

// checkIsolated checks that the page asked for nothing elsewhere, and that no text of the user's became markup.
func (b *tab) checkIsolated(origin string) {
	b.t.Helper()
	b.await(`!window.broken && document.images.length == 0 && document.scripts.length == 1`)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, url := range b.requests {
		if !strings.HasPrefix(url, origin) && !strings.HasPrefix(url, "data:") {
			b.t.Errorf("the page asked for %s", url)
		}
	}
	if len(b.requests) == 0 || len(b.complaints) > 0 {
		b.t.Errorf("after %d requests the browser complained of %q", len(b.requests), b.complaints)
	}
	b.requests = nil
}

func markupWindow() hooks.Window {
	w := alerting(window(markup, 0, 1), markup)
	w.Snapshot.Reason, w.Snapshot.Advice, w.Snapshot.Params[0].Name = markup, markup, markup
	w.Snapshot.Rules = []arrowio.Rule{{Name: markup}}
	return w
}

func TestInBrowser(t *testing.T) {
	b := openTab(t)
	t.Run("live", func(t *testing.T) {
		b.t = t
		testLive(b)
	})
	t.Run("report", func(t *testing.T) {
		b.t = t
		testReport(b)
	})
}

func testLive(b *tab) {
	board := NewLive(parse(b.t, hostsConfig))
	var down atomic.Bool
	// Under a prefix, as behind a proxy.
	server := httptest.NewServer(http.StripPrefix("/ballast", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		} else {
			board.ServeHTTP(w, r)
		}
	})))
	defer server.Close()
	defer b.do(chromedp.Navigate("about:blank"))

	b.do(chromedp.Navigate(server.URL + "/ballast/"))
	b.shows("main", "No series yet")
	commitFleet(board, 10_000, 2)
	board.Status(hooks.Status{Ready: true, Tasks: []hooks.Task{{ID: 1, Partitions: []hooks.Partition{{Topic: "in", ID: 3}}}}})
	b.shows("#list", "10000 series")
	b.shows("#instance", "holds partition 3 of in")
	b.await(`[...document.querySelectorAll("main svg")].filter((svg) => svg.getBoundingClientRect().height > 50).length == 3`)

	// An alert goes to the top of the list, and does not change the series that is being looked at.
	commit(board, 1, markupWindow())
	b.shows(".entry", markupShown)
	b.shows("h1", "host=web-0")
	b.do(chromedp.Click(chromedp.CSS(".entry")))
	for _, selector := range []string{"h1", ".note.firing", ".message", ".numbers"} {
		b.shows(selector, markupShown)
	}
	b.do(chromedp.Click(chromedp.CSS("[data-limit]")))
	b.await(`document.querySelectorAll(".entry").length == 200`)

	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "web-7777"))
	b.await(`document.querySelectorAll(".entry").length == 1`)
	b.do(chromedp.Click(chromedp.CSS(".entry")))
	b.shows("h1", "host=web-7777")
	commit(board, 1, window("web-7777", 2, 456.7))
	b.shows(".estimate", "456.7")
	b.await(`document.getElementById("search").value == "web-7777"`)

	down.Store(true)
	b.shows("#connection", "out of date")
	down.Store(false)
	b.shows("#connection", "Live")
	b.do(chromedp.Click(chromedp.CSS("#pause")))
	b.shows("#connection", "Paused")
	b.checkIsolated(server.URL + "/ballast/")
}

func testReport(b *tab) {
	board := newReportBoard(parse(b.t, hostsConfig))
	commitFleet(board, 3, 20)
	commit(board, 0, markupWindow())
	var page strings.Builder
	path := filepath.Join(b.t.TempDir(), "report.html")
	if err := board.writeReport(&page, markup); err != nil {
		b.t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(page.String()), 0o600); err != nil {
		b.t.Fatal(err)
	}
	b.do(chromedp.Navigate("file://" + path))
	b.shows("header", markupShown)
	b.shows("h1", markupShown)
	b.await(`document.querySelectorAll("svg").length == 12`)
	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "web-2"))
	b.shows("article:not([hidden]) h1", "host=web-2")
	b.await(`document.querySelectorAll(".entry:not([hidden])").length == 1`)
	b.checkIsolated("file://" + path)
}
