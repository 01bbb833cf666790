"""What Debezium really wrote, read back and compared with what PostgreSQL showed."""

import pytest

from streamer._formats.messages.hints import with_hint
from streamer._formats.wire.decoder import decode_messages
from tests.support.connect import samples
from tests.support.connect.registry import Registry
from tests.support.connect.rows import Table

TABLES = samples.document("tables")
READABLE = ["wrapped", "bare-strings", "flattened", "avro", "avro-flattened"]


@pytest.fixture(scope="module")
def registry():
    with Registry(samples.document("registry")).running() as running:
        yield running.url


def table_for(form, registry, **options):
    format = "avro" if "avro" in form else "debezium"
    return Table(format, registry if format == "avro" else None, **{"costs": ("price", "weight")} | options)


def rows_of(table):
    return {name: (*e["costs"].values(), set(e["features"])) for name, e in table.elements.items()}


def first_placeholder(messages):
    return [b"__debezium_unavailable" in (message.value or b"") for message in messages].index(True)


def shown_by_postgres(step):
    return {row["sku"]: (row["price"], row["weight"], set(row["tags"])) for row in TABLES[step]}


@pytest.mark.parametrize("id_column", ["sku", None])
@pytest.mark.parametrize("form", READABLE)
def test_elements_pass_through_every_state_of_the_table(form, id_column, registry):
    table, states = table_for(form, registry, id_column=id_column), []
    for message in samples.captured(form):
        states.append(rows_of(table.read(message)))
    # The flattening transform drops a truncate, so no reader can learn of it.
    steps = [step for step in TABLES if "flattened" not in form or "truncate" not in step]
    later = iter(state for state in states for _ in range(2))
    assert [step for step in steps if shown_by_postgres(step) not in later] == []
    assert table.rejections == []


@pytest.mark.parametrize("form", ["wrapped", "bare-strings", "avro"])
def test_one_poll_reads_as_many_do(form, registry):
    before_truncate = samples.captured(form)[:-2]
    assert rows_of(table_for(form, registry).read(*before_truncate)) == shown_by_postgres("new column")


@pytest.mark.parametrize("form", ["wrapped", "flattened", "avro", "avro-flattened"])
def test_logical_types_become_the_values_that_were_inserted(form, registry):
    messages = samples.captured(form)
    table = table_for(form, registry, id_column="sku").read(*messages[: first_placeholder(messages) + 1])
    assert table.elements["a"]["meta"] == {
        "notes": "plain",
        "specs": {"colours": ["red"], "watts": 40},
        "sizes": [1.5, -2],
        "stock": 3,
        "released": "2024-02-29",
        "opens": "09:30:15",
        "added": "2024-03-01T10:00:00.123000+00:00",
        "seen": "2024-03-01T10:00:00.123456+00:00",
        "changed": "2024-03-01T08:00:00.000000Z",
        "lasts": "1:30:00",
        "related": None,
        "embedding": None,
    }
    large = table.elements["e"]
    assert (large["costs"]["price"], large["meta"]["notes"]) == (31, ("long " * 500).strip())
    assert large["meta"]["related"] == [7] * 600


def test_interval_and_a_field_of_jsonb_may_be_costs(registry):
    table = Table("debezium", costs=("lasts", "specs.watts"), features_column="specs.colours")
    element = table.read(samples.captured("wrapped")[0]).elements["a"]
    assert (element["costs"], element["features"]) == ({"lasts": 5400, "specs.watts": 40}, ["red"])


def test_decimal_without_its_schema_is_refused_with_the_setting_that_mends_it():
    table = Table("debezium", id_column="sku").read(*samples.captured("bare")[:4])
    assert table.elements == {}
    assert [rejection.reason for rejection in table.rejections] == ["bad_cost"] * 4
    assert all("decimal.handling.mode=double" in rejection.detail for rejection in table.rejections)


def test_decimal_that_carries_its_scale_needs_no_schema():
    table = Table("debezium", costs=("weight",)).read(*samples.captured("bare")[:3])
    assert [element["costs"]["weight"] for element in table.elements.values()] == [1.25, 200, 0.001]


@pytest.mark.parametrize("form", READABLE)
@pytest.mark.parametrize("column", ["tags", "related"])
def test_placeholder_with_no_earlier_version_is_refused_and_never_a_label(form, column, registry):
    messages = samples.captured(form)
    update = messages[first_placeholder(messages)]
    table = table_for(form, registry, features_column=column)
    rejection = table.refusal(update)
    assert (rejection.id, table.elements) == ("e", {})
    assert f'"{column}"' in rejection.detail
    assert "REPLICA IDENTITY FULL" in rejection.detail


@pytest.mark.parametrize(
    ("form", "format"),
    [("wrapped", "debezium"), ("bare", "debezium"), ("flattened", "debezium"), ("avro", "avro")],
)
def test_default_format_names_the_option_to_use(form, format):
    value = samples.captured(form)[0].value
    (rejection,) = decode_messages([value]).rejections
    assert f"--message-format {format}" in with_hint(rejection, value).detail
