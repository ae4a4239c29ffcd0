// The two charts that can be zoomed: the fleet's alerts (fleet.go gives its data) and a series' timeline (timeline.go).
// Each takes the view, which has the time range and the moment that the address names, and a function that zooms.

function drawFleetChart(container, view, zoom) {
  const data = JSON.parse(container.dataset.fleet);
  const whole = { from: data.from, to: Math.max(data.to, data.from + 1) };
  const range = view.range ?? whole;
  const binLength = (whole.to - whole.from) / data.warnings.length;
  const bins = data.warnings
    .map((warnings, i) => ({ from: whole.from + i * binLength, to: whole.from + (i + 1) * binLength, warnings, infos: data.infos[i] }))
    .filter((bin) => bin.to > range.from && bin.from < range.to);

  // Warnings and the others have a chart each, as a large fleet has far more of the others.
  const height = 136;
  const scaleOf = (key, bottom, top) => linearScale(0, Math.max(1, ...bins.map((bin) => bin[key])), bottom, top);
  const panels = [
    { key: "warnings", className: "warning", y: scaleOf("warnings", 66, 10) },
    { key: "infos", className: "info", y: scaleOf("infos", height - 22, 88) },
  ];
  const plot = new Plot(container, { height, range, labels: panels.map(({ y }) => String(y.high)), title: "Series with an open alert, over time" });
  for (const { key, className, y } of panels) {
    plot.addGrid(y, [0, y.high].map((at) => ({ at, label: String(at) })));
    const outline = bins.flatMap((bin) => [bin.from, bin.to].map((time) => [plot.pixelOf(time), y(bin[key])]));
    if (!outline.length) continue;
    plot.add("path", { class: `count ${className}`, d: pathThrough([[outline[0][0], y(0)], ...outline, [outline.at(-1)[0], y(0)]]) });
  }
  plot.listen((time) => {
    const bin = bins.find((bin) => time <= bin.to) ?? bins.at(-1);
    return bin ? [["with a warning", bin.warnings], ["with only info", bin.infos]] : [];
  }, zoom);
}

function readTimeline(container) {
  const data = JSON.parse(container.dataset.timeline);
  const rowsOf = (list) => list.map(([time, value]) => ({ time: data.origin + time, value }));
  return {
    steps: data.steps.map(([from, to, level, lower, upper, mean, low, high, share]) => (
      { from: data.origin + from, to: data.origin + to, level, lower, upper, mean, low, high, share })),
    rows: rowsOf(data.rows),
    outliers: rowsOf(data.outliers),
    surprises: rowsOf(data.surprises),
    alerts: data.alerts.map((alert) => ({ ...alert, from: data.origin + alert.from, to: alert.open ? Infinity : data.origin + alert.to })),
  };
}

// Returns the time that a timeline covers. A silence begins after the last window, so the range grows to show an alert
// there, to at most twice its length.
function wholeRange({ steps, alerts }) {
  const from = steps[0].from;
  const end = Math.max(steps.at(-1).to, from + 1);
  const later = alerts.map((alert) => alert.from).filter((time) => time > end && time - end <= end - from);
  if (!later.length) return { from, to: end };
  return { from, to: Math.max(...later) + (end - from) / 20 };
}

// Returns a range that shows what led up to a moment and what came of it, or all if the moment is not in the history.
function rangeAround(moment, steps, whole) {
  const stepsBefore = 40;
  const stepsAfter = 60;
  if (moment < whole.from || moment > whole.to) return whole;
  const found = steps.findIndex((step) => step.to >= moment);
  const index = found < 0 ? steps.length : found;
  return { from: steps[index - stepsBefore]?.from ?? whole.from, to: steps[index + stepsAfter]?.to ?? whole.to };
}

// Returns the values that the vertical axis covers. Those are the typical values and the ordinary rows, but for the
// highest and the lowest row in every 500. Other values are covered only if they are near, as one wild row would flatten
// everything else.
function valueRange({ steps, rows, outliers, surprises, alerts }) {
  const values = rows.map((row) => row.value).sort((a, b) => a - b);
  const trimmed = Math.floor(values.length / 500);
  const known = (list) => list.filter((x) => x !== null && x !== undefined);
  const extent = (list) => [Math.min(...list), Math.max(...list)];
  const farRows = [...outliers, ...surprises].map((row) => row.value);
  let bulk = known([values[trimmed], values.at(-1 - trimmed), ...steps.map((step) => step.level)]);
  if (steps.some((step) => step.low !== null)) {
    // The middle one of the expected ranges is always covered. An early, unsure one may be far wider.
    const byWidth = steps.filter((step) => step.low !== null).sort((a, b) => a.high - a.low - (b.high - b.low));
    const middle = byWidth[Math.floor(byWidth.length / 2)];
    bulk = [...bulk, middle.low, middle.high];
  }
  // The rows of a shift are set aside until the fit has followed them, but they are what the reader has come to see.
  for (const shift of alerts.filter((alert) => alert.kind === "shift")) {
    const during = [...rows, ...outliers, ...surprises].filter((row) => row.time >= shift.from && row.time <= shift.to);
    const sorted = during.map((row) => row.value).sort((a, b) => a - b);
    bulk = [...bulk, ...known([0.25, 0.75].map((share) => sorted[Math.floor(share * sorted.length)]))];
  }
  if (!bulk.length) bulk = farRows.length ? farRows : [0, 1];

  const [bulkLow, bulkHigh] = extent(bulk);
  const width = bulkHigh - bulkLow;
  const near = (list, reach) => known(list).filter((x) => x >= bulkLow - reach * width && x <= bulkHigh + reach * width);
  const [low, high] = extent([
    ...bulk,
    ...near(steps.map((step) => step.mean), 2.5),
    ...near(steps.flatMap((step) => [step.low, step.high]), 0.5),
    ...near(farRows, 1),
  ]);
  // The padding also gives a constant series a height, and is never so small as to be lost to rounding.
  const size = Math.max(Math.abs(low), Math.abs(high));
  const padding = Math.max(high > low ? (high - low) * 0.06 : size / 10 || 1, size * 1e-13, 1e-300);
  return [low - padding, high + padding];
}

