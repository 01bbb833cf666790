"""The baselines in plain Python, on elements as dicts. Nothing here imports the product.

Costs are already normalised: every knapsack has the capacity `K`.
"""

import math

from tests.support import plain


def _gain(settings, chosen, e):
    return plain.value(settings, [*chosen, e]) - plain.value(settings, chosen)


def _fits(chosen, e, K):
    return all(sum(x["costs"][a] for x in [*chosen, e]) <= K for a in e["costs"])


def greedy(settings, elements, K, pad=False):
    chosen = []
    while fitting := [e for e in elements if e not in chosen and _fits(chosen, e, K)]:
        best = max(fitting, key=lambda e: _gain(settings, chosen, e) / max(e["costs"].values()))
        if _gain(settings, chosen, best) == 0 and not pad:
            break
        chosen.append(best)
    return chosen


def marginal_ratio(settings, elements, K, v):
    chosen = []
    for e in elements:
        gain, missing = _gain(settings, chosen, e), 2 * v / 3 - plain.value(settings, chosen)
        if _fits(chosen, e, K) and all(gain * (K - c) >= c * missing for c in e["costs"].values()):
            chosen.append(e)
    return chosen


def multidimensional(settings, elements, K, v):
    chosen = []
    for e in elements:
        costs = e["costs"].values()
        threshold = 2 * v / (K * (1 + 2 * len(costs)))
        if any(c >= K / 2 and plain.value(settings, [e]) / c >= threshold for c in costs):
            return [e]
        if _fits(chosen, e, K) and all(_gain(settings, chosen, e) / c >= threshold for c in costs):
            chosen.append(e)
    return chosen


def best_guess(rule, settings, elements, K, guesses):
    return max((rule(settings, elements, K, v) for v in guesses), key=lambda z: plain.value(settings, z))


def greedy_bound(settings, elements, K):
    chosen = greedy(settings, elements, K)
    cost = sum(max(e["costs"].values()) for e in chosen)
    return plain.value(settings, chosen) / (1 - math.exp(-cost / K))
