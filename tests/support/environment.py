"""What tests need from the machine: the checkout, a cache outside it, and optional programs."""

import importlib.util
import os
import shutil
import time
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

CHECKOUT = Path(__file__).resolve().parents[2]
SAMPLES = CHECKOUT / "tests" / "samples"


class Missing(Exception):
    """This machine lacks something. Benchmarks and scripts let it end the run."""


def unavailable(reason):
    """Fail in CI, where a skip would hide a broken set-up. Elsewhere skip, and say why."""
    import pytest

    __tracebackhide__ = True
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"CI must run this test, but {reason}", pytrace=False)
    pytest.skip(reason)


@contextmanager
def required():
    """Turn `Missing` into a failure in CI and a skip elsewhere."""
    try:
        yield
    except Missing as missing:
        unavailable(str(missing))


def program(name):
    """Return the path of a program that a test cannot do without."""
    return shutil.which(name) or unavailable(f"{name} is not on the PATH")


def require_examples(modules):
    for module in modules:
        if importlib.util.find_spec(module) is None:
            unavailable(f'{module} is missing: install the "examples" extra')


def cached(name, make):
    """Return a path in the user's cache, filled once by `make(path)`, also among parallel runs."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "streamer-tests"
    folder.mkdir(parents=True, exist_ok=True)
    path, draft = folder / name, folder / f"{name}.draft"
    with FileLock(folder / f"{name}.lock"):
        if not path.exists():
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            make(draft / name)
            (draft / name).rename(path)
            shutil.rmtree(draft)
    return path


def wait_for(condition, what, timeout=120):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.05)
    return value
