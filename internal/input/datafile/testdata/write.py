"""Write the Parquet files in this folder, and the same table as Arrow.

Run it here, with pyarrow, polars and duckdb installed.
"""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq


def column(first: object, last: object, kind: object) -> Any:
    """Return two values with a null between them."""
    return pa.array([first, None, last], kind)


early = datetime.fromisoformat("1969-12-31T23:59:59.250")
late = datetime.fromisoformat("2024-07-01T14:05:00.125")
table = pa.table(
    {
        "utc": column(early, late, pa.timestamp("us", "UTC")),
        "local": column(early, late, pa.timestamp("ms")),
        "day": column(date(1969, 12, 31), date(2024, 7, 1), pa.date32()),
        "epoch": column(1706709900123456789, 1706709901000000001, pa.int64()),
        "i8": column(-128, 127, pa.int8()),
        "u32": column(0, 2**32 - 1, pa.uint32()),
        "u64": column(1, 2**64 - 1, pa.uint64()),
        "f32": column(0.1, float("nan"), pa.float32()),
        "f64": column(1.234, float("-inf"), pa.float64()),
        "status": column(200.0, 404.0, pa.float64()),
        "price": column(Decimal("-0.05"), Decimal("1234.50"), pa.decimal128(9, 2)),
        "wide": column(Decimal("-1e20"), Decimal("0.001"), pa.decimal128(30, 3)),
        "ok": column(True, False, pa.bool_()),
        "host": column("Zürich", "web-1", pa.string()).dictionary_encode(),
        "code": column("1", "2", pa.string()),
        "f16": column(-1.5, 2.0**-24, pa.float32()).cast(pa.float16()),
        "took": column(timedelta(0, 1.5), timedelta(0, 0.002), pa.duration("us")),
        "http": column({"ms": 7}, {"ms": 8}, pa.struct([("ms", pa.int32())])),
        "tags": column([1], [2, 3], pa.list_(pa.int32())),
    }
)
with pa.ipc.new_file("table.arrow", table.schema) as writer:
    writer.write(table)
pq.write_table(table, "pyarrow.parquet", row_group_size=2, write_page_checksum=True)
pq.write_table(
    table.select(["utc"]), "int96.parquet", use_deprecated_int96_timestamps=True
)
pl.DataFrame(table).write_parquet("polars.parquet")
duckdb.from_arrow(table.drop(["f16", "took"])).write_parquet("duckdb.parquet")
