package peer;

import java.nio.ByteBuffer;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;

/** The count of some values, their mean, and the sum of their squared deviations from it. */
record Moments(long count, double mean, double squares) {
  static final Moments EMPTY = new Moments(0, 0, 0);
  static final int BYTES = Long.BYTES + 2 * Double.BYTES;

  Moments plus(double value) {
    return plus(new Moments(1, value, 0));
  }

  Moments plus(Moments other) {
    if (other.count == 0) {
      return this;
    }
    long total = count + other.count;
    double gap = other.mean - mean;
    double share = (double) other.count / total;
    return new Moments(total, mean + gap * share, squares + other.squares + gap * gap * share * count);
  }

  /** Returns the result for a window that ends at a time in Unix milliseconds. */
  String toJson(long end) {
    double sd = count > 1 ? Math.sqrt(squares / (count - 1)) : 0;
    return "{\"end\":" + end + ",\"n\":" + count + ",\"mean\":" + mean + ",\"sd\":" + sd + "}";
  }

  static Moments read(ByteBuffer from) {
    return new Moments(from.getLong(), from.getDouble(), from.getDouble());
  }

  ByteBuffer write(ByteBuffer to) {
    return to.putLong(count).putDouble(mean).putDouble(squares);
  }

  static Serde<Moments> serde() {
    return Serdes.serdeFrom(
        (topic, moments) -> moments == null ? null : moments.write(ByteBuffer.allocate(BYTES)).array(),
        (topic, bytes) -> bytes == null ? null : read(ByteBuffer.wrap(bytes)));
  }
}
