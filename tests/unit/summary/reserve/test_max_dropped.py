"""What the reserves record is true of every dropped element, and depends on the stream alone."""

import math
import random

import numpy as np
import pytest

from streamer._answers import prepared_snapshot as catalog
from streamer._answers.answering import Answerer
from streamer._model.batch import Texts
from streamer._model.request import Request
from streamer._optimize.keys import label_keys
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support import plain
from tests.support.answers import check, optimum
from tests.support.generated.churn import churning_settings, live_after, play, random_events
from tests.support.ladders import OBJECTIVES, batches, kept_ids, random_stream, summarise


def plain_surplus(settings, dual, weight):
    """The table in docs/how-it-works/solvers-and-bound.md."""
    match settings["objective"]:
        case "saturated-coverage":
            return (1 - dual / settings["saturation"]) * min(weight, settings["saturation"])
        case "feature-sqrt":
            return weight / (2 * math.sqrt(dual)) if weight < dual else weight**0.5 - dual**0.5 / 2
        case "feature-log1p":
            intercept = math.log1p(dual) - dual / (1 + dual)
            return weight / (1 + dual) if weight < dual else math.log1p(weight) - intercept
        case "probabilistic-coverage":
            total, intercept = -math.log1p(-weight) if weight < 1 else 800, 1 - (1 + dual) * math.exp(-dual)
            return total * math.exp(-dual) if total < dual else weight - intercept
    return max(0, weight - dual)


def keys_and_weights(settings, element):
    features = plain.features(settings, element)
    factors = {str(label): factor for label, factor in settings.get("label_weights", {}).items()}
    weights = [
        factors.get(x, 1) * (1 if settings["objective"] == "coverage" else w) for x, w in features.items()
    ]
    return label_keys(Texts.of([label.encode() for label in features])), np.array(weights)


@pytest.mark.parametrize("extra", [{}, {"prune": True}, {"max_memory": 2**16}], ids=str)
def test_the_records_are_true_of_every_dropped_element(extra):
    with_duals = topped = renewed = 0
    for seed in range(30):
        rng = random.Random(seed)
        settings = churning_settings(rng, **extra)
        events = random_events(rng, settings, 250, labels=rng.choice([6, 30]), changes=rng.choice([0, 0.4]))
        ladder, live = play(settings, events), live_after(events)
        max_dropped, most = ladder.contents().certificate.max_dropped, settings["max_items"]
        renewed += ladder.renewals
        for element in map(live.get, live.keys() - set(kept_ids(ladder))):
            if not plain.fits(settings, [element]):
                continue
            keys, weights = keys_and_weights(settings, element)
            costs = [element["costs"][name] * most / limit for name, limit in settings["budgets"].items()] + [
                1
            ]
            if np.isfinite(max_dropped.multipliers).all():
                duals = max_dropped.duals.at(keys)
                surplus = sum(plain_surplus(settings, *pair) for pair in zip(duals, weights, strict=True))
                assert surplus <= max_dropped.multipliers @ costs * (1 + 1e-9) + 1e-12, seed
                with_duals += duals.any()
            if max_dropped.ceilings is not None:
                assert (weights <= max_dropped.ceilings.at(keys)).all(), seed
                topped += 1
    assert min(with_duals, topped) > 100
    assert renewed > 0


def fingerprint(ladder):
    contents = ladder.contents()
    duals, multipliers, ceilings = contents.certificate.max_dropped
    numbers = [*duals, multipliers, *(ceilings or ()), contents.certificate.densities]
    return (
        kept_ids(ladder),
        [part.tolist() for part in numbers],
        contents.names,
        contents.shed,
        ladder.renewals,
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_summary_is_the_same_however_the_stream_is_cut_or_interrupted(seed):
    rng = random.Random(seed)
    settings = churning_settings(rng)
    events = random_events(rng, settings, 200, changes=rng.choice([0.1, 0.5]))
    assert fingerprint(play(settings, events, rng)) == fingerprint(play(settings, events))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_bound_is_sound_while_cuts_and_renewals_come_often(objective, monkeypatch):
    # A core of a few rows sends these small summaries down the path of large ones.
    for name, value in {"_LEAST_CORE": 2, "_CORE_ANSWERS": 0, "_DENSEST": 1, "_GREEDY_SETS": 0}.items():
        monkeypatch.setattr(catalog, name, value)
    lost = tighter = narrowed = 0
    for seed in range(50):
        rng = random.Random(f"{objective} {seed}")
        fixed = {"max_items": rng.choice([2, 3]), "robustness": seed % 2, "reserve": rng.choice([2, 4, 8])}
        settings = churning_settings(rng, objective=objective, **fixed)
        events = random_events(rng, settings, 24, labels=rng.choice([4, 10]), changes=rng.choice([0, 0.4]))
        ladder, live = play(settings, events), live_after(events)
        snapshot, kept = StoredSnapshot.take(ladder), kept_ids(ladder)
        request = {"remove": rng.sample(kept, min(len(kept), rng.choice([0, 1, 4])))}
        if rng.random() < 0.4:
            request["budgets"] = {name: limit / 2 for name, limit in settings["budgets"].items()}
        elif left := [id_ for id_ in kept if id_ not in request["remove"] and seed % 3 == 0]:
            request["include"] = [rng.choice(left)]
        recovery = Answerer(StoredSnapshot.from_bytes(snapshot.to_bytes(), "the snapshot"))
        answer, best = recovery.recommend(Request(**request)), optimum(settings, list(live.values()), request)
        check(settings, list(live.values()), request, answer)
        assert answer.upper_bound >= best, seed
        lost += answer.value < best * 0.999
        narrowed += recovery._scopes.all_rows().prepared.core is not None
        object.__setattr__(
            snapshot.contents, "certificate", snapshot.contents.certificate._replace(max_dropped=None)
        )
        tighter += answer.upper_bound < Answerer(snapshot).recommend(Request(**request)).upper_bound * 0.99
    assert min(lost, tighter, narrowed) > 0


@pytest.mark.parametrize("seed", range(10))
def test_a_copy_that_records_its_own_ceilings_leaves_the_summary_of_one_pass(seed):
    rng = random.Random(seed)
    settings = churning_settings(rng, objective=rng.choice(["coverage", "facility-location"]))
    stream = random_stream(rng, settings, 400, labels=3000)
    stale, centre = summarise(settings, stream[:60]), summarise(settings, stream[:60])
    for batch in batches(stale.problem, stream[60:]):
        rows, dropped = stale.screen_and_record(batch)
        centre.add(batch.take(rows))
        centre.absorb(dropped)
    centre.absorb_ceilings(stale.ceilings)
    whole = summarise(settings, stream)
    assert fingerprint(centre) == fingerprint(whole)
    assert centre.elements_seen == whole.elements_seen
