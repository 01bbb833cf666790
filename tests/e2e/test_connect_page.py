"""docs/running/connect.md on a real PostgreSQL, Kafka Connect and Debezium, checked against the table."""

import json
import re
import shlex
from contextlib import ExitStack
from itertools import combinations

import pytest

from streamer._kafka.tether import free_port
from tests.support.connect import worker
from tests.support.connect.postgres import postgres
from tests.support.environment import CHECKOUT, required
from tests.support.kafka.kafka_jars import classpath
from tests.support.service import run_streamer, running

PAGE = (CHECKOUT / "docs/running/connect.md").read_text(encoding="utf-8")
CHANGES = [
    "INSERT INTO products VALUES ('boots', 60.25, '{hiking,rain,snow,mud}'), ('pan', 4, '{cooking}')",
    "UPDATE products SET price = 20.10 WHERE sku = 'tent'",
    "DELETE FROM products WHERE sku = 'boots'",
    "UPDATE products SET sku = 'big tent' WHERE sku = 'tent'",
    "UPDATE products SET price = NULL WHERE sku = 'stove'",
    """ALTER TABLE products REPLICA IDENTITY DEFAULT, ADD brand text;
    INSERT INTO products SELECT 'atlas', 90, array_agg(md5(n::text)) FROM generate_series(1, 400) n""",
    "UPDATE products SET price = 70 WHERE sku = 'atlas'",
    """BEGIN; TRUNCATE products;
    INSERT INTO products SELECT 'new ' || n, 15 + n, ARRAY['x' || n] FROM generate_series(1, 9) n; COMMIT""",
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.S | re.M)


def commands(block):
    return [shlex.split(line) for line in block.replace("\\\n", " ").splitlines()]


def table_of(database):
    rows = json.loads(database.sql("SELECT json_agg(p) FROM products p WHERE price IS NOT NULL"))
    return {row["sku"]: (row["price"], row["tags"]) for row in rows}


def value_of(ids, table):
    return len({tag for name in ids for tag in table[name][1]})


def best_value(table):
    sets = (ids for size in range(len(table) + 1) for ids in combinations(table, size))
    return max(value_of(ids, table) for ids in sets if sum(table[name][0] for name in ids) <= 100)


def prices_in(service):
    """Ask for each row alone, by removing the others: an answer shows what the service holds."""
    service.snapshot()
    prices = {}
    while items := service.recommend(remove=list(prices))["items"]:
        prices |= {item["id"]: item["costs"]["price"] for item in items}
    return prices


@pytest.fixture
def database():
    with ExitStack() as stack:
        with required():
            classpath(worker.DEBEZIUM)
            server = stack.enter_context(postgres())
        yield server


def test_table_becomes_a_live_recommendation(database, sasl_kafka, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = PAGE.replace("127.0.0.1:9092", sasl_kafka.address).replace("5432", str(database.port))
    page = page.replace(":8000", f":{free_port()}")
    (connect, serve), asking = map(commands, blocks(page, "sh"))
    database.sql(blocks(page, "sql")[0])
    (tmp_path / "shop.properties").write_text(blocks(page, "properties")[0])
    worker.worker_properties(sasl_kafka.address, tmp_path)
    assert connect[0] == "connect-standalone.sh"
    with (
        worker.connect_standalone(connect[1:], tmp_path / "log") as is_running,
        running(*serve[1:]) as service,
    ):

        def follow_the_table():
            table = table_of(database)
            prices = {name: price for name, (price, _) in table.items()}
            service.wait_for(lambda: is_running() and service.status()["lag"] == 0, "the topic")
            service.wait_for(lambda: is_running() and prices_in(service) == prices, f"the rows {prices}")
            answer = service.recommend()
            assert answer["value"] == value_of([i["id"] for i in answer["items"]], table) == best_value(table)

        follow_the_table()
        shown = [run_streamer(*command[1:]).stdout for command in asking][-1]
        assert ("tent" in shown, "map" in shown, "stove" in shown) == (True, True, False)
        for change in CHANGES:
            database.sql(change)
            follow_the_table()
            if change in CHANGES[-2:]:
                run_streamer("rebuild", service.url)
                follow_the_table()
        assert service.status()["consumer"]["rejected"] == {"missing_cost": 1}