// Cuts steps into the unbroken runs of those that pass a test. A gap in time that is wide enough to see breaks a run.
function runsOf(plot, steps, passes) {
  const runs = [];
  steps.forEach((step, i) => {
    if (!passes(step)) return;
    const continues = i > 0 && passes(steps[i - 1]) && plot.x(step.from) - plot.x(steps[i - 1].to) < 2;
    if (continues) runs.at(-1).push(step);
    else runs.push([step]);
  });
  return runs;
}

// Returns the line of a value through a run. A wide step is drawn flat, like a stair, and a narrow one as one point.
function trace(plot, run, pixelOfValue) {
  const widePixels = 16;
  return run.flatMap((step, i) => {
    const [left, right, y] = [plot.pixelOf(step.from), plot.pixelOf(step.to), pixelOfValue(step)];
    const isEnd = i === 0 || i === run.length - 1;
    return isEnd || right - left > widePixels ? [[left, y], [right, y]] : [[(left + right) / 2, y]];
  });
}

function drawSteps(plot, steps, y) {
  const along = (run, key) => trace(plot, run, (step) => y(clamp(step[key], y.low, y.high)));
  const withValue = (key) => runsOf(plot, steps, (step) => step[key] !== null);
  const band = (className, run, lowKey, highKey) =>
    plot.add("path", { class: className, d: pathThrough([...along(run, highKey), ...along(run, lowKey).reverse()]) + "Z" });
  return {
    background() {
      for (const run of runsOf(plot, steps, (step) => step.level === null)) {
        plot.addSpan("unfitted", run[0].from, run.at(-1).to, y(y.high), y(y.low));
      }
      for (const run of withValue("low")) band("expected", run, "low", "high");
    },
    lines() {
      for (const run of withValue("mean")) plot.add("path", { class: "plain-mean", d: pathThrough(along(run, "mean")) });
      for (const run of withValue("level")) {
        band("interval", run, "lower", "upper");
        plot.add("path", { class: "level", d: pathThrough(along(run, "level")) });
      }
    },
  };
}

// Draws rows as dots or, where they are off the scale, as arrows at its edge.
function drawRows(plot, rows, y, className) {
  const radius = className === "row" && rows.length > (plot.right - plot.left) / 2 ? 1.3 : 2.2;
  const arrows = new Set();
  let dots = "";
  for (const { time, value } of rows) {
    const x = plot.x(time);
    if (value >= y.low && value <= y.high) {
      dots += `M${(x - radius).toFixed(1)},${y(value).toFixed(1)}a${radius},${radius} 0 1 0 0,-.01Z`;
    } else {
      const [edge, length] = value > y.high ? [y(y.high), 6] : [y(y.low), -6];
      arrows.add(`M${3 * Math.round(x / 3)},${edge}l3,${length}h-6Z`); // Arrows that nearly coincide are drawn once.
    }
  }
  plot.add("path", { class: className, d: dots + [...arrows].join("") });
}

// Shades each warning's episode and marks each lesser alert, and names those for which there is room.
function drawAlerts(plot, alerts, top) {
  let freeFrom = 0;
  for (const alert of alerts.filter((alert) => !alert.warning)) {
    plot.add("path", { class: "info", d: `M${plot.pixelOf(alert.from)},${top - 9}l4,4l-4,4l-4,-4Z` });
  }
  for (const alert of alerts.filter((alert) => alert.warning)) {
    plot.addSpan("episode", alert.from, alert.to, top, plot.bottom);
    plot.addSpan("warning", alert.from, alert.to, top - 3, top);
    const width = tickFontWidth * alert.kind.length;
    const left = Math.min(plot.pixelOf(alert.from), plot.right - width);
    if (left < freeFrom) continue;
    plot.add("text", { class: "alert-name", x: left, y: top - 11 }, alert.kind);
    freeFrom = left + width + 6;
  }
}

