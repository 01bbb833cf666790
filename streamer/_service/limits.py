"""What one request may ask for. docs/reference/http-api.md states each of these."""

MAX_HEAD_BYTES = 64 * 2**10
MAX_BODY_BYTES = 32 * 2**20
SMALL_BODY_BYTES = 32 * 2**10
MAX_BYTES_IN_FLIGHT = 64 * 2**20
"""Of all bodies together, from their arrival to their answers. Small ones are let in regardless."""

ARRIVAL_SECONDS = 45.0
LEAST_BYTES_A_SECOND = 16 * 2**10

DEFAULT_WAIT_SECONDS = 60.0
MAX_WAIT_SECONDS = 3600.0
MAX_WAITING_REQUESTS = 64
"""Requests that wait for the consumer at one time: snapshots, deletions and rebuilds."""

MAX_QUEUED_PLAIN, MAX_QUEUED_COSTLY = 256, 64
MAX_QUEUE_SECONDS = 10.0

MAX_LAG_PROBES = 16
LAG_PROBE_SECONDS = 3.0

DEFAULT_HEAVY_SOLVES = 2
