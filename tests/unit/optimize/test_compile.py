"""The cache of machine code never outlives the source that it was made from."""

import os
import re
import shutil
import subprocess
import sys

from tests.support.environment import CHECKOUT

FILES = {
    "streamer/_far/deep/numbers.py": "FACTOR = 2\n",
    "streamer/_far/inner.py": """
from streamer._far.deep.numbers import FACTOR
from streamer._optimize.kernels.compile import inlined

@inlined
def scaled(x):
    return FACTOR * x + 1
""",
    "streamer/_near/outer.py": """
from streamer._far import (
    inner,
)
from streamer._optimize.kernels.compile import kernel

@kernel
def outer(x):
    return inner.scaled(x)
""",
    "streamer/_near/unrelated.py": "NOTHING = 0\n",
}
ASK = "from streamer._near.outer import outer; print(outer(10), sum(outer.stats.cache_hits.values()))"


def test_an_edit_in_another_folder_is_compiled_and_an_unrelated_one_is_not(tmp_path):
    shutil.copytree(CHECKOUT / "streamer/_optimize/kernels", tmp_path / "streamer/_optimize/kernels")
    for name, source in {"streamer/__init__.py": "", **FILES}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(source)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def result_and_hits_after(name, old="", new=""):
        (tmp_path / name).write_text(FILES[name].replace(old, new))
        printed = subprocess.check_output([sys.executable, "-Bc", ASK], cwd=tmp_path, env=environment)
        return tuple(map(int, printed.split()))

    assert result_and_hits_after("streamer/_near/unrelated.py") == (21, 0)
    assert result_and_hits_after("streamer/_near/unrelated.py", "0", "1") == (21, 1)
    assert result_and_hits_after("streamer/_far/inner.py", "+ 1", "+ 2") == (22, 0)
    assert result_and_hits_after("streamer/_far/deep/numbers.py", "2", "3") == (32, 0)


def test_our_modules_are_imported_only_in_the_form_that_the_cache_follows():
    other_forms = re.compile(r"^(import (streamer|producers)|from \.)", re.MULTILINE)
    files = [file for package in ("streamer", "producers") for file in (CHECKOUT / package).rglob("*.py")]
    assert files
    assert [file for file in files if other_forms.search(file.read_text())] == []


def test_two_processes_that_start_together_compile_a_kernel_once_and_say_so_once(tmp_path):
    program = """
import sys, numpy
from streamer._model.batch import Texts
from streamer._optimize import keys
print(flush=True), sys.stdin.readline()
keys.label_keys(Texts.of([b"7"]))
print(sum(keys._fill_keys.stats.cache_misses.values()))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    both = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, text=True, **pipes)
        for _ in range(2)
    ]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    misses, said = zip(*(process.communicate() for process in both), strict=True)
    assert sorted(map(int, misses)) == [0, 1]
    assert "".join(said).count("Compiling kernels") == 1


def test_loading_cached_kernels_does_not_import_the_compiler():
    program = "import sys, streamer; s = streamer.Summary(); s.add({'id': 1, 'features': [1]}); s.recommend()"
    subprocess.run([sys.executable, "-c", program], check=True)
    subprocess.run(
        [sys.executable, "-c", f"{program}; assert 'numba.np.linalg' not in sys.modules"], check=True
    )
