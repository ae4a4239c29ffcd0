"""Write one table in each format that Ballast reads. Run it here, with pyarrow.

Each column holds its values as the format's own type where there is one, and otherwise
as the text that a program would print.
"""

import csv
import json
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from ipaddress import IPv4Address
from typing import Any
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq

ROWS = 120
START = datetime(2024, 3, 1, tzinfo=UTC)
IDS = [UUID("f81d4fae-7dec-41d0-a765-00a0c91e6bf6"), UUID(int=1)]
PACKED = [IPv4Address(a).packed for a in ("10.0.0.1", "10.0.1.0")]
PRICES = ["12345678901234567.25", "1.5"]
SINCE = [START.replace(tzinfo=None), START.replace(tzinfo=None, microsecond=250000)]


def cycle(values: list[Any]) -> list[Any]:
    """Repeat values to the length of the table."""
    return [values[row % len(values)] for row in range(ROWS)]


rng = random.Random(1)
millis = [rng.randrange(100, 900) for _ in range(ROWS)]
times = [START + timedelta(seconds=row) for row in range(ROWS)]

# The rows alternate between two series, each of which spells its host in two ways.
plain: dict[str, list[Any]] = {
    "host": cycle(["Z\u00fcrich", "web-1", "Zu\u0308rich", "web-1 "]),
    "env": cycle(["pr\u00e9", " pre\u0301", "pr\u00e9 ", "pre\u0301", "test"]),
    "tier": cycle(
        ["caf\u00e9", "bar ", "cafe\u0301", "bar", " bar", "caf\u00e9", "bar"]
    ),
    "ok": cycle([True, False]),
}
typed = {name: pa.array(values) for name, values in plain.items()} | {
    "ts": pa.array(times, pa.timestamp("ms", "UTC")),
    "id": pa.array(cycle([u.bytes for u in IDS]), pa.uuid()),
    "ratio": pa.array(cycle([0.1, 200.0]), pa.float32()),
    "price": pa.array(cycle([Decimal(p) for p in PRICES]), pa.decimal128(24, 4)),
    "since": pa.array(cycle(SINCE), pa.timestamp("ms")),
    "day": pa.array(cycle([date(2024, 3, 1), date(1969, 12, 31)])),
    "address": pa.array(cycle(PACKED), pa.binary()),
    "code": pa.array(cycle([b"ab\0\0", b"abcd"]), pa.binary(4)),
}
text = plain | {
    "ts": [t.isoformat() for t in times],
    "id": cycle([str(u) for u in IDS]),
    "ratio": cycle([0.1, 200]),
    "price": cycle(PRICES),
    "since": cycle(["2024-03-01T00:00:00Z", "2024-03-01T00:00:00.25Z"]),
    "day": cycle(["2024-03-01", "1969-12-31"]),
    "address": cycle([p.hex() for p in PACKED]),
    "code": cycle(["ab", "abcd"]),
}
rows = [
    dict(zip(text, values, strict=True)) for values in zip(*text.values(), strict=True)
]

with open("table.csv", "w", encoding="utf-8", newline="") as file:
    writer = csv.DictWriter(file, [*text, "http.call.took"], lineterminator="\n")
    writer.writeheader()
    for row, ms in zip(rows, millis, strict=True):
        writer.writerow(
            row | {"ok": json.dumps(row["ok"]), "http.call.took": ms / 1000}
        )

with open("table.jsonl", "w", encoding="utf-8") as file:
    for row, ms in zip(rows, millis, strict=True):
        print(json.dumps(row | {"http": {"call": {"took": ms / 1000}}}), file=file)

took = pa.array([ms * 1_000_000 for ms in millis], pa.duration("ns"))
call = pa.StructArray.from_arrays([took], ["took"])
http = pa.StructArray.from_arrays([call], ["call"])
pq.write_table(pa.table(typed | {"http": http}), "table.parquet")

flat = pa.table(typed | {"http.call.took": took})
options = pa.ipc.IpcWriteOptions(compression="zstd")
with pa.ipc.new_file("table.arrow", flat.schema, options=options) as out:
    out.write(flat)
with pa.ipc.new_stream("table.arrows", flat.schema, options=options) as out:
    out.write(flat)
