"""Kafka Connect's and Debezium's logical types as plain cells, whichever kind of schema names them."""

from base64 import b64decode
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from streamer._formats.files.rows.durations import clock_text
from streamer._formats.messages.json_values import parse_value
from streamer._model.rejections import Invalid

Convert = Callable[[Any], Any]
"""Never called with None. A value that does not fit its schema raises one of `MISFITS`."""
Converters = Mapping[str, Convert]
"""By field. Fields that need no converting are left out."""

MISFITS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)

DECIMAL = "org.apache.kafka.connect.data.Decimal"
_EPOCH = datetime(1970, 1, 1)
_MOST_DIGITS = 1000
_MOST_BYTES = 416
"""PostgreSQL allows a column a precision of 1,000 digits, which take this many bytes."""
_DAY = 86_400 * 10**9
_NANOSECONDS = {"": 10**6, "Micro": 10**3, "Nano": 1}


def converted(row: Any, converters: Converters) -> Any:
    """Convert a struct in place."""
    for name, convert in converters.items():
        if (cell := row.get(name)) is not None:
            row[name] = convert(cell)
    return row


def of_struct(converters: Mapping[str, Convert | None]) -> "partial[Any] | None":
    needed = {name: convert for name, convert in converters.items() if convert}
    return partial(converted, converters=needed) if needed else None


def fields_of(convert: Convert | None) -> Converters:
    """Return the converters of a struct's fields, so that those that are not needed can be spared."""
    return convert.keywords.get("converters", {}) if isinstance(convert, partial) else {}


def of_array(item: Convert | None) -> Convert | None:
    return item and (lambda cells: [None if cell is None else item(cell) for cell in cells])


def of_map(item: Convert | None) -> Convert:
    """A map whose keys are not text comes as a list of pairs."""

    def convert(entries: Any) -> dict[Any, Any]:
        return {key: item(cell) if item and cell is not None else cell for key, cell in dict(entries).items()}

    return convert


def of_logical_type(name: object, parameters: Any) -> Convert | None:
    if name == DECIMAL:
        return partial(_decimal, int(parameters["scale"]))
    return _LOGICAL_TYPES.get(str(name))


def of_json_schema(schema: Any) -> Convert | None:
    """`schema` is what Connect's JsonConverter puts beside a payload."""
    if logical := of_logical_type(schema.get("name"), schema.get("parameters")):
        return logical
    match schema["type"]:
        case "struct":
            return of_struct({field["field"]: of_json_schema(field) for field in schema["fields"]})
        case "array":
            return of_array(of_json_schema(schema["items"]))
        case "map":
            return of_map(of_json_schema(schema["values"]))
        case "bytes":
            return _bytes
    return None


def variable_scale_decimal(struct: Any) -> Any:
    """A `numeric` with no stated scale carries one in each value, so it needs no schema."""
    return _decimal(struct["scale"], struct["value"])


def _bytes(value: Any) -> bytes:
    return value if isinstance(value, bytes) else b64decode(value, validate=True)


def _decimal(scale: int, value: Any) -> Any:
    """A whole number stays exact, since it may be an id."""
    if type(data := value) is not bytes:
        if type(value) in (int, float):  # The converter's decimal.format is NUMERIC.
            return value
        if isinstance(value, Decimal):
            return int(value) if -_MOST_DIGITS <= scale <= 0 else float(value)
        data = _bytes(value)
    if type(scale) is not int or abs(scale) > _MOST_DIGITS or not 0 < len(data) <= _MOST_BYTES:
        raise ValueError(f"a decimal is empty, or has over {_MOST_DIGITS:,} digits")
    unscaled = int.from_bytes(data, signed=True)
    return unscaled / 10**scale if scale > 0 else unscaled * 10**-scale


def _moment(nanoseconds: int, shown: slice, count: Any) -> Any:
    """Debezium counts a timestamp with no zone as UTC. PostgreSQL's `infinity` has no date, so it is null."""
    if type(count) is not int:  # Avro's own logical types have made a date of it.
        return count
    try:
        text = (_EPOCH + timedelta(0, 0, count * nanoseconds // 1000)).isoformat()
    except OverflowError:
        return None
    return f"{text}+00:00"[shown]


def _clock(nanoseconds: int, count: Any) -> Any:
    """MySQL's TIME is also a duration, which may be negative or pass 24 hours."""
    if type(count) is not int or 0 <= count * nanoseconds < _DAY:
        return _moment(nanoseconds, _CLOCK, count)
    return "-" * (count < 0) + clock_text(abs(count) * nanoseconds / 10**9, with_hours=True)


def _json(text: str) -> Any:
    try:
        return parse_value(text.encode())
    except Invalid:  # It may be the placeholder for an unchanged value.
        return text


_DATE = partial(_moment, _DAY, slice(10))
_CLOCK, _WHOLE = slice(11, -6), slice(None)
AVRO_TIMES: dict[str, Convert] = {
    "date": _DATE,
    "time-millis": partial(_clock, 10**6),
    "time-micros": partial(_clock, 10**3),
    "timestamp-millis": partial(_moment, 10**6, _WHOLE),
    "timestamp-micros": partial(_moment, 10**3, _WHOLE),
    "local-timestamp-millis": partial(_moment, 10**6, slice(-6)),
    "local-timestamp-micros": partial(_moment, 10**3, slice(-6)),
}
_LOGICAL_TYPES: dict[str, Convert] = {
    **AVRO_TIMES,
    "io.debezium.data.EnumSet": lambda text: text.split(",") if text else [],
    "org.apache.kafka.connect.data.Date": _DATE,
    "org.apache.kafka.connect.data.Time": partial(_clock, 10**6),
    "org.apache.kafka.connect.data.Timestamp": partial(_moment, 10**6, _WHOLE),
    "io.debezium.data.VariableScaleDecimal": variable_scale_decimal,
    "io.debezium.data.Json": _json,
    "io.debezium.time.Date": _DATE,
    "io.debezium.time.MicroDuration": lambda count: timedelta(microseconds=count),
    "io.debezium.time.NanoDuration": lambda count: timedelta(microseconds=count / 1000),
    **{f"io.debezium.time.{unit}Time": partial(_clock, n) for unit, n in _NANOSECONDS.items()},
    **{f"io.debezium.time.{unit}Timestamp": partial(_moment, n, _WHOLE) for unit, n in _NANOSECONDS.items()},
}
