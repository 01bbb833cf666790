"""Debezium's messages to damage, and what must hold however they are damaged."""

import json

from tests.support.connect import samples
from tests.support.connect.rows import Table

FORMS = ["wrapped", "bare-strings", "flattened", "avro", "avro-flattened"]
READINGS = [
    {"id_column": "sku"},
    {"costs": ("price", "lasts")},
    {"features_column": None, "text_column": "notes", "quality_column": "stock"},
    {"features_column": None, "vector_column": "sizes", "dimension": 2},
]
ODD_VALUES = [None, True, -1, 10**30, 1e300, "", "\x1b[2J", "t", "d", [], [None], {}, {"a": {}}]


def mutated(rng, data):
    """Put an odd value somewhere in JSON, or change a byte or two of anything else."""
    try:
        return json.dumps(_with_odd_value(rng, json.loads(data))).encode()
    except (ValueError, RecursionError):
        at = rng.randrange(min(len(data), 150) + 1)
        return data[:at] + rng.randbytes(rng.randint(1, 2)) + data[at + 1 :]


def _with_odd_value(rng, value):
    if isinstance(value, dict | list) and value and rng.random() < 0.8:
        place = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[place] = _with_odd_value(rng, value[place])
        return value
    return rng.choice(ODD_VALUES)


def short_messages(form):
    return [m for m in samples.captured(form) if m.key and m.value and len(m.value) < 8192]


def table_for(form, registry, choice):
    format = "avro" if "avro" in form else "rows" if form == "flattened" and choice % 2 else "debezium"
    return Table(format, registry if format == "avro" else None, **READINGS[choice % len(READINGS)])


def check_reading(table, key, value):
    """Return whether the message was refused. It comes alone, and then among enough to be read by columns."""
    table.rejections.clear()
    refused = bool(table.read((key, value)).rejections)
    table.read(*[(key, value)] * 9, (key, None))
    assert all(rejection.detail.isprintable() for rejection in table.rejections)
    json.dumps(list(table.elements.values()), allow_nan=False, default=list)
    table.elements.clear()
    return refused
