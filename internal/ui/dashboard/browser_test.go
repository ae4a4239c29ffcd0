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

	"github.com/chromedp/cdproto/input"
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
	for _, hosts := range []int{3, 10_000} {
		t.Run(fmt.Sprint("finding the sick host among ", hosts), func(t *testing.T) {
			b.t = t
			testFindingTheSickHost(b, hosts)
		})
	}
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
	commitFleet(board, 2*listStep, 2)
	commit(board, 1, markupWindow())
	board.Status(hooks.Status{Ready: true, Tasks: []hooks.Task{{ID: 1, Partitions: []hooks.Partition{{Topic: "in", ID: 3}}}}})
	b.shows("#instance", "holds partition 3 of in")
	b.shows(".entry .name", markupShown)
	b.shows(".entry .why", markupShown)
	b.click("#more a")
	b.await(`document.querySelectorAll(".entry").length == %d`, 2*listStep)
	b.click(".entry")
	for _, selector := range []string{"h1", ".note.warning", ".message", ".numbers", "title"} {
		b.shows(selector, markupShown)
	}

	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "host=web-7*"))
	b.await(`document.querySelectorAll(".entry").length == 11`)
	b.click(".entry")
	b.shows("h1", "host=web-7")
	commit(board, 1, window("web-7", 2, 456.7))
	b.click("#pause")
	b.shows("#connection", "Paused")
	b.click("#pause")
	b.shows(".typical", "456.7")
	b.await(`document.getElementById("search").value == "host=web-7*"`)

	down.Store(true)
	b.click(".back")
	b.shows("#connection", "out of date")
	down.Store(false)
	b.click(".back")
	b.shows("#connection", "Live")
	b.checkIsolated(server.URL + "/ballast/")
}

// click clicks an element by script, as a live page may replace it between finding its place and pressing there.
func (b *tab) click(selector string) {
	b.t.Helper()
	b.await("((element) => element && !element.click())(document.querySelector(%q))", selector)
}

func (b *tab) evaluate(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		b.t.Fatal(err)
	}
	return text
}

// shownChart is a script's expression for the first chart that is not hidden.
const shownChart = `[...document.querySelectorAll(".chart")].find((chart) => chart.clientWidth)`

// checkZoomCanBeCopied drags over a chart, and checks that its address then gives the same picture in a new page.
func (b *tab) checkZoomCanBeCopied() {
	b.t.Helper()
	var left, top, width float64
	box := b.evaluate(`((r) => [r.left, r.top, r.width].join(" "))(` + shownChart + `.getBoundingClientRect())`)
	if _, err := fmt.Sscan(box, &left, &top, &width); err != nil {
		b.t.Fatal(err)
	}
	before := b.evaluate(shownChart + ".dataset.to - " + shownChart + ".dataset.from")
	from, to, y := left+0.6*width, left+0.9*width, top+50
	b.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, from, y))
	b.await(`/typical value|with a warning/.test(%s.querySelector(".tooltip:not([hidden])")?.textContent)`, shownChart)
	b.do(chromedp.MouseEvent(chromedp.MousePressed, from, y, chromedp.ButtonLeft, chromedp.ClickCount(1)),
		chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, to, y, chromedp.ButtonLeft),
		chromedp.MouseEvent(input.DispatchMouseEventTypeMouseReleased, to, y, chromedp.ButtonLeft, chromedp.ClickCount(1)),
		chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, 0, 0))
	b.await("%[1]s.dataset.to - %[1]s.dataset.from < %s / 2", shownChart, before)

	picture := `[...` + shownChart + `.querySelectorAll("path, text")].map((shape) => shape.outerHTML).join("")`
	zoomed, address := b.evaluate(picture), b.evaluate("location.href")
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(address))
	if got := b.evaluate(picture); got != zoomed {
		b.t.Errorf("%s shows\n%s\nand not\n%s", address, got, zoomed)
	}
}

func (b *tab) checkAFingerZooms() {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(390, 844, chromedp.EmulateTouch))
	defer b.do(chromedp.EmulateViewport(1400, 900))
	b.await(`%s.querySelector("svg").clientWidth < 390`, shownChart)
	const y = 550 // This is within the chart.
	for _, event := range []input.DispatchTouchEventParams{
		{Type: input.DispatchTouchEventTypeTouchStart, TouchPoints: []*input.TouchPoint{{X: 150, Y: y}}},
		{Type: input.DispatchTouchEventTypeTouchMove, TouchPoints: []*input.TouchPoint{{X: 200, Y: y}}},
		{Type: input.DispatchTouchEventTypeTouchMove, TouchPoints: []*input.TouchPoint{{X: 300, Y: y}}},
		{Type: input.DispatchTouchEventTypeTouchEnd, TouchPoints: []*input.TouchPoint{}},
	} {
		if _, err := chromedp.Call(b.ctx, input.DispatchTouchEvent, event); err != nil {
			b.t.Fatal(err)
		}
	}
	b.await(`location.search.includes("&from=")`)
}

func testFindingTheSickHost(b *tab, hosts int) {
	board := NewLive(parse(b.t, hostsConfig))
	const minutes = 6
	commitFleet(board, hosts, minutes)
	sick := fmt.Sprint("web-", hosts-1)
	raised := alerting(window(sick, minutes, 400), strings.Repeat("It has risen a long way. ", 6))
	commit(board, 1, raised, firingSince(window(sick, minutes+1, 400), raised))
	server := httptest.NewServer(board)
	defer server.Close()
	defer b.do(chromedp.Navigate("about:blank"))

	const onFirstScreen = `((r) => r.height >= %d && r.bottom <= innerHeight)(document.querySelector(%q).getBoundingClientRect())`
	const fitsWidth = `document.documentElement.scrollWidth <= innerWidth`
	for _, screen := range [][2]int64{{390, 844}, {1400, 900}} {
		b.do(chromedp.EmulateViewport(screen[0], screen[1]), chromedp.Navigate(server.URL))
		b.shows(".entry .name", "host="+sick)
		b.await(onFirstScreen+" && "+fitsWidth, 30, ".entry")
		b.click(".entry")
		b.shows("article h1", "host="+sick)
		b.await(onFirstScreen+" && "+fitsWidth, 250, ".chart svg")
		b.await(`document.querySelector(".message").clientWidth > 300 && document.querySelector(".chart .expected")`)
		b.checkZoomCanBeCopied()
	}
	b.do(chromedp.Navigate(Link(server.URL, seriesOf(sick), raised.Snapshot.Alerts[0].Time)))
	b.await(`document.querySelector(".chart .moment")`)
	b.checkAFingerZooms()
	b.checkIsolated(server.URL)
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
	b.click(".entry")
	b.shows("article:not([hidden]) h1", markupShown)
	b.do(chromedp.SendKeys(chromedp.CSS("#search"), "host=*-2"))
	b.await(`document.querySelectorAll(".entry.listed").length == 1 && location.hash.endsWith("-2")`)
	b.click(".entry.listed")
	b.checkZoomCanBeCopied()
	b.shows("article:not([hidden]) h1", "host=web-2")
	b.click("article:not([hidden]) .back")
	b.await(`document.querySelector("#no-match").offsetHeight > 0`) // It had no alert in that time.
	b.checkIsolated("file://" + path)
}
