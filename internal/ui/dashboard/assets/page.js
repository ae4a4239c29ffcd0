"use strict";
const byId = (id) => document.getElementById(id);
const search = byId("search");
search.form.addEventListener("submit", (event) => event.preventDefault());

// A report has all its series in the page, so a search only hides some.
function startReport() {
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const entry of document.querySelectorAll(".entry")) {
      const text = [".name", ".badge", ".sub"].map((part) => entry.querySelector(part).textContent).join(" ").toLowerCase();
      entry.hidden = !words.every((word) => text.includes(word));
      if (entry.hash) byId(entry.hash.slice(1)).hidden = entry.hidden;
    }
  });
}

// The live page asks for itself again, and swaps in the parts that have changed. Its state is its address.
function startLive() {
  const interval = 2000, patience = 10000;
  const shown = {};
  let timer, request, paused = false, pressed = false, lastAnswer = new Date();

  function go(name, value, record) {
    const url = new URL(location.href);
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
    history[record ? "pushState" : "replaceState"](null, "", url);
  }

  function say(text, state) {
    if (byId("link").textContent !== text) byId("link").textContent = text;
    byId("link").className = state;
  }

  function swap(fresh, asked) {
    const part = byId(fresh.id), html = fresh.innerHTML, selection = getSelection();
    // Swapping would spoil a click that has begun, or text that is being copied.
    const busy = pressed || (!selection.isCollapsed && part.contains(selection.anchorNode));
    if (html === shown[part.id] || (busy && !asked)) return;
    const focused = part.contains(document.activeElement) && document.activeElement.dataset.series;
    shown[part.id] = html;
    part.replaceChildren(...fresh.childNodes);
    if (focused) part.querySelector(`[data-series="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }

  // The first series of the list stays chosen when the list's order changes.
  function pin(page) {
    const series = page.getElementById("main").dataset.series;
    if (series && !new URL(location.href).searchParams.get("series")) go("series", series);
  }

  async function refresh(asked) {
    clearTimeout(timer);
    request?.abort();
    const mine = (request = new AbortController());
    const deadline = setTimeout(() => mine.abort(), patience);
    try {
      if (asked || !(paused || document.hidden)) {
        const response = await fetch(location.href, { signal: mine.signal });
        if (!response.ok) throw new Error(response.statusText);
        const page = new DOMParser().parseFromString(await response.text(), "text/html");
        if (mine !== request) return;
        for (const id of ["instance", "list", "main"]) swap(page.getElementById(id), asked);
        pin(page);
        document.title = page.title;
        lastAnswer = new Date();
      }
      say(paused ? "Paused" : "Live", paused ? "paused" : "");
    } catch {
      if (mine !== request) return;
      say(`No answer since ${lastAnswer.toISOString().slice(11, 19)} UTC; this page is out of date`, "lost");
    } finally {
      clearTimeout(deadline);
    }
    timer = setTimeout(refresh, interval);
  }

  search.addEventListener("input", () => {
    go("q", search.value);
    clearTimeout(timer);
    request = null;
    timer = setTimeout(refresh, 120, true);
  });
  byId("list").addEventListener("click", (event) => {
    const link = event.target.closest("a");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (link.dataset.limit) go("limit", link.dataset.limit);
    else go("series", link.dataset.series, true);
    refresh(true);
  });
  byId("pause").hidden = false;
  byId("pause").addEventListener("click", (event) => {
    paused = !paused;
    event.target.textContent = paused ? "Resume" : "Pause";
    refresh();
  });
  addEventListener("popstate", () => {
    search.value = new URL(location.href).searchParams.get("q") ?? "";
    refresh(true);
  });
  for (const type of ["pointerdown", "pointerup", "pointercancel", "contextmenu", "blur"]) {
    addEventListener(type, () => (pressed = type === "pointerdown"));
  }
  document.addEventListener("visibilitychange", () => refresh());
  pin(document);
  say("Live", "");
  timer = setTimeout(refresh, interval);
}

if (document.body.classList.contains("live")) startLive();
else startReport();
