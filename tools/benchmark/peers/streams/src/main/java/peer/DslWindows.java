package peer;

import java.time.Duration;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Suppressed;
import org.apache.kafka.streams.kstream.TimeWindows;
import org.apache.kafka.streams.state.Stores;

/**
 * Hopping windows as the DSL has them, in which each row updates every window that holds it.
 *
 * <p>The store is in memory and cached, so its changelog gets one record for each window and
 * commit. Results are suppressed until their window closes.
 */
final class DslWindows {
  private DslWindows() {}

  static KStream<String, String> summarise(KStream<String, Row> rows, Duration size, Duration slide) {
    return rows.groupByKey()
        .windowedBy(TimeWindows.ofSizeWithNoGrace(size).advanceBy(slide))
        .aggregate(
            () -> Moments.EMPTY,
            (host, row, moments) -> moments.plus(row.value()),
            Materialized.<String, Moments>as(
                    Stores.inMemoryWindowStore("windows", size.plus(slide), size, false))
                .withKeySerde(Serdes.String())
                .withValueSerde(Moments.serde())
                .withCachingEnabled())
        .suppress(Suppressed.untilWindowCloses(Suppressed.BufferConfig.unbounded()))
        .toStream()
        .map((key, moments) -> KeyValue.pair(key.key(), moments.toJson(key.window().end())));
  }
}
