"""What is to become of a row. A screen writes one of these for each, and `offer` carries it out."""

import numpy as np
from numpy.typing import NDArray

Verdicts = NDArray[np.uint8]

# These are settled: unless its id is kept, the row is only counted.
REFUSED = 0
OVER_BUDGET = 1
WORTHLESS = 2

# The certificate must allow for these, and they are then dropped.
DROP = 3
DROP_OVER_A_CEILING = 4

FOR_THE_LADDER = 5
"""Offer it. If no bucket takes it, it is as good as refused."""
OFFER = 6
HOLD = 7
"""Offer it, and rank it among the top values whether or not a guess accepts it."""
PIN = 8
"""Keep it for good, in no bucket, so that another update of its id freezes none."""
