"""Names the option to use, when a topic of rows is read as Streamer's own format."""

from contextlib import suppress

from streamer._formats.messages.debezium import is_event
from streamer._formats.messages.documents import Documents, is_framed
from streamer._model.rejections import Invalid, Rejection

_ELEMENT_FIELDS = {"id", "costs", "features", "vector", "meta"}
_LARGEST_BYTES = 2**20


def with_hint(rejection: Rejection, value: bytes | None) -> Rejection:
    hint = value and len(value) <= _LARGEST_BYTES and _hint(value)
    return rejection._replace(detail=f"{rejection.detail}. {hint}") if hint else rejection


def _hint(value: bytes) -> str | None:
    if is_framed(value):
        return "It looks like Confluent's framing: pass --message-format avro and --schema-registry URL"
    with suppress(Invalid):
        row = Documents(None).value(value, ())[0] if value.lstrip().startswith(b"{") else None
        if type(row) is dict and (is_event(row) or "__deleted" in row):
            return "It looks like a change from Debezium: pass --message-format debezium"
        if type(row) is dict and "costs" not in row and not row.keys() <= _ELEMENT_FIELDS:
            return "It looks like a table's row: pass --message-format rows"
    return None
