"""AlgMult, AlgNum and AlgSize as numbers. They share one machinery, and differ only in these."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamer._model.batch import Floats
from streamer._model.budgets import ROUNDING, allowance, limits
from streamer._optimize.kernels.compile import inlined
from streamer._optimize.kernels.references import by_reference
from streamer._optimize.objectives.formula import Formula, formula_of
from streamer._summary.state.arrays import PARTITION, Records

if TYPE_CHECKING:
    from streamer._model.problem import Problem

UNCAPPED = 2**40
MOST_LABELS = 100_000


@by_reference
class Rules(NamedTuple):
    formula: Formula
    max_items: float
    limits: Floats
    """The most that an element may cost in each budget's own units, with room for rounding."""
    scales: Floats
    averages: Floats
    """One row for each average of the normalised knapsacks that the certificate follows."""
    partitions: Records
    credit: float
    """What a unit of cost adds to a partition's counters."""
    closes: bool
    most_buckets: int
    top_size: int
    """How many of the largest singleton values set the floor: one more than can be removed."""
    floor_factor: float
    reserve: int
    largest: int
    """The most bytes that one element may add to the index."""
    by_surplus: int
    surplus_cut_at: int
    """What a cut leaves of the surplus reserve, and the count at which it is cut."""
    label_places: int
    """How many champions each label has."""
    max_kept: int
    most_labels: int
    """Of each table of duals, ceilings or champions."""
    allowance: float
    targets: int
    first_room: float
    """The share of the usual room that the arrays start with."""


def rules_of(problem: "Problem", *, has_layers: bool = False) -> Rules:
    capped = problem.buckets == "capped"
    removals = _removals(problem)
    top_size = math.floor(removals * ROUNDING) + 1
    most_buckets = max(top_size, 4) if capped else UNCAPPED
    partitions = _partitions(problem, removals)
    if capped:
        partitions["initial"][-1] = most_buckets
    by_surplus, surplus_cut_at = (
        _surplus_sizes(problem, top_size - 1) if problem.sums_over_labels or has_layers else (0, 0)
    )
    return Rules(
        formula=formula_of(problem),
        max_items=float(problem.max_items),
        limits=limits(problem) * ROUNDING,
        scales=problem.max_items / limits(problem),
        averages=averages_of(len(problem.budgets)),
        partitions=partitions,
        credit=0.0 if problem.algorithm == "algsize" else 8.0 * len(partitions),
        closes=capped,
        most_buckets=most_buckets,
        top_size=top_size,
        largest=problem.max_memory // 4,
        reserve=problem.reserve or 0,
        by_surplus=by_surplus,
        surplus_cut_at=surplus_cut_at,
        label_places=problem.champions,
        max_kept=problem.max_kept or UNCAPPED,
        most_labels=min(MOST_LABELS, problem.max_memory // 4096),
        targets=0 if problem.targets is None else len(problem.targets),
        first_room=min(1.0, problem.max_memory / 2**26),
        allowance=float(allowance(problem)),
        floor_factor=1.0 if capped else {"algmult": 4.0, "algnum": 17.5, "algsize": 13.0}[problem.algorithm],
    )


def _surplus_sizes(problem: "Problem", removals: int) -> tuple[int, int]:
    """Return what a cut leaves of the surplus reserve, and the count at which it is cut.

    That is four answers with their removals, and twice as many. It grows and shrinks with `reserve`.
    """
    if not problem.reserve:
        return 0, 0
    scale = problem.reserve / max(200, 10 * problem.robustness)
    size = math.ceil(4 * max(25, problem.max_items + removals) * min(scale, 1)) + int(100 * max(0, scale - 1))
    if problem.max_kept is None:
        return size, 2 * size
    share = problem.max_kept * (8 if problem.champions else 15) // 16
    size = min(size, max(share * 3 // 4, problem.max_items))
    return size, max(min(2 * size, share), size + 1)


def _removals(problem: "Problem") -> float:
    """Return the paper's `m` or, for AlgSize, its `M` in normalised units."""
    if problem.removal_cost is None:
        return problem.robustness
    return problem.removal_cost / problem.least_cost


def _partitions(problem: "Problem", removals: float) -> Records:
    budget = problem.max_items
    count = (2 * budget - 1).bit_length()
    width = max(1, math.ceil(4 * count * removals / budget))
    knapsacks = max(1, len(problem.budgets))
    powers = 2.0 ** np.arange(count)
    scale = np.minimum(powers, budget)

    partitions = np.zeros(count, PARTITION)
    partitions["scale"] = scale
    # Only AlgNum lets a bucket reach its capacity.
    partitions["most"] = 2 * scale if problem.algorithm == "algnum" else np.nextafter(2 * scale, 0)
    partitions["divisor"] = scale * (1 + 2 * knapsacks) if problem.algorithm == "algmult" else scale
    spare = 0 if problem.algorithm == "algsize" else 8 * count
    partitions["initial"] = width * np.ceil(budget / powers) + spare
    partitions["bucket_cost"] = powers
    partitions["crowd"] = 10 * width * powers
    return partitions


def averages_of(budgets: int) -> Floats:
    """Return each knapsack alone, then the mean of the budgets, then the mean with the count too."""
    rows = list(np.eye(budgets + 1))
    if budgets > 1:
        rows.append(np.append(np.full(budgets, 1 / budgets), 0))
    if budgets > 0:
        rows.append(np.full(budgets + 1, 1 / (budgets + 1)))
    return np.array(rows)


@inlined
def within_budgets(rules: Rules, costs: Floats, row: int) -> bool:
    for budget in range(len(rules.limits)):  # noqa: SIM110 (numba has no generators)
        if costs[row, budget] > rules.limits[budget]:
            return False
    return True


@inlined
def normalised(rules: Rules, costs: Floats, row: int, budget: int) -> float:
    cost: float = costs[row, budget] * rules.scales[budget]
    return min(cost, rules.max_items)


def normalised_costs(rules: Rules, costs: Floats) -> Floats:
    return np.column_stack([np.minimum(costs * rules.scales, rules.max_items), np.ones(len(costs))])


def most_elements(rules: Rules, epsilon: float) -> int:
    """Return a bound on the elements kept while none is updated, whatever the stream.

    Each live guess may fill its buckets. The guesses over the floor that an element outside the top
    values can reach span a factor of the largest divisor; the top values are counted on their own.
    """
    table = rules.partitions
    per_bucket = np.floor(table["most"])
    allocated = table["crowd"] * rules.credit
    buckets = np.minimum(table["initial"] + allocated, rules.most_buckets)
    guesses = math.log(table["divisor"][-1] * rules.floor_factor, 1 + epsilon) + 2
    champions = rules.label_places * (rules.most_labels + 1)
    reserves = rules.top_size + rules.reserve + rules.surplus_cut_at + (champions and champions * 5 // 4 + 32)
    return min(int(math.floor(guesses) * (buckets @ per_bucket)) + reserves, rules.max_kept)
