"""Seeded streams of additions, updates and deletions, under settings that make the reserves cut often."""

import itertools

from streamer._model.problem import Problem
from streamer._summary.opening import open_summary
from tests.support.ladders import feed, random_element, random_settings


def churning_settings(rng, **fixed):
    settings = random_settings(rng, **{"reserve": rng.choice([2, 6, 12, 30])} | fixed)
    if rng.random() < 0.3:
        settings["max_kept"] = settings["max_items"] + rng.choice([0, 3, 10, 40])
    if rng.random() < 0.3:
        settings["champions"] = rng.choice([1, 2])
    return settings


def random_events(rng, settings, count, *, labels=30, changes=0.2):
    """Return a list in which an element is added, and a bare id deleted."""
    events = []
    for step in range(count):
        roll, old = rng.random(), str(rng.randrange(step + 1))
        element = random_element(rng, settings, old if roll < changes else step, labels)
        element["meta"] = {"kind": rng.sample("abc", rng.choice([0, 1, 1, 2]))}
        events.append(old if roll < changes / 2 else element)
    return events


def live_after(events):
    live = {}
    for event in events:
        live.pop(event if isinstance(event, str) else event["id"], None)
        if not isinstance(event, str):
            live[event["id"]] = event
    return live


def play(settings, events, rng=None):
    """With `rng`, the stream is cut at random places, where the ladder may be stored and opened."""
    ladder = open_summary(Problem(**settings))
    for deleting, run in itertools.groupby(events, lambda event: isinstance(event, str)):
        if deleting:
            ids = list(run)
            for part in [[id_] for id_ in ids] if rng else [ids]:
                ladder.delete(part)
        else:
            feed(ladder, list(run), rng if rng and rng.random() < 0.3 else None)
        if rng and rng.random() < 0.1:
            ladder.contents()
        if rng and rng.random() < 0.1:
            ladder = open_summary(ladder.problem, ladder.state())
    return ladder
