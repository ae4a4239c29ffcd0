"""Prints as JSON the Arrow snapshot on standard input, as pyarrow reads it."""

import json
import sys
from datetime import datetime

import polars as pl
import pyarrow as pa


def rfc3339(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")


def main() -> None:
    message = sys.stdin.buffer.read()
    table = pa.ipc.open_stream(message).read_all()
    table.validate(full=True)
    (snapshot,) = table.to_pylist(maps_as_pydicts="strict")
    if pl.read_ipc_stream(message)["params"].to_list() != [snapshot["params"]]:
        sys.exit("Polars and pyarrow read different parameters")
    json.dump(snapshot, sys.stdout, default=rfc3339)


if __name__ == "__main__":
    main()
