"""The stated limits on input. docs/reference/wire-format.md lists them for users."""

MAX_MESSAGE_BYTES = 16 * 2**20
"""One Kafka message's value, or one line of JSON Lines."""

MAX_BATCH_ELEMENTS = 65_536
"""Elements in one batch message. A `Batch` in memory may hold any number."""

MAX_ID_BYTES = 4096
MAX_LABEL_BYTES = 4096
MAX_FEATURES = 1_000_000
MAX_VECTOR_LENGTH = 65_536
MAX_COST_COLUMNS = 256

MAX_META_BYTES = 256 * 2**10
"""Measured on the meta as compact JSON in UTF-8."""

MAX_META_DEPTH = 32

MAX_WEIGHT = 1e15
"""Also bounds a vector's entries, so that a dot product of two longest vectors fits even a float32."""

MIN_WEIGHT = 1e-30
"""A smaller weight counts as 0. It is not refused, because similarities such as exp(-d * d) fall this low."""
