"""Fuzz the snapshot reader: `pip install atheris`, then from the checkout

    python -m fuzz.snapshot CORPUS_FOLDER -max_total_time=600 -timeout=120

An input is a snapshot's document, and gets a right checksum. What the reader accepts is then queried
and resumed. An input that fails is saved as crash-*. Add it to
tests/unit/summary/snapshots/test_snapshot_file.py.
"""

import inspect
import random

import atheris

from fuzz.runner import run
from streamer._model import problem as _problem
from streamer._summary import stored_arrays
from streamer._summary.auto_targets import AutoTargets
from streamer._summary.elements import kept as kept_rows
from streamer._summary.snapshots import container, stored_contents
from streamer._summary.state import serialization
from streamer._summary.window.skyband import Skyband
from streamer._summary.window.window import Window
from tests.support.fuzzing.mutated_snapshots import exercise, mutate, seeds


def mutator(body, most, seed):
    """A change of length nearly always breaks the msgpack, so most changes keep it."""
    rng = random.Random(seed)
    return mutate(rng, body) if body and rng.random() < 0.8 else atheris.Mutate(body, most)


if __name__ == "__main__":
    # numba cannot compile instrumented code, so only the modules that read and check are instrumented.
    for module in (_problem, container, stored_contents, stored_arrays, serialization, kept_rows):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                atheris.instrument_func(function)
    for function in (Window.restore, Skyband.restore, AutoTargets.restore.__func__):
        atheris.instrument_func(function)
    bodies = seeds()
    for body in bodies:
        exercise(body)  # compiles
    run(exercise, bodies, __doc__, mutator)
