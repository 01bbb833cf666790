import com.google.gson.Gson;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Future;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Publishes three made-up records as JSON, changes the price of one and deletes another. */
public class PublishCatalogue {
    record Element(String id, Map<String, Double> costs, List<String> features, Map<String, String> meta) {}

    static Element album(String id, String title, double price, String... tags) {
        return new Element(id, Map.of("price", price), List.of(tags), Map.of("title", title));
    }

    public static void main(String[] arguments) throws Exception {
        if (arguments.length != 2) {
            throw new IllegalArgumentException("Give two arguments: HOST:PORT TOPIC");
        }
        String topic = arguments[1];
        Map<String, Object> settings =
                Map.of("bootstrap.servers", arguments[0], "acks", "all", "enable.idempotence", true);
        List<Element> elements = List.of(
                album("sku-1", "Amber Harbour", 12.5, "jazz", "live"),
                album("sku-2", "Café Lantern", 30, "folk", "fiddle", "calm"),
                album("sku-3", "Paper Engine", 8, "rock", "garage"),
                album("sku-2", "Café Lantern", 9, "folk", "fiddle", "calm"));

        Gson json = new Gson();
        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
            List<Future<?>> receipts = new ArrayList<>();
            for (Element element : elements) {
                // With the id as the key, all versions of an element share a partition and keep their order.
                receipts.add(producer.send(new ProducerRecord<>(topic, element.id(), json.toJson(element))));
            }
            receipts.add(producer.send(new ProducerRecord<>(topic, "sku-3", null))); // a deletion
            for (Future<?> receipt : receipts) {
                receipt.get(); // throws if the message was not delivered
            }
            System.out.println("Delivered " + receipts.size() + " messages.");
        }
    }
}
