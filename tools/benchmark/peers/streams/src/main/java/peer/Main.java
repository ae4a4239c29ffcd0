package peer;

import java.time.Duration;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Produced;

/**
 * Publishes the mean and standard deviation of each host's hopping windows, exactly once.
 *
 * <p>The arguments are the broker, the application's ID, a folder for state, the input and output
 * topics, the windows' size and slide in seconds, and the method: "dsl" or "panes". The input is
 * keyed by host, so neither method needs to repartition it.
 */
public final class Main {
  private Main() {}

  public static void main(String[] args) {
    Duration size = Duration.ofSeconds(Long.parseLong(args[5]));
    Duration slide = Duration.ofSeconds(Long.parseLong(args[6]));

    StreamsBuilder builder = new StreamsBuilder();
    KStream<String, Row> rows =
        builder.stream(
            args[3],
            Consumed.with(Serdes.String(), Row.serde())
                .withTimestampExtractor((record, previous) -> ((Row) record.value()).millis()));
    KStream<String, String> results =
        switch (args[7]) {
          case "dsl" -> DslWindows.summarise(rows, size, slide);
          case "panes" -> PaneWindows.summarise(builder, rows, size, slide);
          default -> throw new IllegalArgumentException("there is no method " + args[7]);
        };
    results.to(args[4], Produced.with(Serdes.String(), Serdes.String()));

    KafkaStreams streams = new KafkaStreams(builder.build(), settings(args[0], args[1], args[2]));
    Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
    streams.start();
  }

  /** The commit interval stays at its default under exactly_once_v2, which is Ballast's too. */
  private static Properties settings(String broker, String id, String stateFolder) {
    Properties settings = new Properties();
    settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, broker);
    settings.put(StreamsConfig.APPLICATION_ID_CONFIG, id);
    settings.put(StreamsConfig.STATE_DIR_CONFIG, stateFolder);
    settings.put(StreamsConfig.PROCESSING_GUARANTEE_CONFIG, StreamsConfig.EXACTLY_ONCE_V2);
    // A task has one input partition, so it has no other to wait for.
    settings.put(StreamsConfig.MAX_TASK_IDLE_MS_CONFIG, StreamsConfig.MAX_TASK_IDLE_MS_DISABLED);
    return settings;
  }
}
