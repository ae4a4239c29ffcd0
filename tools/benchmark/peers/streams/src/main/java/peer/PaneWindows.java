package peer;

import java.nio.ByteBuffer;
import java.time.Duration;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Hopping windows made of panes, one for each slide, so that a row updates one entry of the store
 * however many windows hold it.
 *
 * <p>A host's entry is the number of its newest pane, and then a ring of the moments of one window's
 * panes. A row of a later pane closes the windows before it. The store is in memory and cached, so
 * its changelog gets one record for each host and commit.
 */
final class PaneWindows implements Processor<String, Row, String, String> {
  private static final String STORE = "panes";

  private final long slideMillis;
  private final int panesInWindow;
  private ProcessorContext<String, String> context;
  private KeyValueStore<String, byte[]> store;

  private PaneWindows(Duration size, Duration slide) {
    slideMillis = slide.toMillis();
    panesInWindow = (int) size.dividedBy(slide);
  }

  static KStream<String, String> summarise(
      StreamsBuilder builder, KStream<String, Row> rows, Duration size, Duration slide) {
    builder.addStateStore(
        Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore(STORE), Serdes.String(), Serdes.ByteArray())
            .withCachingEnabled());
    return rows.process(() -> new PaneWindows(size, slide), STORE);
  }

  @Override
  public void init(ProcessorContext<String, String> context) {
    this.context = context;
    store = context.getStateStore(STORE);
  }

  @Override
  public void process(Record<String, Row> record) {
    long pane = record.timestamp() / slideMillis;
    byte[] saved = store.get(record.key());
    // The store shares its array with records that may not have been sent yet, so it is copied.
    ByteBuffer entry =
        saved == null
            ? ByteBuffer.allocate(Long.BYTES + panesInWindow * Moments.BYTES).putLong(0, pane)
            : ByteBuffer.wrap(saved.clone());
    long newest = entry.getLong(0);
    if (pane <= newest - panesInWindow) {
      return; // Every window that would hold this row has closed.
    }
    for (long end = newest + 1; end <= Math.min(pane, newest + panesInWindow); end++) {
      publish(record, entry, end);
      Moments.EMPTY.write(seek(entry, end));
    }
    entry.putLong(0, Math.max(newest, pane));
    Moments.read(seek(entry, pane)).plus(record.value().value()).write(seek(entry, pane));
    store.put(record.key(), entry.array());
  }

  /** Publishes the window that ends where a pane starts. */
  private void publish(Record<String, Row> cause, ByteBuffer entry, long end) {
    Moments window = Moments.EMPTY;
    for (long pane = end - panesInWindow; pane < end; pane++) {
      window = window.plus(Moments.read(seek(entry, pane)));
    }
    context.forward(cause.withValue(window.toJson(end * slideMillis)));
  }

  private ByteBuffer seek(ByteBuffer entry, long pane) {
    return entry.position(Long.BYTES + Math.floorMod(pane, panesInWindow) * Moments.BYTES);
  }
}
