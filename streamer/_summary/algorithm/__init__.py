"""The paper's algorithm. `algmult` is its step, and `main_loop` runs elements through it."""
