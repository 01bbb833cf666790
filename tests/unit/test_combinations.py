"""One summary through adds, updates, deletions, saving, loading and merging, and requests with random terms.

The model is a dict of the live elements. FUZZ_SEEDS makes it a long run.
"""

import os
import pickle
import random
import re

import pytest

from streamer import InputError, Snapshot, Summary
from streamer._model.problem import Problem
from streamer._summary.parts import groups
from tests.support import terms
from tests.support.ladders import random_settings

SEEDS = int(os.environ.get("FUZZ_SEEDS", 60))
STEPS = 40
MOST_LIVE = 13
"""Brute force stays quick up to this. Deletions make room, so many more than these pass through."""


def other_objective(rng, settings):
    """Return settings for vectors or a bonus, or none."""
    more = {"bonus": {"year": 0.25}} if rng.random() < 0.2 else {}
    if (draw := rng.random()) < 0.2:
        more |= {"objective": "log-det", "label_weights": None, "saturation": None}
        more |= rng.choice([{}, {"metric": "euclidean", "bandwidth": 0.5}])
    elif draw < 0.35 and settings["objective"] != "probabilistic-coverage":
        more["targets"] = [[rng.randint(-4, 8) / 8 for _ in range(3)] for _ in range(6)]
    return more


def summary_of(rng):
    settings = random_settings(rng, max_items=rng.choice([1, 2, 3, 4]), reserve=rng.choice([0, 1, 2, 12]))
    settings |= other_objective(rng, settings)
    options = {
        "window": rng.choice([6.5, 20.5]),
        "champions": rng.choice([1, 2]),
        "group_by": rng.sample(["genres", "brand", "year"], rng.choice([1, 2])),
        "prune": True,
    }
    settings |= {
        name: value for name, value in options.items() if rng.random() < (0.15 if name == "prune" else 0.4)
    }
    if not Problem(**settings | {"champions": 0}).sums_over_labels or "bonus" in settings:
        settings.pop("champions", None)
    settings |= {"time_field": "at"} if "window" in settings else {}
    if rng.random() < 0.4:
        settings["max_kept"] = rng.randint(1, 9)
        try:
            Summary(**settings)
        except InputError as refusal:  # It names the least cap that would do.
            settings["max_kept"] = int(re.search(r"at least (\d+)", str(refusal))[1])
    return settings, Summary(**settings)


class Session:
    def __init__(self, seed, folder):
        self.rng, self.path = random.Random(seed), folder / "summary"
        self.settings, self.summary = summary_of(self.rng)
        self.labels = self.rng.choice([4, 12])
        self.live, self.clock, self.arrived = {}, 1_700_000_000, 0

    def _send(self, ids):
        batch = []
        for id_ in ids:
            element = terms.described(self.rng, self.settings, id_, self.labels)
            if id_ in self.live and self.rng.random() < 0.5:  # Only its fields change, or its time.
                element = self.live[id_] | {"meta": element["meta"]}
            element["meta"]["at"] = self.clock + self.rng.choice([0, 0, 1, 1, 2, -1, -3])
            self.clock = max(self.clock, element["meta"]["at"]) if self.arrived else element["meta"]["at"]
            self.arrived += 1
            self.live[id_] = element
            batch.append(element)
        self.summary.add(batch)
        start = self.clock - self.settings.get("window", float("inf"))
        self.live = {id_: element for id_, element in self.live.items() if element["meta"]["at"] > start}

    def add(self):
        self._send([f"e{self.arrived + n}" for n in range(self.rng.randint(1, 5))])
        self._delete(len(self.live) - MOST_LIVE)

    def update(self):
        self._send(self.rng.choices(list(self.live), k=2) if self.live else [])

    def delete(self):
        self._delete(min(len(self.live), self.rng.randint(1, 2)))

    def _delete(self, count):
        ids = self.rng.sample(list(self.live), max(0, count))
        self.summary.delete(ids)
        self.live = {id_: element for id_, element in self.live.items() if id_ not in ids}

    def reload(self):
        before = self.summary.recommend()
        self.summary.save(self.path)
        self.summary = Summary.load(self.path)
        for after in self.summary.recommend(), Snapshot.load(self.path).recommend():
            assert (after.items, after.upper_bound) == (before.items, before.upper_bound)

    def merge(self):
        """Elements arrive by way of another summary, which is pickled on its way."""
        ours, self.summary = self.summary, Summary(**self.settings)
        self._send([f"e{self.arrived + n}" for n in range(self.rng.randint(1, 8))])
        self.summary = ours.merge(pickle.loads(pickle.dumps(self.summary)))
        self._delete(len(self.live) - MOST_LIVE)

    def ask(self):
        snapshot, elements = self.summary.snapshot(), list(self.live.values())
        assert len(snapshot) <= self.settings.get("max_kept", len(snapshot))
        by_label = () if Problem(**self.settings).sums_over_labels else ("weights", "explain")
        chosen = self.rng.sample(
            [term for term in terms.TERMS if term not in by_label], self.rng.choice([0, 1, 2, 4])
        )
        request = terms.random_request(self.rng, self.settings, elements, snapshot.ids, chosen)
        solver = self.rng.choice(["fast", "fast", "greedy", "enumerate"])
        terms.ask_and_check(self.settings, elements, snapshot, request, solver)


@pytest.mark.parametrize("part", range(4))
def test_every_answer_is_allowed_valued_rightly_and_under_a_sound_bound(part, tmp_path, monkeypatch):
    monkeypatch.setattr(groups, "LEAST_WHOLE", 2)
    for seed in range(part, SEEDS, 4):
        session = Session(seed, tmp_path)
        steps = [session.add, session.update, session.delete, session.reload, session.merge, session.ask]
        for number, step in enumerate(session.rng.choices(steps, [5, 2, 1, 1, 1, 4], k=STEPS)):
            try:
                step()
            except Exception as error:
                error.add_note(f"Seed {seed}, step {number} ({step.__name__}), with {session.settings}.")
                raise
