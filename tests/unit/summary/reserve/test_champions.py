import random
from collections import defaultdict

import pytest

from streamer._summary.state import rules
from tests.support import plain
from tests.support.ladders import kept_ids, summarise

BARE = {"objective": "facility-location", "max_items": 1, "robustness": 0, "reserve": 0}


def stream(rng, count, labels, groups):
    return [
        {
            "id": str(id_),
            "features": {f"x{label}": rng.randint(1, 6) for label in rng.sample(range(labels), 3)},
            "meta": {"kind": f"g{rng.randrange(groups)}"},
        }
        for id_ in range(count)
    ]


@pytest.mark.parametrize("places", [1, 3])
@pytest.mark.parametrize("prune", [False, True])
def test_each_label_keeps_its_heaviest_elements_and_of_equals_the_densest(places, prune):
    rng = random.Random(places)
    elements = stream(rng, 3000, 40, 1)
    kept, by_label = (
        set(kept_ids(summarise(BARE | {"champions": places, "prune": prune}, elements, rng))),
        defaultdict(list),
    )
    for element in elements:
        for label, weight in element["features"].items():
            by_label[label].append((-weight, -plain.value(BARE, [element]), int(element["id"])))
    champions = {str(entry[2]) for entries in by_label.values() for entry in sorted(entries)[:places]}
    assert champions <= kept
    assert len(kept) < 2 * len(champions) + 60


def test_labels_past_their_limit_share_one_ranking(monkeypatch):
    monkeypatch.setattr(rules, "MOST_LABELS", 50)
    elements = stream(random.Random(0), 6000, 10**6, 10**6)
    assert len(kept_ids(summarise(BARE | {"champions": 2}, elements))) < 400
