"""The rule for bearer tokens, which the service and its client share."""

import re

from streamer._model.errors import InputError


def check_token(token: str) -> None:
    """Refuse a token that cannot travel in a header, without repeating it."""
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            "The token (STREAMER_TOKEN) must be printable ASCII, not empty, with no spaces or newlines."
        )
