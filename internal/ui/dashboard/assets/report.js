// A report has all its series in the page, so it shows a view by hiding the rest.

// Returns a test of a series' pairs and the words of its state. It follows parseSearch in search.go.
function parseSearch(query) {
  const tests = (query.toLowerCase().match(/(?:[^\s"]|"[^"]*"?)+/g) ?? []).map((written) => {
    const term = written.replace(/,$/, "").replaceAll('"', "");
    if (!/[=*]/.test(term)) return (pairs, words) => words.includes(term) || pairs.some((pair) => pair.includes(term));
    const parts = (term.includes("=") ? term : `*=${term}`).split("*").map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, "\\$&"));
    const pattern = new RegExp(`^${parts.join(".*")}$`);
    return (pairs) => pairs.some((pair) => pattern.test(pair));
  });
  return (pairs, words) => tests.every((test) => test(pairs, words));
}

// Returns the function that shows a view.
function startReport() {
  const byId = (id) => document.getElementById(id);
  const listStep = Number(document.body.dataset.listStep);
  const entries = [...document.querySelectorAll(".entry")].map((element) => [element, ...JSON.parse(element.dataset.report)]);

  function showList({ query, range, limit }) {
    const matches = parseSearch(query);
    const listed = Math.max(limit, listStep);
    let found = 0;
    for (const [element, pairs, words, episodes] of entries) {
      const isMatch = matches(pairs, words) && (!range || episodes.some(([from, to]) => from <= range.to && to >= range.from));
      if (isMatch) found++;
      element.classList.toggle("listed", isMatch && found <= listed);
    }
    byId("zoom-note").hidden = !range;
    byId("no-match").hidden = found > 0;
    byId("more").hidden = found <= listed;
    byId("more").querySelector("span").textContent = `${found - listed} more`;
    byId("more").querySelector("a").dataset.view = `limit=${2 * listed}`;
  }

  return (view) => {
    const chosen = view.series ? byId(`s${view.series}`) : null;
    for (const article of document.querySelectorAll("article")) article.hidden = article !== chosen;
    byId("fleet").hidden = Boolean(chosen);
    if (entries.length) showList(view);
  };
}
