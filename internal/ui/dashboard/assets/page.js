"use strict";
const byId = (id) => document.getElementById(id);
const search = byId("search");
search.form.addEventListener("submit", (event) => event.preventDefault());

// A report has all its series in the page, so a search only hides those that do not match.
function startReport() {
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const entry of document.querySelectorAll(".entry")) {
      const parts = [".name", ".badge", ".sub"].map((selector) => entry.querySelector(selector).textContent);
      const text = parts.join(" ").toLowerCase();
      entry.hidden = !words.every((word) => text.includes(word));
      // The entry of a series that is drawn links to its article.
      if (entry.hash) byId(entry.hash.slice(1)).hidden = entry.hidden;
    }
  });
}

// The live page keeps its state in its address: the chosen series, the search and the length of the list. To
// update itself, it asks the server for that address again and swaps in the parts that have changed.
function startLive() {
  const refreshMillis = 2000;
  const timeoutMillis = 10000;
  const typingPauseMillis = 120;
  const updatedPartIds = ["instance", "list", "main"];

  const shownHTML = {}; // by the id of the part
  let refreshTimer;
  let latestRequest; // An answer to any other request is out of date.
  let lastAnswerTime = new Date();
  let paused = false;
  let pointerDown = false;

  function getParam(name) {
    return new URL(location.href).searchParams.get(name);
  }

  // An empty value removes the parameter. With newHistoryEntry, the Back button undoes the change.
  function setParam(name, value, { newHistoryEntry = false } = {}) {
    const url = new URL(location.href);
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
    if (newHistoryEntry) history.pushState(null, "", url);
    else history.replaceState(null, "", url);
  }

  function showConnection(text, className) {
    const connection = byId("connection");
    // A screen reader announces every write, even of the same text.
    if (connection.textContent !== text) connection.textContent = text;
    connection.className = className;
  }

  // Replacing a part would spoil a click that has begun, or text that is being copied.
  function isInUse(part) {
    const selection = getSelection();
    return pointerDown || (!selection.isCollapsed && part.contains(selection.anchorNode));
  }

  function replacePart(newPart, userAsked) {
    const part = byId(newPart.id);
    const html = newPart.innerHTML;
    if (html === shownHTML[part.id]) return;
    if (isInUse(part) && !userAsked) return;
    const focusedSeries = part.contains(document.activeElement) && document.activeElement.dataset.series;
    shownHTML[part.id] = html;
    part.replaceChildren(...newPart.childNodes);
    if (focusedSeries) {
      part.querySelector(`[data-series="${CSS.escape(focusedSeries)}"]`)?.focus({ preventScroll: true });
    }
  }

  // If the address names no series, the server shows the first of the list. Naming that one keeps it on show when
  // the list's order changes.
  function keepShownSeries(page) {
    const series = page.getElementById("main").dataset.series;
    if (series && !getParam("series")) setParam("series", series);
  }

  async function fetchPage(signal) {
    const response = await fetch(location.href, { signal });
    if (!response.ok) throw new Error(response.statusText);
    return new DOMParser().parseFromString(await response.text(), "text/html");
  }

  function showPage(page, userAsked) {
    for (const id of updatedPartIds) replacePart(page.getElementById(id), userAsked);
    keepShownSeries(page);
    document.title = page.title;
    lastAnswerTime = new Date();
  }

  // Updates the page and schedules the next update. While the page is paused or hidden, it is fetched only if the
  // user asked for something.
  async function refresh(userAsked) {
    clearTimeout(refreshTimer);
    latestRequest?.abort();
    const request = new AbortController();
    latestRequest = request;
    const timeout = setTimeout(() => request.abort(), timeoutMillis);
    try {
      if (userAsked || !(paused || document.hidden)) {
        const page = await fetchPage(request.signal);
        if (request !== latestRequest) return;
        showPage(page, userAsked);
      }
      if (paused) showConnection("Paused", "paused");
      else showConnection("Live", "");
    } catch {
      if (request !== latestRequest) return;
      const timeOfDay = lastAnswerTime.toISOString().slice(11, 19);
      showConnection(`No answer since ${timeOfDay} UTC; this page is out of date`, "lost");
    } finally {
      clearTimeout(timeout);
    }
    refreshTimer = setTimeout(refresh, refreshMillis);
  }

  search.addEventListener("input", () => {
    setParam("q", search.value);
    clearTimeout(refreshTimer);
    latestRequest = null; // An answer that is on its way is for the old search.
    refreshTimer = setTimeout(() => refresh(true), typingPauseMillis);
  });
  byId("list").addEventListener("click", (event) => {
    const link = event.target.closest("a");
    const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
    if (!link || opensElsewhere) return;
    event.preventDefault();
    if (link.dataset.limit) setParam("limit", link.dataset.limit);
    else setParam("series", link.dataset.series, { newHistoryEntry: true });
    refresh(true);
  });
  byId("pause").hidden = false;
  byId("pause").addEventListener("click", (event) => {
    paused = !paused;
    event.target.textContent = paused ? "Resume" : "Pause";
    refresh(false);
  });
  addEventListener("popstate", () => {
    search.value = getParam("q") ?? "";
    refresh(true);
  });
  addEventListener("pointerdown", () => (pointerDown = true));
  // A press can end without a pointerup, as when a menu opens or the window loses the focus.
  for (const type of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
    addEventListener(type, () => (pointerDown = false));
  }
  document.addEventListener("visibilitychange", () => refresh(false));

  keepShownSeries(document);
  showConnection("Live", "");
  refreshTimer = setTimeout(refresh, refreshMillis);
}

if (document.body.classList.contains("live")) startLive();
else startReport();
