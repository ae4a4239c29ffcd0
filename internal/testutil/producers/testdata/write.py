"""Write the same rows as each producer's own serialiser does. Run it here.

It needs pyarrow, influxdb-client, opentelemetry-proto and confluent-kafka[avro].
"""

import base64
import csv
import gzip
import json
import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import pyarrow as pa
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import json_format
from influxdb_client import Point
from opentelemetry.proto.metrics.v1 import metrics_pb2
from opentelemetry.proto.trace.v1 import trace_pb2

Row = dict[str, Any]
START = datetime(2024, 5, 1, tzinfo=UTC)
HOSTS = ["web 1,a=b", "zürich"]
DELTA, CUMULATIVE = 1, 2

random.seed(1)
# Eighths are exact in binary, so every format can carry the very same values.
ROWS: list[Row] = [
    {
        "time": START + timedelta(seconds=second, milliseconds=250),
        "host": host,
        "value": round(8 * random.gauss(100, 5)) / 8,
    }
    for second in range(70)
    for host in HOSTS
]


def nanos(row: Row) -> int:
    """Return a row's time in Unix nanoseconds."""
    return (
        int((row["time"] - datetime.fromtimestamp(0, UTC)) // timedelta.resolution)
        * 1000
    )


def arrow(rows: list[Row]) -> bytes:
    """Write an Arrow stream."""
    table = pa.Table.from_pylist(rows)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue().to_pybytes())


def json_lines(rows: list[Row]) -> bytes:
    """Write an object a line."""
    return "\n".join(json.dumps(row, default=str) for row in rows).encode()


def json_array(rows: list[Row]) -> bytes:
    """Write an indented array."""
    return json.dumps(rows, default=datetime.isoformat, indent=1).encode()


def influx(rows: list[Row]) -> bytes:
    """Write line protocol, with a field of text that spans lines."""
    points = [
        Point("http")
        .tag("host", row["host"])
        .field("value", row["value"])
        .field("note", 'a "b"\nc')
        .time(nanos(row))
        for row in rows
    ]
    return "\n".join(point.to_line_protocol() for point in points).encode()


def gauges(rows: list[Row]) -> Any:
    """Return gauges whose resource has a host that each point's own replaces."""
    data = metrics_pb2.MetricsData()
    resource = data.resource_metrics.add()
    resource.resource.attributes.add(key="host").value.string_value = "collector"
    metric = resource.scope_metrics.add().metrics.add(name="latency")
    for row in rows:
        point = metric.gauge.data_points.add(time_unix_nano=nanos(row))
        point.as_double = row["value"]
        point.attributes.add(key="host").value.string_value = row["host"]
    return data


def histograms(rows: list[Row], kind: str, temporality: int) -> Any:
    """Return points whose mean since the last is the row's value."""
    data = metrics_pb2.MetricsData()
    for row in rows:
        resource = data.resource_metrics.add()
        resource.resource.attributes.add(key="host").value.string_value = row["host"]
        metric = resource.scope_metrics.add().metrics.add(name="latency")
        points = getattr(metric, kind)
        if kind != "summary":
            points.aggregation_temporality = temporality
        counted = [row]
        if temporality == CUMULATIVE:
            counted = [
                r for r in ROWS if r["host"] == row["host"] and r["time"] <= row["time"]
            ]
            if len(counted) == 1:
                points.data_points.add(
                    time_unix_nano=nanos(row) - 10**9, count=0, sum=0
                )
        total = sum(r["value"] for r in counted)
        points.data_points.add(
            time_unix_nano=nanos(row), count=4 * len(counted), sum=4 * total
        )
    return data


def spans(rows: list[Row]) -> Any:
    """Return spans that end at the row's time, and last its value in milliseconds."""
    data = trace_pb2.TracesData()
    for row in rows:
        scope = data.resource_spans.add().scope_spans.add()
        scope.scope.attributes.add(key="host").value.string_value = row["host"]
        span = scope.spans.add(name="GET /", trace_id=b"t" * 16, span_id=b"s" * 8)
        span.start_time_unix_nano = nanos(row) - int(row["value"] * 1e6)
        span.end_time_unix_nano = nanos(row)
        span.status.code = trace_pb2.Status.STATUS_CODE_OK
    return data


