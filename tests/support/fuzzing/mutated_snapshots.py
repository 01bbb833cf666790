"""Feeds the snapshot reader altered documents under a right checksum, and uses whatever it accepts."""

import json
import random
import struct
import zlib

from streamer._answers.answering import Answerer
from streamer._model.errors import InputError
from streamer._model.request import Request
from streamer._model.validation.validate import build_batches
from streamer._summary.opening import open_summary
from streamer._summary.snapshots.snapshot import KIND, VERSION, StoredSnapshot
from tests.support.environment import SAMPLES
from tests.support.generated.churn import churning_settings
from tests.support.ladders import random_stream, summarise

_HEADER = struct.Struct("<8s16sIQ")
_SAMPLES = sorted(SAMPLES.glob("*.streamer"))


def body_of(data):
    return data[_HEADER.size : -4]


def seeds():
    """Return the documents of a few small snapshots, with a window's and one that finds its targets."""
    bodies = [body_of(sample.read_bytes()) for sample in _SAMPLES]
    for seed in range(8):
        rng = random.Random(seed)
        settings = churning_settings(rng)
        stream = [
            e | {"meta": {"kind": e["id"][-1]}} for e in random_stream(rng, settings, 3 * seed, labels=8)
        ]
        bodies.append(
            body_of(StoredSnapshot.take(summarise(settings, stream), {0: 1}, resumable=True).to_bytes())
        )
    return bodies


def mutate(rng, body):
    body = bytearray(body)
    for _ in range(rng.choice([1, 1, 3])):
        body[rng.randrange(len(body))] = rng.choice([0, 1, 0x7F, 0xC0, 0xFF, rng.randrange(256)])
    return bytes(body)


def exercise(body):
    """Return whether the document was accepted. Any error but a clear refusal escapes."""
    data = _HEADER.pack(b"STREAMER", KIND.encode(), VERSION, len(body)) + body
    try:
        snapshot = StoredSnapshot.from_bytes(data + struct.pack("<I", zlib.crc32(data)), "fuzzed")
        json.dumps([snapshot.describe(), Answerer(snapshot).recommend(Request()).to_dict()], allow_nan=False)
    except InputError:
        return False
    try:
        summary = open_summary(snapshot.problem, snapshot.ladder_state or {}, tell=lambda warning: None)
    except ValueError:
        return False
    budgets = dict.fromkeys(snapshot.problem.budgets, 4)
    elements = random_stream(random.Random(0), {"objective": "coverage", "budgets": budgets}, 12)
    for time, element in enumerate(elements):
        element["meta"] = {"t": 8 + time}
        if snapshot.problem.auto_targets:
            element["vector"] = [time - 5, len(element.pop("features"))]
    for batch in build_batches(elements, summary.problem.schema)[0]:
        summary.add(summary.admit(batch)[0])
    StoredSnapshot.take(summary, resumable=True).to_bytes()
    summary.layout(), summary.stats()
    return True
