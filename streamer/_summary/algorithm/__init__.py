"""The paper's algorithm. `algmult` is its step; rows pass `screen`, and then `offer` runs them through it."""