REGISTRY = SchemaRegistryClient.new_client({"url": "mock://"})
TIME = {"name": "time", "type": {"type": "long", "logicalType": "timestamp-micros"}}
HOST = {"name": "host", "type": "string"}
FIRST = {
    "type": "record",
    "name": "Row",
    "fields": [TIME, HOST, {"name": "value", "type": "float"}],
}
# The second schema renames the value, widens it and lets it be null, and adds a field.
SECOND = FIRST | {
    "fields": [
        {"name": "tags", "type": {"type": "map", "values": "string"}, "default": {}},
        {"name": "latency", "type": ["null", "double"], "aliases": ["value"]},
        HOST,
        TIME,
    ]
}
SCHEMAS: dict[int, str] = {}


def framed(schema: Any, value: Any) -> bytes:
    """Register a schema, and write a value in the registry's framing."""
    serialise = AvroSerializer(
        REGISTRY, json.dumps(schema), conf={"subject.name.strategy.type": "TOPIC"}
    )
    message = bytes(serialise(value, SerializationContext("rows", MessageField.VALUE)))
    SCHEMAS[int.from_bytes(message[1:5])] = json.dumps(schema)
    return message


def avro(rows: list[Row]) -> bytes:
    """Write records end to end. The schema changes halfway through the rows."""
    change = ROWS[len(ROWS) // 2]["time"]
    return b"".join(
        framed(FIRST, row)
        if row["time"] < change
        else framed(SECOND, row | {"latency": row["value"]})
        for row in rows
    )


def protobuf(make: Callable[..., Any], *options: Any) -> Callable[[list[Row]], bytes]:
    """Return a writer of OTLP in protobuf."""
    return lambda rows: bytes(make(rows, *options).SerializeToString())


def otlp_json(make: Callable[..., Any], *options: Any) -> Callable[[list[Row]], bytes]:
    """Return a writer of OTLP in JSON."""
    return lambda rows: str(
        json_format.MessageToJson(make(rows, *options), indent=None)
    ).encode()


WRITERS: dict[str, Callable[[list[Row]], bytes]] = {
    "arrow/stream": arrow,
    "json/lines": json_lines,
    "json/array": json_array,
    "influx/lines": influx,
    "otlp_metrics/gauge": protobuf(gauges),
    "otlp_metrics/gauge in JSON": otlp_json(gauges),
    "otlp_metrics/delta": protobuf(histograms, "histogram", DELTA),
    "otlp_metrics/cumulative": protobuf(histograms, "histogram", CUMULATIVE),
    "otlp_metrics/exponential in JSON": otlp_json(
        histograms, "exponential_histogram", CUMULATIVE
    ),
    "otlp_metrics/summary": protobuf(histograms, "summary", CUMULATIVE),
    "otlp_traces/spans": protobuf(spans),
    "otlp_traces/spans in JSON": otlp_json(spans),
    "avro/records": avro,
    "avro/array": lambda rows: framed({"type": "array", "items": FIRST}, rows),
}


def main() -> None:
    """Write the rows as CSV, and as messages of one row and of many."""
    with open("rows.csv", "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(ROWS[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(ROWS)
    messages = {
        f"{name}/{size}": [
            base64.b64encode(write(ROWS[i : i + size])).decode()
            for i in range(0, len(ROWS), size)
        ]
        for name, write in WRITERS.items()
        for size in (1, 37)
    }
    with open("messages.json.gz", "wb") as out:
        out.write(
            gzip.compress(
                json.dumps({"schemas": SCHEMAS, "messages": messages}).encode(), mtime=0
            )
        )


if __name__ == "__main__":
    main()
