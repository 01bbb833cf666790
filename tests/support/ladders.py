"""Seeded streams of dicts, and ways to run them through the product's ladder."""

import itertools

from streamer._model import objectives as catalogue
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches
from streamer._summary.opening import open_summary
from streamer._summary.reports import LISTED_BUCKETS
from tests.support.plain_ladder import PlainLadder

OBJECTIVES = [name for name in catalogue.OBJECTIVES if catalogue.OBJECTIVES[name].shape != "own state"]


def random_settings(rng, **fixed):
    """Return small settings, with a reserve too small to hold a whole test stream."""
    settings = {
        "objective": rng.choice(OBJECTIVES[:2] * 2 + OBJECTIVES),
        "max_items": rng.choice([1, 2, 3, 4, 5, 8, 10]),
        "robustness": rng.choice([0, 1, 2, 5]),
        "reserve": rng.choice([0, 0, 3, 12]),
        "epsilon": rng.choice([0.3, 0.5, 1.0]),
    } | fixed
    algorithm = settings.get("algorithm", "algmult")
    count = rng.choice([0, 1, 1, 2, 3] if algorithm == "algmult" else [1])
    settings.setdefault("budgets", {name: rng.choice([4, 8, 10]) for name in "abc"[:count]})
    if algorithm == "algsize":
        settings.setdefault("removal_cost", rng.choice([0, 2, 4]))
    if "saturation" in catalogue.OBJECTIVES[settings["objective"]].settings:
        settings["saturation"] = rng.choice([1, 6])
    if settings["objective"] in OBJECTIVES[:2] and rng.random() < 0.25:
        settings["label_weights"] = {0: 4, "1": 0, "t2": 0.5, "5": 3}
    return settings


def random_element(rng, settings, id_, labels=30):
    """Weights and costs are multiples of 1/8, so sums are exact and ties are real ties."""
    size = min(int(rng.paretovariate(0.9)) + rng.choice([-1, 0, 1, 3]), labels)
    chosen = [rng.choice([x, x, str(x), f"t{x}"]) for x in rng.choices(range(labels), k=size)]
    weighted = rng.random() < (0.2 if settings["objective"] == "coverage" else 0.8)
    most = catalogue.OBJECTIVES[settings["objective"]].most_weight or 5
    scale = 8 if most == 5 else 32
    return {
        "id": str(id_),
        "costs": {
            name: rng.choice([0, limit, limit + 1, *(rng.randint(1, 4 * limit) / 8 for _ in range(12))])
            for name, limit in settings["budgets"].items()
        },
        "features": {str(x): min(rng.randint(0, 40) / scale, most) for x in chosen} if weighted else chosen,
    }


def random_stream(rng, settings, count, labels=30):
    return [random_element(rng, settings, id_, labels) for id_ in range(count)]


def batches(problem, elements):
    built, rejections = build_batches(elements, problem.schema)
    assert rejections == []
    return built


def feed(ladder, elements, rng=None):
    """Add the elements at once or, with `rng`, cut at random places."""
    cuts = sorted(rng.choices(range(len(elements) + 1), k=rng.choice([1, 5, 40]))) if rng else []
    for start, end in itertools.pairwise([0, *cuts, len(elements)]):
        for batch in batches(ladder.problem, elements[start:end]):
            ladder.add(batch)
    return ladder


def summarise(settings, elements, rng=None):
    return feed(open_summary(Problem(**settings)), elements, rng)


def kept_ids(ladder):
    kept = ladder.contents().kept
    return [kept.ids.at(row).decode() for row in range(kept.size)]


def read_plainly(settings, elements, guesses=None):
    reading = PlainLadder(settings, guesses)
    for element in elements:
        reading.add(element)
    return reading


def assert_same(ladder, reading):
    assert kept_ids(ladder) == list(reading.kept())
    shape = {
        (guess["guess"], i): (partition["opened"], [bucket["elements"] for bucket in partition["buckets"]])
        for guess in ladder.layout()
        for i, partition in enumerate(guess["partitions"])
        if partition["opened"]
    }
    assert shape == {shelf: (len(sizes), sizes[:LISTED_BUCKETS]) for shelf, sizes in reading.shape().items()}
