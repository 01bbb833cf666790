"""Single messages that the typed decoders did not take: unusual, large or wrong ones."""

import codecs
import json
from collections.abc import Callable
from typing import Any

import msgpack
import msgspec

from streamer._model.limits import MAX_META_BYTES
from streamer._model.rejections import Invalid
from streamer._model.wording import printable

LARGE_BYTES = 8 * MAX_META_BYTES
"""Parsed freely, a byte can become a list of 64, so a message past this size is parsed by its fields."""

_JSON_STARTS = (b"{", b"[", b" ", b"\t", b"\r", b"\n", codecs.BOM_UTF8)


class _Large(msgspec.Struct):
    id: str | int
    costs: msgspec.Raw = msgspec.Raw()
    features: list[int | str] | dict[Any, float] | None = None
    vector: list[float] | None = None
    meta: msgspec.Raw = msgspec.Raw()


def looks_like_json(value: bytes) -> bool:
    """No msgpack map starts with any of these bytes."""
    return value.startswith(_JSON_STARTS)


def parse_json(value: bytes) -> object:
    value = value.removeprefix(codecs.BOM_UTF8)
    return _parse(value, _loads, msgspec.json.decode, "not valid JSON")


def parse_msgpack(value: bytes) -> object:
    return _parse(value, _unpackb, msgspec.msgpack.decode, "neither valid msgpack nor a JSON object")


def _loads(value: bytes) -> object:
    # Unlike msgspec, this parser lets NaN and lone surrogates through, to be refused by their field's name.
    return json.loads(value.decode())


def _unpackb(value: bytes) -> object:
    return msgpack.unpackb(value, strict_map_key=False, unicode_errors="surrogateescape")


def _parse(value: bytes, freely: Callable[[bytes], object], typed: Callable[..., Any], what: str) -> object:
    try:
        if len(value) <= LARGE_BYTES:
            return freely(value)
        large: _Large = typed(value, type=_Large)
        element: dict[str, object] = {"id": large.id, "features": large.features, "vector": large.vector}
        for field, raw in (("costs", large.costs), ("meta", large.meta)):
            if len(raw) > LARGE_BYTES:
                detail = f'"{field}" has {len(raw):,} bytes, far over the limit of {MAX_META_BYTES:,}'
                raise Invalid("too_large", field, detail)
            element[field] = freely(bytes(raw)) if len(raw) else None
    except Invalid:
        raise
    except (RecursionError, msgpack.StackError):
        raise Invalid("too_large", None, "the element is nested too deeply") from None
    except json.JSONDecodeError as error:
        detail = f"{what}: {error.msg.removesuffix(' at')} at character {error.pos + 1}"
        raise Invalid("malformed", None, detail) from None
    except UnicodeDecodeError as error:
        raise Invalid("malformed", None, f"{what}: byte {error.start + 1} is not UTF-8") from None
    except msgspec.ValidationError as error:
        raise Invalid("malformed", None, printable(str(error)[:200])) from None
    except msgpack.ExtraData:
        raise Invalid("malformed", None, f"{what}: more bytes follow the first value") from None
    except (ValueError, TypeError) as error:
        cause = printable(str(error)[:200]) or "it has a byte that msgpack does not use"
        raise Invalid("malformed", None, f"{what}: {cause}") from None
    return element
