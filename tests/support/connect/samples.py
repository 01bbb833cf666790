"""Messages that Debezium 3.7.1 and Kafka Connect 4.4.0 wrote for one table, as capture.py recorded them."""

import json
from base64 import b64decode, b64encode
from typing import NamedTuple

from tests.support.environment import CHECKOUT

FOLDER = CHECKOUT / "tests" / "samples" / "debezium"


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    timestamp: int = 0
    headers: tuple = ()


def captured(form):
    lines = map(json.loads, (FOLDER / f"{form}.jsonl").read_text().splitlines())
    return [
        Message(_bytes(key), _bytes(value), timestamp, [(name, _bytes(text)) for name, text in headers])
        for timestamp, key, value, headers in lines
    ]


def document(name):
    """`registry` has the schemas, and `tables` has the table as PostgreSQL showed it after each step."""
    return json.loads((FOLDER / f"{name}.json").read_text())


def save(form, records):
    lines = [
        (
            r.timestamp,
            _text(r.key),
            _text(r.value),
            [(name, _text(data)) for name, data in r.headers if name.endswith("key")],
        )
        for r in records
    ]
    (FOLDER / f"{form}.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))


def _text(data):
    return data and (data.decode() if data.startswith(b"{") else b64encode(data).decode())


def _bytes(text):
    return text and (text.encode() if text.startswith("{") else b64decode(text))
