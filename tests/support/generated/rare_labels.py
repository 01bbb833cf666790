"""A generated stream in which the elements that complete the best answer are each worth almost nothing."""

import random

BEST = 280
"""All the labels together, which 100 items can cover."""


def rare_label_elements():
    """Tests that share their set-up, and 60 that each reach one line of their own."""
    rng = random.Random(0)
    sets = [[*range(200), *rng.sample(range(200, 220), 5)] for _ in range(3000)]
    sets += [[label] for label in range(220, BEST)]
    rng.shuffle(sets)
    return [{"id": str(n), "features": labels, "meta": {"suite": n % 2}} for n, labels in enumerate(sets)]
