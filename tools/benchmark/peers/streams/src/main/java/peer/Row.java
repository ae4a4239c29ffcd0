package peer;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadFeature;
import java.io.IOException;
import org.apache.kafka.common.errors.SerializationException;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;

/** The time and value of one message. Its host is taken from the key, which is cheaper. */
record Row(long millis, double value) {
  private static final JsonFactory JSON =
      JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();

  static Serde<Row> serde() {
    return Serdes.serdeFrom(
        (topic, row) -> {
          throw new UnsupportedOperationException("rows are only read");
        },
        (topic, message) -> parse(message));
  }

  /** Reads tokens, which is quicker than building a tree or binding an object. */
  private static Row parse(byte[] message) {
    long millis = -1;
    double value = Double.NaN;
    try (JsonParser parser = JSON.createParser(message)) {
      parser.nextToken();
      for (String name = parser.nextFieldName(); name != null; name = parser.nextFieldName()) {
        parser.nextToken();
        switch (name) {
          case "time" -> millis = parser.getLongValue();
          case "y" -> value = parser.getDoubleValue();
          default -> parser.skipChildren();
        }
      }
    } catch (IOException e) {
      throw new SerializationException(e);
    }
    return new Row(millis, value);
  }
}
