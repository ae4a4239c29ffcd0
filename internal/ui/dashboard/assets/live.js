// The live page keeps itself up to date: it asks the server for its own address again, and swaps in the parts that
// have changed. startLive returns the function that does so at once, and takes one to call after each change.

function startLive(afterUpdate) {
  const refreshMillis = 2000;
  const timeoutMillis = 10000;
  const updatedPartIds = ["banner", "main", "instance"];

  const shownHTML = {}; // by the id of the part
  let refreshTimer;
  let latestRequest; // An answer to any other request is out of date.
  let lastAnswerTime = new Date();
  let paused = false;
  let pointerDown = false;

  function showConnection(text, className) {
    const connection = document.getElementById("connection");
    // A screen reader announces every write, even of the same text.
    if (connection.textContent !== text) connection.textContent = text;
    connection.className = className;
  }

  // Replacing a part would spoil a click or a drag that has begun, or text that is being copied.
  function isInUse(part) {
    const selection = getSelection();
    return pointerDown || (!selection.isCollapsed && part.contains(selection.anchorNode));
  }

  function replacePart(newPart, userAsked) {
    const part = document.getElementById(newPart.id);
    const html = newPart.innerHTML;
    if (html === shownHTML[part.id] || (isInUse(part) && !userAsked)) return;
    const focusedView = part.contains(document.activeElement) && document.activeElement.dataset.view;
    const scrolledTo = scrollY;
    shownHTML[part.id] = html;
    part.replaceChildren(...newPart.childNodes);
    afterUpdate();
    scrollTo(scrollX, scrolledTo); // The page was shorter until its charts were drawn.
    if (focusedView) part.querySelector(`[data-view="${CSS.escape(focusedView)}"]`)?.focus({ preventScroll: true });
  }

  async function fetchPage(signal) {
    const response = await fetch(location.href, { signal });
    if (!response.ok) throw new Error(response.statusText);
    return new DOMParser().parseFromString(await response.text(), "text/html");
  }

  // Updates the page and schedules the next update. While the page is paused or hidden, it is fetched only if the
  // user asked for something.
  async function refresh(userAsked) {
    clearTimeout(refreshTimer);
    latestRequest?.abort();
    const request = new AbortController();
    latestRequest = request;
    const timeout = setTimeout(() => request.abort(), timeoutMillis);
    let page;
    try {
      if (userAsked || !(paused || document.hidden)) page = await fetchPage(request.signal);
      if (request !== latestRequest) return;
      showConnection(paused ? "Paused" : "Live", paused ? "paused" : "");
    } catch {
      if (request !== latestRequest) return;
      const timeOfDay = lastAnswerTime.toISOString().slice(11, 19);
      showConnection(`No answer since ${timeOfDay} UTC; this page is out of date`, "lost");
    } finally {
      clearTimeout(timeout);
    }
    refreshTimer = setTimeout(refresh, refreshMillis);
    if (!page) return;
    lastAnswerTime = new Date();
    document.title = page.title;
    for (const id of updatedPartIds) replacePart(page.getElementById(id), userAsked);
  }

  const pause = document.getElementById("pause");
  pause.hidden = false;
  pause.addEventListener("click", () => {
    paused = !paused;
    pause.textContent = paused ? "Resume" : "Pause";
    refresh(false);
  });
  addEventListener("pointerdown", () => (pointerDown = true));
  // A press can end without a pointerup, as when a menu opens or the window loses the focus.
  for (const type of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
    addEventListener(type, () => (pointerDown = false));
  }
  document.addEventListener("visibilitychange", () => refresh(false));

  showConnection("Live", "");
  refreshTimer = setTimeout(refresh, refreshMillis);
  return () => refresh(true);
}
