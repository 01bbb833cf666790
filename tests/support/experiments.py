"""Streams of dicts as the experiments' data sets."""

from streamer._cli.experiments.dataset import Dataset
from streamer._model.problem import Problem
from tests.support.ladders import batches


def dataset(settings, elements, **options):
    problem = Problem(**settings)
    return Dataset.of(problem, batches(problem, elements), **options)


def normalised_stream(rng, count, knapsacks, budget=8):
    """Return settings and elements with costs from 1 to the budget, whose sums are exact and tie often."""
    names = [f"c{a}" for a in range(knapsacks)]
    objective = rng.choice(["coverage", "facility-location", "saturated-coverage"])
    settings = {"objective": objective, "budgets": dict.fromkeys(names, budget), "max_items": budget}
    elements = [
        {
            "id": str(row),
            "costs": {
                name: rng.choice([1, 1, 1.25, 1.5, 2, 2, 3, 3.5, budget / 2, budget]) for name in names
            },
            "features": {str(x): rng.randint(1, 24) / 8 for x in rng.sample(range(20), rng.randint(1, 7))},
        }
        for row in range(count)
    ]
    return settings, elements


def rows_of(elements):
    return [int(element["id"]) for element in elements]
