"""`select` and `--targets auto` beside apricot and submodlib, which first make the matrix of similarities."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Plan, Ratio, over

ITEMS = 100


def _streamer(vectors: np.ndarray) -> list[int]:
    import streamer

    return streamer.select(vectors, ITEMS).rows


def _similarities(vectors: np.ndarray) -> np.ndarray:
    matrix = vectors @ vectors.T
    return np.maximum(matrix, 0, out=matrix)


def by_apricot(vectors: np.ndarray, count: int = ITEMS) -> list[int]:
    from apricot import FacilityLocationSelection

    from benchmarks import for_apricot

    with for_apricot.kernels(for_apricot.COMPILED_ONCE):
        selection = FacilityLocationSelection(count, metric="precomputed", optimizer="lazy")
        return selection.fit(_similarities(vectors)).ranking.tolist()


def _submodlib(vectors: np.ndarray) -> list[int]:
    from submodlib import FacilityLocationFunction

    function = FacilityLocationFunction(
        len(vectors), "dense", separate_rep=False, sijs=_similarities(vectors)
    )
    return [row for row, _ in function.maximize(ITEMS, optimizer="LazyGreedy", show_progress=False)]


LIBRARIES = {"Streamer": _streamer, "apricot": by_apricot, "submodlib": _submodlib}


def _in_a_process(library: str, file: Path) -> dict:
    command = [sys.executable, "-m", __spec__.name, library, str(file)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout.splitlines()[-1])


def _data(plan: Plan) -> dict[str, np.ndarray]:
    from sklearn.datasets import load_digits

    from benchmarks.selection.sentences import embedded
    from tests.support.generated.vectors import clustered, unit

    return {
        "digits": unit(load_digits().data),
        "generated clusters": unit(clustered(plan.of(12_000), width=64, clusters=200)),
        "sentences": unit(embedded()[0][: plan.of(12_000)]),
    }


def beside_peers(plan: Plan) -> Iterator[Ratio]:
    import streamer
    from tests.support.generated.vectors import full_greedy, share_of_the_way

    for name, vectors in _data(plan).items():
        greedy, summary = full_greedy(vectors, ITEMS), streamer.Summary(targets="auto")
        summary.add_matrix(vectors, ids=range(len(vectors)))
        for way, answer in ("select", streamer.select(vectors, ITEMS)), ("targets auto", summary.recommend()):
            share = share_of_the_way(vectors, answer.rows, greedy)
            proved = f"proved {answer.value / answer.upper_bound:.2f}"
            yield Ratio(f"{way}, {name}", "from random to full greedy", (share,), proved, at_least=0.95)
        if name == "digits":
            continue
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "vectors.npy"), vectors)
            runs = [{lib: _in_a_process(lib, file) for lib in LIBRARIES} for _ in range(plan.rounds)]
        peer = min(("apricot", "submodlib"), key=lambda library: runs[0][library]["seconds"])
        for what, unit, target in ("seconds", "s", 20), ("megabytes", "MB", 5):
            taken = {library: [run[library][what] for run in runs] for library in LIBRARIES}
            detail = ", ".join(f"{library} {np.median(taken[library]):,.4g} {unit}" for library in LIBRARIES)
            samples = over(taken[peer], taken["Streamer"])
            yield Ratio(f"select, {name}: {what} saved", peer, samples, detail, at_least=target)


def long_files(plan: Plan) -> Iterator[Ratio]:
    from benchmarks.processes import watched
    from tests.support.generated.vectors import clustered

    count, runs = plan.of(50_000), []
    vectors = clustered(10 * count, width=64, clusters=200).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "short.npy"), Path(folder, "long.npy")
        np.save(files[0], vectors[:count])
        np.save(files[1], vectors)
        for _ in range(plan.rounds):
            runs.append([watched("summarize", file, "--targets", "auto") for file in files])
    for what, scale, unit, target in ("seconds", 1, "s", 11), ("peak_bytes", 1e6, "MB", 1.1):
        short, long = ([getattr(run[side], what) / scale for run in runs] for side in (0, 1))
        detail = f"{np.median(long):.3g} against {np.median(short):.3g} {unit}"
        name = f"targets auto, {10 * count:,} rows of a file: {unit}"
        yield Ratio(name, "a tenth of the rows", over(long, short), detail, at_most=target)


if __name__ == "__main__":
    pick, given = LIBRARIES[sys.argv[1]], np.load(sys.argv[2])
    pick(given[:4200])
    start = time.process_time()
    pick(given)
    # getrusage would report the parent's peak, which a child inherits.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024
    print(json.dumps({"seconds": time.process_time() - start, "megabytes": peak / 1e6}))
