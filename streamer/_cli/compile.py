"""streamer compile"""

import os
import subprocess
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Annotated

from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import note
from streamer._model.errors import OperationalError


def compile(
    baseline: Annotated[
        bool,
        option(
            "Compile for a baseline processor, into the installed package, as for an image.",
            None,
            "--baseline",
        ),
    ] = False,
) -> None:
    """Compile all kernels now, so that no later command waits for them."""
    from streamer._api.compiling import JOBS, start
    from streamer._optimize.kernels import cache

    folder, environment = cache.cache_root(), {}
    if baseline:
        if not cache.runs_baseline():
            raise OperationalError(
                f"This processor cannot run code for {cache.BASELINE_CPU}. Leave out --baseline."
            )
        folder = cache.BASELINE_FOLDER
        folder.mkdir(parents=True, exist_ok=True)
        environment = {
            "NUMBA_CPU_NAME": cache.BASELINE_CPU,
            "NUMBA_CPU_FEATURES": "",
            "NUMBA_CACHE_DIR": str(folder),
        }
    if folder is None or not os.access(folder, os.W_OK):
        raise OperationalError(
            f"{folder or 'The cache folder'} cannot be written. Set NUMBA_CACHE_DIR, or mend its rights."
        )

    def run(job: str) -> str:
        process = start(job, environment, stderr=subprocess.PIPE)
        said = process.communicate()[1].decode(errors="replace")
        if process.returncode:
            raise OperationalError(f"Compiling for {job} failed:\n{said}")
        return job

    note(f"Compiling kernels into {folder}.")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for count, done in enumerate(as_completed([pool.submit(run, job) for job in JOBS]), 1):
            note(f"{count} of {len(JOBS)}: {done.result()}")
