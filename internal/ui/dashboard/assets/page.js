// The address holds all that the user has chosen, so that a copy of it shows the same view: the parameters series, q,
// limit, from, to and at. They are in the query of the live page, and after the # of a report.

const isLive = document.body.classList.contains("live");
const searchBox = document.getElementById("search");

const readParams = () => new URLSearchParams(isLive ? location.search : location.hash.slice(1));

function readView() {
  const params = readParams();
  const [from, to, moment] = ["from", "to", "at"].map((name) => Date.parse(params.get(name)));
  return {
    series: params.get("series"),
    query: params.get("q") ?? "",
    limit: Number(params.get("limit")) || 0,
    range: from < to ? { from, to } : null,
    moment: Number.isNaN(moment) ? null : moment,
  };
}

// Sets parameters, and removes those whose value is empty. Unless replace is set, the Back button undoes the change.
function changeView(changes, { replace = false } = {}) {
  const params = readParams();
  const seriesBefore = params.get("series");
  for (const [name, value] of changes) {
    if (value) params.set(name, value);
    else params.delete(name);
  }
  const url = new URL(location.href);
  url[isLive ? "search" : "hash"] = params.toString().replaceAll("%3A", ":");
  if (replace) history.replaceState(null, "", url);
  else history.pushState(null, "", url);
  if (params.get("series") !== seriesBefore) scrollTo(0, 0);
  showView();
}

function zoomTo({ from, to }) {
  const write = (time) => new Date(time).toISOString();
  changeView([["from", write(Math.floor(from))], ["to", write(Math.ceil(to))]]);
}

function drawCharts() {
  const view = readView();
  document.body.classList.toggle("zoomed", view.range !== null || view.moment !== null);
  for (const container of document.querySelectorAll(".chart")) {
    if (!container.clientWidth) continue; // It is hidden.
    const draw = container.dataset.fleet ? drawFleetChart : drawTimeline;
    draw(container, view, zoomTo);
  }
}

document.body.classList.add("scripted");
const showContent = isLive ? startLive(drawCharts) : startReport();

function showView() {
  const view = readView();
  if (searchBox.value !== view.query) searchBox.value = view.query;
  showContent(view);
  drawCharts();
}

addEventListener("click", (event) => {
  const control = event.target.closest("[data-view], [data-search], [data-zoom-out]");
  const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
  if (!control || opensElsewhere) return;
  event.preventDefault();
  if (control.dataset.search) {
    changeView([["q", control.dataset.search]]);
  } else if (control.dataset.view) {
    const changes = new URLSearchParams(control.dataset.view);
    changeView(changes);
    if (changes.get("at")) document.querySelector("article:not([hidden]) .chart")?.scrollIntoView({ block: "center" });
  } else {
    const shown = control.closest("section").querySelector(".chart").dataset;
    const [from, to] = [Number(shown.from), Number(shown.to)];
    const earliest = -9e12; // The server's times are nanoseconds in 64 bits, which reach a little further.
    zoomTo({ from: Math.max(from - (to - from) / 2, earliest), to: Math.min(to + (to - from) / 2, -earliest) });
  }
});

let typingTimer;
searchBox.addEventListener("input", () => {
  const typingPauseMillis = 120;
  const search = () => changeView([["q", searchBox.value], ["series", ""], ["at", ""], ["limit", ""]], { replace: !readView().series });
  clearTimeout(typingTimer);
  typingTimer = setTimeout(search, typingPauseMillis);
});
searchBox.form.addEventListener("submit", (event) => {
  event.preventDefault();
  searchBox.blur(); // This puts a phone's keyboard away.
});
addEventListener("popstate", showView);
addEventListener("resize", drawCharts);

if (isLive) drawCharts();
else showView();
