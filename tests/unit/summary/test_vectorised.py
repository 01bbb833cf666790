import subprocess
import sys

from tests.support.environment import CHECKOUT


def test_the_dense_kernels_compile_to_vector_instructions():
    command = [sys.executable, "-m", "benchmarks.assembly"]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
