"""Writes the pyarrow and Polars messages in producers/. Run it from this folder.

A column's name starts with the name of the values that it holds, which
producers_test.go knows. Those that start with "other" are only in the way.
"""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

OUT = Path("producers")
VALUES = [1.5, None, -2.25, 0.0, 100.0, 100.0]
COUNTS = [1, None, 2, 0, 100, 100]
FLAGS = [True, None, False, False, True, True]
HOSTS = ["web-1", None, "a long name for a host, é", "web-1", "web-1", ""]
SECONDS = [1709294400, None, 1709294401, 1709294401, 1709380800, 1709294399]


def each(values: list[Any], convert: Any) -> list[Any]:
    return [None if v is None else convert(v) for v in values]


TIMES = each(SECONDS, lambda s: datetime.fromtimestamp(s, UTC))
DATES: list[date | None] = each(TIMES, datetime.date)
DECIMALS = each(VALUES, Decimal)
DURATIONS = each(VALUES, lambda v: timedelta(seconds=v))


def other_columns() -> dict[str, Any]:
    numbers, texts = pa.array(COUNTS), pa.array(HOSTS)
    kinds = pa.array([0, 1] * 3, pa.int8())
    lists = each(COUNTS, lambda n: [n, n])
    return {
        "other_null": pa.nulls(6),
        "other_list": pa.array(lists),
        "other_large_list": pa.array(lists, pa.large_list(pa.int8())),
        "other_fixed_list": pa.array(lists, pa.list_(pa.int8(), 2)),
        "other_list_view": pa.array(lists, pa.list_view(pa.int8())),
        "other_large_list_view": pa.array(lists, pa.large_list_view(pa.int8())),
        "other_struct": pa.StructArray.from_arrays(
            [texts.dictionary_encode(), texts.cast(pa.string_view())], ["a", "b"]
        ),
        "other_map": pa.array([[("a", 1)]] * 6, pa.map_(pa.utf8(), pa.int8())),
        "other_sparse": pa.UnionArray.from_sparse(kinds, [numbers, texts]),
        "other_dense": pa.UnionArray.from_dense(
            kinds, pa.array(range(6), pa.int32()), [numbers, texts]
        ),
        "other_interval": pa.array([(1, 2, 3)] * 6, pa.month_day_nano_interval()),
        "other_dictionary_of_lists": pa.DictionaryArray.from_arrays(
            kinds, pa.array([[1], [2]])
        ),
    }


def pyarrow_table() -> Any:
    columns = other_columns()

    def add(kind: str, values: list[Any], *types: Any) -> None:
        for t in types:
            columns[f"{kind}_{t}"] = pa.array(values, t)

    add("value", VALUES, pa.float32(), pa.float64())
    for decimal in pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256:
        add("value", DECIMALS, decimal(7, 3))
    add("value", DURATIONS, *map(pa.duration, ["ms", "us", "ns"]))
    for bits in 8, 16, 32, 64:
        add("count", COUNTS, f"int{bits}", f"uint{bits}")
    add("count", COUNTS, pa.duration("s"), pa.float64())
    add("flag", FLAGS, pa.bool_())
    add("host", HOSTS, pa.utf8(), pa.large_utf8(), pa.string_view())
    add("host", HOSTS, pa.binary(), pa.large_binary(), pa.binary_view())
    for unit in "s", "ms", "us", "ns":
        add("time", TIMES, pa.timestamp(unit), pa.timestamp(unit, "Asia/Tokyo"))
    add("time", SECONDS, pa.int32(), pa.uint64(), pa.float64(), pa.decimal128(12, 2))
    add("date", DATES, pa.date32(), pa.date64())
    columns["value_float16"] = pa.array(VALUES).cast(pa.float16())
    columns["time_iso"] = pa.array(each(TIMES, datetime.isoformat))
    columns["time_micros"] = pa.array(each(SECONDS, lambda s: s * 10**6))
    for kind, values in {"value": VALUES, "host": HOSTS, "time": TIMES}.items():
        plain = pa.array(values)
        columns[f"{kind}_dictionary"] = plain.dictionary_encode()
        columns[f"{kind}_null_in_dictionary"] = plain.dictionary_encode("encode")
        columns[f"{kind}_runs"] = pc.run_end_encode(plain, run_end_type=pa.int16())
    columns["host_runs_of_dictionary"] = pa.RunEndEncodedArray.from_arrays(
        [1, 2, 3, 5, 6], pa.array(HOSTS[:4] + HOSTS[5:]).dictionary_encode()
    )
    return pa.table(columns)


def write(name: str, batches: list[Any], **options: Any) -> None:
    new = pa.ipc.new_file if name.endswith(".arrow") else pa.ipc.new_stream
    settings = pa.ipc.IpcWriteOptions(**options)
    with new(str(OUT / name), batches[0].schema, options=settings) as writer:
        for batch in batches:
            writer.write(batch)


def write_pyarrow() -> None:
    table = pyarrow_table()
    write("pyarrow.arrows", table.to_batches(4))
    write("pyarrow-lz4.arrow", [table], compression="lz4")
    write("pyarrow-zstd.arrows", [table], compression="zstd")
    old = table.select(["other_sparse", "other_dense", "value_double", "host_string"])
    v4 = pa.ipc.MetadataVersion.V4
    write("pyarrow-old.arrows", [old], use_legacy_format=True, metadata_version=v4)

    def hosts(*parts: list[str | None]) -> list[Any]:
        return [pa.table({"host": pa.array(p).dictionary_encode()}) for p in parts]

    write("pyarrow-replaced.arrows", hosts(HOSTS[:2], HOSTS[2:]))
    first, whole = hosts(HOSTS[:2], HOSTS)
    for name in "pyarrow-deltas.arrows", "pyarrow-deltas.arrow":
        write(name, [first, whole.slice(2)], emit_dictionary_deltas=True)


def write_polars() -> None:
    names = sorted(h for h in set(HOSTS) if h is not None)
    frame = pl.DataFrame(
        {
            "other_list": each(HOSTS, lambda h: [h]),
            "other_null": [None] * 6,
            "count_int128": pl.Series(COUNTS, dtype=pl.Int128),
            "value": VALUES,
            "value_decimal": pl.Series(DECIMALS, dtype=pl.Decimal(9, 2)),
            "value_duration": DURATIONS,
            "count": COUNTS,
            "flag": FLAGS,
            "host": HOSTS,
            "host_categorical": pl.Series(HOSTS, dtype=pl.Categorical),
            "host_enum": pl.Series(HOSTS, dtype=pl.Enum(names)),
            "time": TIMES,
            "date": DATES,
        }
    )
    frame.write_ipc(OUT / "polars.arrow")
    frame.write_ipc(OUT / "polars-zstd.arrow", compression="zstd")
    frame.write_ipc_stream(OUT / "polars-lz4.arrows", compression="lz4")
    oldest = pl.CompatLevel.oldest()
    frame.write_ipc_stream(OUT / "polars-oldest.arrows", compat_level=oldest)


if __name__ == "__main__":
    write_pyarrow()
    write_polars()
