import gc
import tracemalloc
from collections import deque
from itertools import islice

import numpy as np
import pytest

from producers import _generated as generated
from streamer._model.batch import Schema
from streamer._model.validation.validate import check_batch
from tests.support.fuzzing.wire import rows

every_stream = pytest.mark.parametrize("stream", generated.STREAMS.values(), ids=generated.STREAMS)


@every_stream
def test_a_stream_has_as_many_valid_distinct_elements_as_asked(stream):
    batches = list(stream(250, batch_size=100))
    assert [len(batch) for batch in batches] == [100, 100, 50]
    assert len({element["id"] for element in rows(batches)}) == 250
    assert not any(check_batch(batch, Schema())[1] for batch in batches)
    assert list(stream(0)) == []


@every_stream
def test_the_seed_decides_the_stream_and_its_length_does_not(stream):
    short = rows(stream(30, seed=1, batch_size=20))
    assert short == rows(islice(stream(None, seed=1, batch_size=20), 2))[:30]
    assert short != rows(stream(30, seed=2, batch_size=20))


@every_stream
def test_a_stream_holds_on_to_nothing(stream):
    def memory_after(count):
        deque(islice(batches, count), maxlen=0)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    batches = stream(None, batch_size=20)
    tracemalloc.start()
    try:
        early, late = memory_after(10), memory_after(50)
    finally:
        tracemalloc.stop()
    assert late - early < 20_000


def test_the_rising_stream_gains_value_and_leaves_old_labels_behind():
    first, *_, last = generated.rising(20_000, batch_size=1000)
    assert last.content.weights.min() > first.content.weights.max()
    assert last.content.labels.min() > first.content.labels.max()


def test_sizes_are_skewed_in_one_stream_and_nearly_equal_in_the_other():
    skewed, even = (np.diff(next(s(4000)).content.indptr) for s in (generated.skewed, generated.overlapping))
    assert skewed.max() > 50 * np.median(skewed)
    assert even.max() < 1.5 * even.min()


def test_some_vectors_are_near_the_targets_and_most_are_not():
    best = (next(generated.vectors(1000)).content @ generated.targets().T).max(axis=1)
    assert 0.05 < np.mean(best > 0.4) < 0.2
