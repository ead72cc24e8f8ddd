import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.StreamReadFeature;
import com.fasterxml.jackson.core.StreamWriteFeature;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Properties;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Publishes the correlation matrix of each key's sliding window, as a Kafka Streams user who
 * cared for speed would. signcorr's benchmarks compare with it.
 *
 * <p>A window is cut into panes of one step. So a record costs one read and one write of the
 * store, and a window one read for each of its panes. The store is the default: RocksDB, with a
 * changelog and behind the record cache.
 *
 * <p>It does less than signcorr: it has no intervals and no alerts, and takes a key's
 * records to have the same fields in the same order, with the time in seconds.
 */
public final class Correlations extends ContextualProcessor<String, byte[], String, byte[]> {
  private static final String STORE = "panes";
  private static final JsonFactory JSON = JsonFactory.builder()
      .enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER)
      .enable(StreamWriteFeature.USE_FAST_DOUBLE_WRITER)
      .build();

  // A pane is one array: the rows of the key so far, the time of the pane's first
  // row, and from DATA on what the method keeps of the pane's rows.
  private static final int ROWS = 0, START = 1;
  static final int DATA = 2;

  private final Method method;
  private final int size, step;
  private KeyValueStore<String, double[]> store;

  // The record at hand.
  private final List<String> names = new ArrayList<>();
  private double[] values = new double[16];
  private long time;

  private Correlations(Method method, int size, int step) {
    this.method = method;
    this.size = size;
    this.step = step;
  }

  public static void main(String[] args) {
    int size = Integer.parseInt(args[4]), step = Integer.parseInt(args[5]);
    if (size % step != 0) {
      throw new IllegalArgumentException("the window must be a whole number of steps");
    }
    Method method = switch (args[7]) {
      case "pearson" -> new Pearson();
      case "spearman" -> new Spearman();
      default -> throw new IllegalArgumentException("the method must be pearson or spearman");
    };
    Properties settings = new Properties();
    settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, args[0]);
    settings.put(StreamsConfig.APPLICATION_ID_CONFIG, args[1]);
    settings.put(StreamsConfig.STATE_DIR_CONFIG, args[6]);
    settings.put(StreamsConfig.NUM_STREAM_THREADS_CONFIG, Runtime.getRuntime().availableProcessors());
    settings.put(StreamsConfig.producerPrefix(ProducerConfig.BATCH_SIZE_CONFIG), 256 << 10);

    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore(STORE), Serdes.String(),
        Serdes.<double[]>serdeFrom((topic, pane) -> toBytes(pane), (topic, bytes) -> toPane(bytes))).withCachingEnabled());
    builder.stream(args[2], Consumed.with(Serdes.String(), Serdes.ByteArray()))
        .process(() -> new Correlations(method, size, step), STORE)
        .to(args[3], Produced.with(Serdes.String(), Serdes.ByteArray()));
    KafkaStreams streams = new KafkaStreams(builder.build(), settings);
    Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
    streams.start();
  }

  private static byte[] toBytes(double[] pane) {
    ByteBuffer bytes = ByteBuffer.allocate(Double.BYTES * pane.length).order(ByteOrder.LITTLE_ENDIAN);
    bytes.asDoubleBuffer().put(pane);
    return bytes.array();
  }

  private static double[] toPane(byte[] bytes) {
    double[] pane = new double[bytes.length / Double.BYTES];
    ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN).asDoubleBuffer().get(pane);
    return pane;
  }

  @Override
  public void init(ProcessorContext<String, byte[]> context) {
    super.init(context);
    store = context.getStateStore(STORE);
  }

  @Override
  public void process(Record<String, byte[]> record) {
    try {
      read(record.value());
      String key = record.key();
      double[] pane = add(store.get(key));
      store.put(key, pane);
      long rows = (long) pane[ROWS];
      if (rows % step == 0) {
        store.put(paneKey(key, rows), pane);
        if (rows >= size) {
          context().forward(record.withValue(write(key, window(key, pane))));
        }
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private void read(byte[] json) throws IOException {
    names.clear();
    try (JsonParser parser = JSON.createParser(json)) {
      parser.nextToken();
      for (String name; (name = parser.nextFieldName()) != null; ) {
        JsonToken token = parser.nextToken();
        if (name.equals("time")) {
          time = parser.getLongValue();
        } else if (token.isNumeric()) {
          if (names.size() == values.length) {
            values = Arrays.copyOf(values, 2 * values.length);
          }
          values[names.size()] = parser.getDoubleValue();
          names.add(name);
        }
      }
    }
  }

  /** Adds the record to the key's latest pane, or to a new one if that is full or null. */
  private double[] add(double[] pane) {
    int p = names.size();
    double rows = pane == null ? 0 : pane[ROWS];
    if ((long) rows % step == 0) {
      pane = new double[DATA + method.emptyLength(p)];
      pane[START] = time;
    }
    pane[ROWS] = rows + 1;
    return method.add(pane, values, p);
  }

  /** Names the full pane that ended at so many rows. A window's panes form a ring. */
  private String paneKey(String key, long rows) {
    return key + "\0" + rows % size / step;
  }

  /** Returns the panes, oldest first, of the window that ends with the pane last. */
  private List<double[]> window(String key, double[] last) {
    List<double[]> panes = new ArrayList<>();
    for (int back = size - step; back > 0; back -= step) {
      panes.add(store.get(paneKey(key, (long) last[ROWS] - back)));
    }
    panes.add(last);
    return panes;
  }

  /** Returns size times the covariance of the variables i and j. */
  private double comoment(double[] sums, int i, int j) {
    int row = Math.max(i, j), column = Math.min(i, j);
    return sums[DATA + names.size() + row * (row + 1) / 2 + column] - sums[DATA + i] * sums[DATA + j] / size;
  }

  private byte[] write(String key, List<double[]> window) throws IOException {
    int p = names.size();
    double[] sums = method.sums(window, p);
    double[] factors = new double[p];
    for (int i = 0; i < p; i++) {
      factors[i] = 1 / Math.sqrt(comoment(sums, i, i));
    }
    ByteArrayOutputStream bytes = new ByteArrayOutputStream(512 + 10 * p * p);
    try (JsonGenerator out = JSON.createGenerator(bytes)) {
      out.writeStartObject();
      out.writeStringField("type", "correlation");
      out.writeStringField("key", key);
      out.writeStringField("method", method.name());
      out.writeObjectFieldStart("window");
      out.writeStringField("start", Instant.ofEpochSecond((long) window.get(0)[START]).toString());
      out.writeStringField("end", Instant.ofEpochSecond(time).toString());
      out.writeNumberField("records", size);
      out.writeEndObject();
      out.writeFieldName("variables");
      out.writeArray(names.toArray(String[]::new), 0, p);
      out.writeArrayFieldStart("correlation");
      for (int i = 0; i < p; i++) {
        out.writeStartArray();
        for (int j = 0; j < p; j++) {
          double r = comoment(sums, i, j) * factors[i] * factors[j];
          if (Double.isFinite(r)) {
            out.writeNumber(Math.rint(r * 1e6) / 1e6);
          } else {
            out.writeNull();
          }
        }
        out.writeEndArray();
      }
      out.writeEndArray();
      out.writeEndObject();
    }
    return bytes.toByteArray();
  }
}
