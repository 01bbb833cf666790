"""Measures one checkout through its public names. It is run as a script, and answers each line with JSON."""

import csv
import json
import re
import sys
import time
from pathlib import Path

import streamer


def first_answer(shared: Path) -> None:
    with open(shared / "data" / "recipes" / "cuisines.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    summary = streamer.Summary(budgets={"minutes": 300}, max_items=10)
    summary.add(
        {
            "id": k,
            "costs": {"minutes": float(row["total_time"])},
            "features": re.findall("[a-z]{4,}", row["ingredients"].lower()),
        }
        for k, row in enumerate(rows)
    )
    summary.recommend()


def serve_matrices(shared: Path) -> None:
    import numpy as np
    import scipy.sparse

    sys.path.insert(0, str(shared / "cases"))
    import large

    def skewed(count: int = 2_000_000) -> large.Case:
        """Generated, as `generated:skewed` is."""
        rng = np.random.default_rng(0)
        starts = np.append(0, np.minimum(5 * (1 + rng.pareto(1.5, count)), 10_000).astype(int).cumsum())
        labels = (10**6 * rng.random(starts[-1]) ** 2).astype(np.int32)
        matrix = scipy.sparse.csr_matrix((np.ones(len(labels)), labels, starts))
        matrix.sum_duplicates()
        matrix.data[:] = 1
        return large.Case("coverage", matrix, 10, rng.uniform(1, 3, count), 10.0)

    name, case = None, None
    for line in sys.stdin:
        asked = json.loads(line)
        if asked["case"] != name:
            name, case = asked["case"], (large.CASES | {"skewed": skewed})[asked["case"]]()
        budgets, costs = ({}, None) if case.costs is None else ({"cost": case.budget}, {"cost": case.costs})
        ids, start = np.arange(case.matrix.shape[0]), time.process_time()
        summary = streamer.Summary(
            objective=case.objective, max_items=case.max_items, budgets=budgets, **asked["settings"]
        )
        summary.add_matrix(case.matrix, ids=ids, costs=costs)
        seconds = time.process_time() - start
        answers = [summary.recommend(removed) for removed in asked["removals"]]
        print(json.dumps([seconds, [(answer.value, answer.upper_bound) for answer in answers]]), flush=True)


if __name__ == "__main__":
    {"first-answer": first_answer, "matrices": serve_matrices}[sys.argv[1]](Path(sys.argv[2]))
