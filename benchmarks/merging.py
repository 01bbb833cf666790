"""Eight shards of each large reference case, merged."""

import functools
from collections.abc import Iterator

import numpy as np

from benchmarks.large import reference_cases
from benchmarks.measure import Plan, Ratio
from streamer import Summary

SHARDS = 8


def shards(plan: Plan) -> Iterator[Ratio]:
    cases, known = reference_cases()
    for name, make in cases.items():
        case, summaries = make(), []
        budgets = {} if case.costs is None else {"cost": case.budget}
        for rows in np.array_split(np.arange(case.matrix.shape[0]), SHARDS):
            summaries.append(Summary(objective=case.objective, max_items=case.max_items, budgets=budgets))
            summaries[-1].add_matrix(
                case.matrix[rows], ids=rows, costs=dict.fromkeys(budgets, budgets and case.costs[rows])
            )
        snapshot, steps = functools.reduce(Summary.merge, summaries).snapshot(), known[name]["steps"]
        answers = [snapshot.recommend(step["remove"]) for step in steps]
        value = min(answer.value / step["best_known"] for answer, step in zip(answers, steps, strict=True))
        yield Ratio(
            f"merged {name}, worst value",
            "the best known",
            (value,),
            f"{len(snapshot):,} kept",
            at_least=0.99,
        )
        proved = min(answer.value / answer.upper_bound for answer in answers)
        yield Ratio(f"merged {name}, worst value", "its bound", (proved,), "", at_least=0.85)
