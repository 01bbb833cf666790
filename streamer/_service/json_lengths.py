"""The length of a JSON list, found without building it."""

import numpy as np

_CHUNK_BYTES = 2**17
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1


def is_longer_than(text: memoryview, most: int) -> bool:
    """Say whether valid JSON is a list of over `most` entries, which must be 1 or more."""
    if len(text) <= 2 * most or text[0] != ord("["):
        return False
    commas = depth = quotes = 0
    escape = b""
    for start in range(0, len(text), _CHUNK_BYTES):
        # Without escaped backslashes and quotes, every quote opens or closes a string.
        chunk = (escape + text[start : start + _CHUNK_BYTES]).replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
        escape = b"\\" if chunk.endswith(b"\\") else b""
        codes = np.frombuffer(chunk, np.uint8)
        quotes_so_far = quotes + np.cumsum(codes == ord('"'))
        is_outside = quotes_so_far & 1 == 0
        depths = depth + np.cumsum(_DEPTH_CHANGE[codes] * is_outside)
        commas += int(np.count_nonzero((codes == ord(",")) & is_outside & (depths == 1)))
        if commas >= most:
            return True
        depth, quotes = int(depths[-1]), int(quotes_so_far[-1])
    return False
