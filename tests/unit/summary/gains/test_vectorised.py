import subprocess
import sys

import numba
import numpy as np
import pytest

from streamer._optimize.kernels.simd import BYTES, sum_minima
from streamer._summary.gains.dense_rows import MOST_COLUMNS
from tests.support.environment import CHECKOUT


def test_the_dense_kernels_compile_to_vector_instructions():
    command = [sys.executable, "-m", "benchmarks.assembly"]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@numba.njit
def summed(ours, theirs):
    return sum_minima(ours, theirs, 0, BYTES, len(ours) // BYTES)


@pytest.mark.parametrize("least", [0, 255])
@pytest.mark.parametrize("blocks", [1, MOST_COLUMNS // BYTES])
def test_the_sum_of_bytes_does_not_overflow_in_the_widest_row(blocks, least):
    ours, theirs = np.random.default_rng(0).integers(least, 256, (2, blocks * BYTES), np.uint8)
    assert summed(ours, theirs) == sum(map(min, ours.tolist(), theirs.tolist()))
