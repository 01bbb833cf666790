"""`streamer produce`, and `streamer recommend` with a URL, against real brokers and a real service."""

import json
import time
from pathlib import Path

from kafka import KafkaConsumer, TopicPartition

from producers._generated import skewed
from producers._pacing import paced
from streamer._formats.wire.decoder import decode_messages
from streamer._kafka.tether import free_port
from streamer._model.batch import Schema
from tests.support.files import plain
from tests.support.service import PATIENCE, running_service


def messages(broker, topic):
    """Return all of a topic that holds something. Only after a fetch do both brokers tell its true end."""
    consumer, partition = KafkaConsumer(bootstrap_servers=broker.address), TopicPartition(topic, 0)
    values, deadline = [], time.monotonic() + PATIENCE
    try:
        consumer.assign([partition])
        consumer.seek(partition, 0)
        while not values or len(values) < consumer.highwater(partition):
            assert time.monotonic() < deadline
            values += [record.value for record in consumer.poll(500).get(partition, [])]
    finally:
        consumer.close()
    return values


def ids_in(values):
    return [element["id"] for element in plain(decode_messages(values, Schema(())).batches)]


def test_a_table_published_without_budgets_answers_from_the_service(
    cli, embedded, topic, tmp_path, monkeypatch
):
    text = "ID;Price;Features;Title\r\n007;2,5;a|b;Café\r\nNA;1;c;Z\r\n7;9,5;a|b|c|d;Box\r\n"
    Path("catalog.csv").write_bytes(text.encode("cp1252"))
    where = ["--bootstrap-servers", embedded.address, "--topic", topic]
    assert cli("produce", "catalog.csv", *where).out == f'Published 3 elements to "{topic}".\n'
    token = "a-long-enough-secret-token"
    with running_service(tmp_path / "state", *where, "--budget", "price=4", token=token) as service:
        service.snapshot()
        assert cli("recommend", service.url).code != 0
        monkeypatch.setenv("STREAMER_TOKEN", token)
        (item,) = cli("recommend", service.url, "--remove", "NA", "--json").json()["items"]
        assert (item["id"], item["costs"], item["meta"]["Title"]) == ("007", {"price": 2.5}, "Café")
        assert cli("recommend", service.url, "--budget", "prize=1").code == 2
    assert cli("recommend", service.url).code == 1


def test_at_a_bad_row_exactly_the_rows_before_it_are_published_and_it_says_so(cli, broker, topic):
    rows = [f"{number},1,x\n" for number in range(5000)]
    rows[3000] = "3000,n/a,x\n"
    Path("c.csv").write_text("id,price,features\n" + "".join(rows))
    outcome = cli("produce", "c.csv", "--bootstrap-servers", broker.address, "--topic", topic)
    assert (outcome.code, outcome.out) == (2, "")
    assert 'c.csv, line 3002: "price" is "n/a"' in outcome.err
    assert "the first 3,000 elements" in outcome.err
    assert ids_in(messages(broker, topic)) == list(map(str, range(3000)))


def test_single_sends_a_message_for_each_valid_row_and_a_settings_file_names_the_costs(cli, embedded, topic):
    Path("c.csv").write_text("id,price,features,year\na,9,x,n/a\nb,?,x,1999\nc,9,x,2001\n")
    settings = f"bootstrap-servers = {json.dumps([embedded.address])}\ntopic = '{topic}'\n[budget]\nprice = 5"
    Path("s.toml").write_text(settings)
    outcome = cli("produce", "c.csv", "--config", "s.toml", "--single", "--skip-invalid", "--json")
    assert outcome.json() == {"topic": topic, "published": 2, "skipped": 1}
    assert "every element is over budget" in outcome.err
    assert [ids_in([value]) for value in messages(embedded, topic)] == [["a"], ["c"]]


def test_a_wrong_header_is_refused_before_a_broker_is_asked(cli):
    Path("c.csv").write_text("sku,price,tags\na,1,x\n")
    outcome = cli("produce", "c.csv", "--bootstrap-servers", f"127.0.0.1:{free_port()}")
    assert outcome.code == 2
    assert "Nothing was published." in outcome.err


def test_a_broker_that_is_down_exits_with_1(cli):
    where = ["--bootstrap-servers", f"127.0.0.1:{free_port()}", "--delivery-timeout", 0.5]
    outcome = cli("produce", "generated:catalogue:5", *where)
    assert (outcome.code, outcome.out) == (1, "")
    assert where[1] in outcome.err


def test_the_login_options_reach_the_broker_and_a_wrong_password_is_not_shown(cli, sasl_kafka, topic):
    sasl = sasl_kafka.sasl
    arguments = ["produce", "generated:catalogue:5", "--topic", topic, "--bootstrap-servers", sasl.address]
    arguments += ["--security-protocol", "sasl_ssl", "--sasl-mechanism", "scram-sha-512"]
    arguments += ["--ssl-cafile", sasl.ca_file, "--sasl-username", sasl.username]
    refused = cli(*arguments, "--sasl-password", "hunter2")
    assert refused.code == 1
    assert "hunter2" not in refused.err
    assert cli(*arguments, "--sasl-password", sasl.password).code == 0
    assert len(ids_in(messages(sasl_kafka, topic))) == 5


def test_a_paced_stream_is_the_same_stream_and_never_ahead_of_its_rate():
    start, sent, pieces = time.monotonic(), 0, []
    for piece in paced(skewed(100), rate=300):
        assert sent <= 300 * (time.monotonic() - start) + 1
        sent += len(piece)
        pieces.append(piece)
    assert len(pieces) > 1
    assert plain(pieces) == plain(skewed(100))


def test_a_service_that_rejects_every_row_is_not_taken_for_an_empty_one(cli, embedded, topic, tmp_path):
    Path("shop.csv").write_text("cost,features\n2,a\n3,b\n")
    connection = ("--bootstrap-servers", embedded.address, "--topic", topic)
    assert "second file" in cli("produce", "shop.csv", *connection).err
    with running_service(tmp_path / "state", *connection, "--budget", "Price=5") as service:
        for command in ("snapshot", "recommend"):
            outcome = cli(command, service.url)
            assert all(words in outcome.err for words in ("rejected all", '"Price"', 'costs are "cost"'))
            assert "most common reason is missing_cost (2)" in outcome.err
            assert "no set" not in outcome.out
        assert service.terminate() == 0  # After a kill, the rows might be read and rejected again.
    with running_service(tmp_path / "state", *connection, "--budget", "Price=5") as service:
        for command in ("snapshot", "recommend"):
            assert "had messages before it last started" in cli(command, service.url).err
        cli("produce", "shop.csv", *connection)
        Path("shop.csv").write_text("PRICE,features\n2 USD,a\n3 USD,b\n")
        cli("produce", "shop.csv", "--budget", "price", *connection)
        assert "rejected 2 elements" in cli("snapshot", service.url).err
        assert cli("recommend", service.url, "--json").json()["value"] == 2
