"""Quick seeded fuzzing of the decoder. fuzz/wire.py runs the same checks for longer, guided by coverage."""

import copy
import json
import math
import random

import msgpack
import pytest

from streamer._formats.wire.decoder import decode_messages
from streamer._model.rejections import Invalid
from streamer._model.validation.columns import Collector
from streamer._model.validation.normalize import normalize
from streamer._model.validation.validate import build_batches
from tests.support.fuzzing.wire import ELEMENTS, SCHEMAS, check_decoding, rows, seed_messages

pytestmark = pytest.mark.filterwarnings("error")

JSON_VALUES = [
    *(None, True, 0, -1, 7, 10**18, 2**63, 2**64 - 1, 1.0, -0.0, 1e-300, 1e300, math.nan, math.inf),
    *("", "007", "a\0b", "\x1b[2J", "é", [], [[]], [1, "1"], [0.5], {}, {"price": 1}, {"a": {"b": None}}),
]
BINARY_VALUES = [b"", b"\xff" * 8, b"\1\0\0\0", "i8", "u1", "f4", msgpack.ExtType(1, b"x"), {1: 2}]


def mutate_bytes(rng, message):
    data = bytearray(message)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        data[start : start + rng.choice([0, 1, 1, 1, 4])] = rng.randbytes(rng.choice([0, 1, 1, 1, 4]))
    return bytes(data)


def mutate_tree(rng, tree, values):
    """Replace or drop one value, at any depth."""
    if not isinstance(tree, dict | list) or not tree or rng.random() < 0.1:
        return copy.deepcopy(rng.choice(values))
    tree = copy.copy(tree)
    key = rng.choice(list(tree)) if isinstance(tree, dict) else rng.randrange(len(tree))
    if rng.random() < 0.1:
        del tree[key]
    else:
        tree[key] = mutate_tree(rng, tree[key], values)
    return tree


@pytest.mark.parametrize("schema", SCHEMAS)
def test_damaged_bytes_are_refused_or_safe_and_spoil_no_neighbour(schema):
    rng, seeds = random.Random(1), seed_messages()
    taken = [check_decoding(mutate_bytes(rng, rng.choice(seeds)), schema) for _ in range(300)]
    assert set(taken) == {True, False}


@pytest.mark.parametrize("schema", SCHEMAS)
def test_values_of_the_wrong_kind_are_refused_or_safe_and_spoil_no_neighbour(schema):
    rng = random.Random(2)
    trees = [msgpack.unpackb(seed) for seed in seed_messages() if not seed.startswith(b"{")]
    mutants = [mutate_tree(rng, rng.choice(trees), JSON_VALUES + BINARY_VALUES) for _ in range(300)]
    assert {check_decoding(msgpack.packb(mutant), schema) for mutant in mutants} == {True, False}


@pytest.mark.parametrize("schema", SCHEMAS)
def test_typed_decoding_of_a_poll_agrees_with_the_careful_reading_of_each_element(schema):
    rng = random.Random(3)
    elements = [mutate_tree(rng, rng.choice(ELEMENTS), JSON_VALUES) for _ in range(1000)]
    wanted, refused = [], []
    for index, element in enumerate(elements):
        alone = Collector(schema)
        try:
            alone.add_records([normalize(element, schema)], [index])
        except Invalid as error:
            alone.reject(error.at(index))
        batches, _, rejections = alone.finish()
        wanted += rows(batches)
        refused += [(rejection.index, rejection.reason) for rejection in rejections]
    assert min(len(wanted), len(refused)) > 100

    for batches, *_, rejections in (
        build_batches(elements, schema),
        decode_messages([msgpack.packb(element) for element in elements], schema),
        decode_messages([json.dumps(element).encode() for element in elements], schema),
    ):
        assert rows(batches) == wanted
        assert [(rejection.index, rejection.reason) for rejection in rejections] == refused
