"""A window on streams that grow weaker: its answers beside greedy, and its cost beside none."""

import heapq
import json
import statistics
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import streamer
from benchmarks.measure import Plan, Ratio, in_turn, over
from tests.support import shared

WINDOWS = 5
QUERIES = 23


def _weights(element: dict) -> dict:
    features = element["features"]
    return features if isinstance(features, dict) else dict.fromkeys(features, 1)


def greedy(settings: dict, elements: list[dict]) -> float:
    """Return the better of lazy greedy by gain over cost with the count of items as a cost, and without."""
    item_costs = [1 / settings["max_items"], 0] if settings.get("budgets") else [1]
    return max(_greedy(settings, elements, item_cost) for item_cost in item_costs)


def _greedy(settings: dict, elements: list[dict], item_cost: float) -> float:
    budgets, best, value, count = settings.get("budgets", {}), {}, 0.0, 0
    room = dict(budgets)
    costs = [sum(e["costs"][name] / budgets[name] for name in budgets) + item_cost for e in elements]
    heap = [(-sum(_weights(e).values()) / costs[row], row) for row, e in enumerate(elements)]
    heapq.heapify(heap)
    while heap and count < settings["max_items"]:
        row = heapq.heappop(heap)[1]
        if any(elements[row]["costs"][name] > room[name] for name in room):
            continue
        gains = {x: w - best.get(x, 0) for x, w in _weights(elements[row]).items() if w > best.get(x, 0)}
        if heap and (gain := sum(gains.values())) / costs[row] < -heap[0][0]:
            heapq.heappush(heap, (-gain / costs[row], row))
            continue
        best |= {label: best.get(label, 0) + gain for label, gain in gains.items()}
        room = {name: left - elements[row]["costs"][name] for name, left in room.items()}
        value, count = value + sum(gains.values()), count + 1
    return value


def _fading(count: int) -> list[dict]:
    """Generated: 12 of 5,000 labels each, some of them popular, with weights that halve in a window."""
    rng = np.random.default_rng(0)
    labels = (5000 * rng.random((count, 12)) ** 2).astype(int).tolist()
    weights = (rng.random((count, 12)) * 0.5 ** (np.arange(count) * WINDOWS / count)[:, None]).tolist()
    prices = rng.uniform(1, 3, count).tolist()
    return [
        {
            "id": row,
            "costs": {"price": prices[row]},
            "features": dict(zip(map(str, labels[row]), weights[row], strict=True)),
        }
        for row in range(count)
    ]


def _streams(plan: Plan) -> Iterator[tuple[str, dict, list[dict]]]:
    fading, weighted = _fading(plan.of(200_000)), {"objective": "facility-location"}
    yield "generated, 10 items", weighted | {"budgets": {"price": 15}, "max_items": 10}, fading
    yield "generated, 100 items", weighted | {"max_items": 100}, fading
    with shared.case_file("github-1").open() as lines:
        github = [json.loads(line) for line in lines]
    (cost,) = github[0]["costs"]
    github.sort(key=lambda element: -len(element["features"]) / element["costs"][cost])
    yield "GitHub, 10 items", {"budgets": {cost: 10}, "max_items": 10}, github
    yield "GitHub, 100 items", {"budgets": {cost: 150}, "max_items": 100}, github


def _ingest(settings: dict, elements: list[dict]) -> float:
    start = time.process_time()
    streamer.Summary(**settings).add(elements)
    return time.process_time() - start


def windows(plan: Plan) -> Iterator[Ratio]:
    for name, settings, elements in _streams(plan):
        elements = [element | {"meta": {"t": row}} for row, element in enumerate(elements)]
        length = len(elements) // WINDOWS
        windowed = settings | {"window": length, "time_field": "t"}
        ours, plain = streamer.Summary(**windowed), streamer.Summary(**settings)
        plain.add(elements)
        shares, proved, kept, done = [], [], [], 0
        for end in np.linspace(1.03 * length, len(elements), QUERIES).astype(int):
            ours.add(elements[done:end])
            answer, done = ours.recommend(), end
            shares.append(answer.value / greedy(settings, elements[end - length : end]))
            proved.append(answer.value / answer.upper_bound)
            kept.append(len(ours.snapshot()))
        detail = f"median {statistics.median(shares):.3f}"
        yield Ratio(f"window, {name}: worst value", "greedy on it", (min(shares),), detail, at_least=0.98)
        yield Ratio(f"window, {name}: value", "its bound", tuple(proved), "", at_least=0.85)
        most, usual = max(kept), len(plain.snapshot())
        yield Ratio(
            f"window, {name}: kept", "none", (most / usual,), f"{most:,} against {usual:,}", at_most=8
        )
        times = in_turn(plan.rounds, *(partial(_ingest, kind, elements) for kind in (windowed, settings)))
        detail = " against ".join(f"{statistics.median(some):.2f} s" for some in times)
        yield Ratio(f"window, {name}: ingest", "none", over(*times), detail, at_most=3)
