"""Send simulated latencies to Ballast: one Arrow message a second, for three hosts."""

import argparse
import itertools
import math
import os
import random
import sys
import time

import pyarrow as pa
from confluent_kafka import KafkaError, Message, Producer

MEDIANS = {"web-1": 80, "web-2": 95, "web-3": 120}
ROWS_PER_SECOND = 50
SCHEMA = pa.schema(
    [
        ("ts", pa.timestamp("ms", tz="UTC")),
        ("host", pa.string()),
        ("latency_ms", pa.float64()),
    ]
)


def simulate(second: int) -> pa.Table:
    """Return one second of requests, of which 2% time out."""
    rows = []
    for ms in range(0, 1000, 1000 // ROWS_PER_SECOND):
        for host, median in MEDIANS.items():
            latency = random.lognormvariate(math.log(median), 0.35)
            if random.random() < 0.02:
                latency = 5000
            rows.append({"ts": second * 1000 + ms, "host": host, "latency_ms": latency})
    return pa.Table.from_pylist(rows, SCHEMA)


def encode(table: pa.Table) -> bytes:
    """Return one message, which must be a whole Arrow stream with its schema."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def check_delivery(error: KafkaError | None, _: Message) -> None:
    if error is not None:
        sys.exit(f"a message was not delivered: {error.str()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--brokers", default=os.getenv("KAFKA_BROKERS", "localhost:9092")
    )
    parser.add_argument("--topic", default="example.observations")
    parser.add_argument(
        "--past", type=int, metavar="SECONDS", help="send this much at once, and stop"
    )
    args = parser.parse_args()

    # Without idempotence a retry could send rows twice.
    producer = Producer({"bootstrap.servers": args.brokers, "enable.idempotence": True})
    now = int(time.time())
    seconds = range(now - args.past, now) if args.past else itertools.count(now)
    try:
        for second in seconds:
            time.sleep(max(second + 1 - time.time(), 0))
            # One key keeps this sender's messages in one partition, and so in order.
            producer.produce(
                args.topic,
                encode(simulate(second)),
                key="example",
                on_delivery=check_delivery,
            )
            producer.poll(0)
    except KeyboardInterrupt:
        pass
    if unsent := producer.flush(30):
        sys.exit(f"{unsent} messages were not delivered; is Kafka at {args.brokers}?")


if __name__ == "__main__":
    main()
