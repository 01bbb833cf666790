"""JSON of any shape, within the limits that Streamer's own messages have."""

import codecs
import json
from typing import Any

import msgspec

from streamer._model.limits import MAX_META_BYTES
from streamer._model.rejections import Invalid, too_large

_MOST_CONTAINERS = MAX_META_BYTES
"""Three bytes can become a list of 64. An event's two rows cannot have more and still fit as meta."""
_decode = msgspec.json.Decoder().decode


def parse_value(data: bytes) -> Any:
    """Raises `Invalid`."""
    if len(data) > 2 * _MOST_CONTAINERS and (count := sum(map(data.count, b"[{"))) > _MOST_CONTAINERS:
        raise too_large(None, "the message", count, "brackets", _MOST_CONTAINERS)
    try:
        return _decode(data)
    except (ValueError, RecursionError):
        pass
    # The standard parser explains itself better, and reads NaN, which is then refused by its field's name.
    try:
        value = json.loads(data.removeprefix(codecs.BOM_UTF8).decode())
        json.dumps(value, ensure_ascii=False).encode()
        return value
    except UnicodeEncodeError:
        cause = "a text has half of a surrogate pair"
    except RecursionError:
        raise Invalid("too_large", None, "the message is nested too deeply") from None
    except UnicodeDecodeError as error:
        cause = f"byte {error.start + 1} is not UTF-8"
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
    except ValueError:
        cause = "a number has too many digits"
    raise Invalid("malformed", None, f"not valid JSON: {cause}")