function drawShare(plot, steps, y) {
  plot.addGrid(y, [0, y.high].map((at) => ({ at, label: `${Math.round(100 * at)}%` })));
  for (const run of runsOf(plot, steps, (step) => step.level !== null)) {
    const outline = trace(plot, run, (step) => y(step.share));
    plot.add("path", { class: "share", d: pathThrough([[outline[0][0], y(0)], ...outline, [outline.at(-1)[0], y(0)]]) });
  }
  plot.add("text", { x: plot.left + 4, y: y(y.high) - 4 }, "share set aside");
}

// Returns the lines of the tooltip: the window at a time, the row nearest to the pointer, and the alerts that were open.
function describeMoment(plot, shown, y, time, pointerY) {
  const nearPixels = 12;
  const write = (x) => formatNumber(x, (y.high - y.low) / 500);
  const reach = plot.x.invert(plot.left + nearPixels / 2) - plot.x.low;
  const lines = [];
  const step = shown.steps.find((step) => step.from <= time && time <= step.to) ??
    shown.steps.find((step) => step.from - reach <= time && time <= step.to + reach);
  if (step && step.level !== null) lines.push(["typical value", write(step.level)], ["set aside", `${(100 * step.share).toFixed(1)}%`]);
  if (step && step.low !== null) lines.splice(1, 0, ["usual range", `${write(step.low)} to ${write(step.high)}`]);
  if (step && step.mean !== null) lines.push(["plain mean", write(step.mean)]);

  let nearest = { distance: nearPixels };
  for (const row of [...shown.rows, ...shown.outliers, ...shown.surprises]) {
    const distance = Math.hypot(plot.x(row.time) - plot.x(time), y(clamp(row.value, y.low, y.high)) - pointerY);
    if (distance < nearest.distance) nearest = { distance, row };
  }
  if (nearest.row) lines.push(["this row", write(nearest.row.value)]);
  for (const alert of shown.alerts.filter((alert) => alert.from - reach <= time && time <= alert.to + reach).slice(0, 3)) {
    lines.push([alert.warning ? "warning" : "info", alert.kind]);
  }
  return lines;
}

// Says under a timeline what it cannot show.
function addRemarks(container, shown, y, momentIsMissing) {
  const values = [...shown.rows, ...shown.outliers, ...shown.surprises].map((row) => row.value);
  const [lowest, highest] = [Math.min(...values), Math.max(...values)];
  const write = (x) => formatNumber(x, Math.abs(x) / 1000);
  const reaches = [highest > y.high && `up to ${write(highest)}`, lowest < y.low && `down to ${write(lowest)}`].filter(Boolean);
  if (reaches.length) addElement(container, "p", "sub", `Arrows are rows off the scale, ${reaches.join(" and ")}.`);
  if (momentIsMissing) addElement(container, "p", "note", "The moment that the link names is outside the history that is kept, so all of that is shown.");
  else if (!shown.steps.length) addElement(container, "p", "note", "The history that is kept has no window in this time.");
}

function drawTimeline(container, view, zoom) {
  const data = readTimeline(container);
  const whole = wholeRange(data);
  const hasMoment = view.moment !== null;
  const range = view.range ?? (hasMoment ? rangeAround(view.moment, data.steps, whole) : whole);
  const inRange = ({ time, from = time, to = time }) => to >= range.from && from <= range.to;
  const shown = Object.fromEntries(Object.entries(data).map(([name, list]) => [name, list.filter(inRange)]));

  const [top, valuesHeight, gap, shareHeight, axisHeight] = [24, container.clientWidth < 600 ? 220 : 280, 28, 36, 22];
  const height = top + valuesHeight + gap + shareHeight + axisHeight;
  const y = linearScale(...valueRange(shown), top + valuesHeight, top);
  const topShare = roundStep(Math.max(0.05, ...shown.steps.map((step) => step.share)));
  const ticks = valueTicks(y, 7);
  const labels = [...ticks.map((tick) => tick.label), "100%"];
  const plot = new Plot(container, { height, range, labels, title: "Rows, typical value and usual range over time" });

  const steps = drawSteps(plot, shown.steps, y);
  plot.addGrid(y, ticks);
  drawAlerts(plot, shown.alerts, top);
  steps.background();
  drawRows(plot, shown.rows, y, "row");
  drawRows(plot, shown.surprises, y, "surprise");
  drawRows(plot, shown.outliers, y, "outlier");
  steps.lines();
  drawShare(plot, shown.steps, linearScale(0, topShare, plot.bottom, plot.bottom - shareHeight));
  if (hasMoment && plot.shows(view.moment)) {
    plot.add("line", { class: "moment", x1: plot.x(view.moment), x2: plot.x(view.moment), y1: top, y2: plot.bottom });
  }
  addRemarks(container, shown, y, hasMoment && !view.range && !plot.shows(view.moment));
  plot.listen((time, pointerY) => describeMoment(plot, shown, y, time, pointerY), zoom);
}
