import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Sends the lines of standard input to a topic, in transactions that the lines "commit" and
 * "abort" end. Arguments: brokers, topic, key.
 */
class Transactions {
    public static void main(String[] args) throws Exception {
        Map<String, Object> settings =
                Map.of("bootstrap.servers", args[0], "transactional.id", args[1], "compression.type", "snappy");
        var lines = new BufferedReader(new InputStreamReader(System.in));
        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
            producer.initTransactions();
            producer.beginTransaction();
            for (String line; (line = lines.readLine()) != null; ) {
                if (line.equals("commit")) {
                    producer.commitTransaction();
                } else if (line.equals("abort")) {
                    producer.flush(); // or the records would never reach the log
                    producer.abortTransaction();
                } else {
                    producer.send(new ProducerRecord<>(args[1], args[2], line));
                    continue;
                }
                producer.beginTransaction();
            }
        }
    }
}
