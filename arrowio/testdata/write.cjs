// Writes the Arrow for JavaScript messages in producers/, with the values of write.py.
// Run it from this folder, with the apache-arrow package on NODE_PATH.
const { writeFileSync } = require("node:fs");
const { tableFromJSON, tableToIPC } = require("apache-arrow");

const rows = [
  [1.5, 1, true, "web-1", 1709294400],
  [null, null, null, null, null],
  [-2.25, 2, false, "a long name for a host, é", 1709294401],
  [0, 0, false, "web-1", 1709294401],
  [100, 100, true, "web-1", 1709380800],
  [100, 100, true, "", 1709294399],
].map(([value, count, flag, host, seconds]) => ({
  other_null: null,
  other_object: { a: 1 },
  value,
  count,
  count_bigint: count === null ? null : BigInt(count),
  flag,
  host,
  time_date: seconds && new Date(seconds * 1000),
  time_millis: seconds && seconds * 1000,
  time_iso: seconds && new Date(seconds * 1000).toISOString(),
}));

const table = tableFromJSON(rows);
writeFileSync("producers/javascript.arrows", tableToIPC(table, "stream"));
writeFileSync("producers/javascript.arrow", tableToIPC(table, "file"));
