"""Print Ballast's snapshots and alerts as they are published."""

import argparse
import itertools
import os
import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from confluent_kafka import Consumer


def snapshots(consumer: Consumer) -> Iterator[dict[str, Any]]:
    while True:
        message = consumer.poll(1)
        if message is None:
            continue
        if error := message.error():
            if error.fatal():
                sys.exit(error.str())
            print(error.str(), file=sys.stderr)
            continue
        # With output.format: json, this is json.loads(message.value()).
        table = pa.ipc.open_stream(message.value()).read_all()
        yield from table.to_pylist(maps_as_pydicts="strict")


def show(snapshot: dict[str, Any]) -> None:
    series = " ".join(snapshot["series"].values())
    label = f"{snapshot['window_end']:%H:%M:%S} {snapshot['monitor']} {series}"
    median = next((q for q in snapshot["quantiles"] if q["name"] == "p50"), None)
    if median is None:
        print(label, snapshot["status"], snapshot["reason"])
    else:
        print(
            label,
            "median {estimate:.1f} [{lower:.1f}, {upper:.1f}],".format(**median),
            f"plain mean {snapshot['plain_mean']:.1f}",
        )
    for alert in snapshot["alerts"]:
        print(label, "ALERT", alert["message"])
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--brokers", default=os.getenv("KAFKA_BROKERS", "localhost:9092")
    )
    parser.add_argument("--topic", default="example.posteriors")
    parser.add_argument("--count", type=int, help="stop after this many snapshots")
    args = parser.parse_args()

    consumer = Consumer(
        {
            "bootstrap.servers": args.brokers,
            "group.id": "example-consumer",
            "auto.offset.reset": "earliest",
            # Without this, aborted transactions are read too, and give duplicates.
            "isolation.level": "read_committed",
        }
    )
    consumer.subscribe([args.topic])
    try:
        for snapshot in itertools.islice(snapshots(consumer), args.count):
            show(snapshot)
    except KeyboardInterrupt:
        pass
    finally:
        consumer.close()


if __name__ == "__main__":
    main()
