"""A snapshot without its deleted elements answers as the whole one does when they are removed."""

import random
from itertools import combinations

import pytest

from streamer._answers.answering import Answerer
from streamer._model.problem import Problem
from streamer._model.request import Request
from streamer._model.validation.validate import build_batches
from streamer._summary.ladder import Ladder
from streamer._summary.snapshots.scrubbing import without
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.ingest import ids_in


@pytest.mark.parametrize("seed", range(12))
def test_scrubbed_file_lacks_the_data_and_keeps_the_bound_sound(seed):
    rng, ladder = random.Random(seed), Ladder(Problem(max_items=2, robustness=seed % 4))
    labels = {f"id{n}": set(rng.sample(range(40), rng.randint(1, 15))) for n in range(400)}
    elements = [{"id": name, "features": sorted(own), "meta": f"<{name}>"} for name, own in labels.items()]
    ladder.add(build_batches(elements)[0][0])
    whole = StoredSnapshot.take(ladder)
    kept = sorted(ids_in(whole.contents))
    deleted = set(rng.sample(kept, [1, 3, len(kept)][seed % 3]))

    data = without(whole, deleted).to_bytes()
    assert [name for name in kept if f"<{name}>".encode() not in data] == sorted(deleted)
    answer = Answerer(StoredSnapshot.from_bytes(data, "the file")).recommend(Request(), deleted)
    expected = Answerer(whole).recommend(Request(), deleted)
    live = [own for name, own in labels.items() if name not in deleted]
    assert answer.upper_bound >= max((len(a | b) for a, b in combinations(live, 2)), default=0)
    assert (answer.value, answer.guaranteed) == (expected.value, expected.guaranteed)
    assert answer.robustness_left == expected.robustness_left
