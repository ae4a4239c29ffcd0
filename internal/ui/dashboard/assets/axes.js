// Scales, ticks, and the writing of numbers and times. Times are Unix milliseconds, and are shown in UTC.

// In a report on a file with no times, row N has the time of N seconds.
const timesAreRowNumbers = "rowNumbers" in document.body.dataset;

const second = 1000;
const minute = 60 * second;
const hour = 60 * minute;
const day = 24 * hour;
const clockSteps = [
  10 * second, 15 * second, 30 * second, minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute,
  hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 7 * day,
];

const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

// Returns a function that maps the values from low to high onto the pixels from start to end.
function linearScale(low, high, start, end) {
  const scale = (x) => start + ((x - low) / (high - low)) * (end - start);
  scale.invert = (pixel) => low + ((pixel - start) / (end - start)) * (high - low);
  return Object.assign(scale, { low, high });
}

// Rounds up to 1, 2 or 5 times a power of ten.
function roundStep(least) {
  const unit = 10 ** Math.floor(Math.log10(least));
  return unit * [1, 2, 5, 10].find((multiple) => multiple * unit >= least * (1 - 1e-9));
}

function multiplesWithin(scale, step) {
  const first = Math.ceil(scale.low / step);
  const count = Math.floor(scale.high / step) - first + 1;
  return Array.from({ length: clamp(count, 0, 50) }, (_, i) => (first + i) * step);
}

// Writes x with the digits that it takes to show a difference of step. Large round numbers get a suffix, as in 250k.
function formatNumber(x, step) {
  const size = Math.abs(x);
  if (size >= 1e300) return x > 0 ? "∞" : "-∞"; // The server caps values at this size.
  if (x === 0) return "0";
  const digits = clamp(Math.floor(Math.log10(size)) - Math.floor(Math.log10(step) + 1e-9) + 1, 1, 15);
  const rounded = Number(x.toPrecision(digits));
  if (size >= 1e15 || size < 1e-4) return rounded.toExponential();
  if (size < 1e5 || digits > 4) return String(rounded);
  const thousands = Math.floor(Math.log10(size) / 3);
  return Number((rounded / 1000 ** thousands).toPrecision(digits)) + " kMGT"[thousands];
}

function valueTicks(scale, count, leastStep = 0) {
  const step = roundStep(Math.max((scale.high - scale.low) / count, leastStep));
  return multiplesWithin(scale, step).map((at) => ({ at, label: formatNumber(at, step) }));
}

function timeTicks(scale, count) {
  const least = (scale.high - scale.low) / count;
  if (timesAreRowNumbers) {
    const step = roundStep(Math.max(least / second, 1));
    return multiplesWithin(scale, step * second).map((at) => ({ at, label: formatNumber(at / second, step) }));
  }
  let step = roundStep(Math.max(least, 1));
  if (least > 5 * second) step = clockSteps.find((round) => round >= least) ?? roundStep(least / day) * day;
  return multiplesWithin(scale, step).map((at) => ({ at, label: tickTime(at, step) }));
}

// Writes as much of a time as tells it from the ticks next to it. Midnight is written as its date.
function tickTime(time, step) {
  const date = new Date(time);
  const text = date.toISOString();
  if (step >= 20 * day) return text.slice(0, 10);
  if (step >= minute && time % day === 0) return date.toLocaleDateString("en", { month: "short", day: "numeric", timeZone: "UTC" });
  if (step >= minute) return text.slice(11, 16);
  return text.slice(11, step >= second ? 19 : 23);
}

function formatTime(time) {
  if (timesAreRowNumbers) return `row ${Math.round(time / second)}`;
  return new Date(time).toISOString().slice(0, 19).replace("T", " ");
}
