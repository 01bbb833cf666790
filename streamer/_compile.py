"""How kernels are compiled, and where the machine code is cached.

numba checks only a function's own file before it trusts its cache, so a kernel that inlines a
changed function from another file would run stale code. Ours are cached under a digest of all the
source that they can reach.
"""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent
_CALLED_FROM_ANYWHERE = ("_elements", "_objectives")
_INLINED: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and its code is cached on disk.

    It may call compiled functions of its own package, of `_elements` and of `_objectives`.
    """
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that allocates nothing, and so need not count references."""
    return _cached(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call, into its callers. It allocates nothing."""
    return cast(Function, numba.njit(**_INLINED)(function))


def inlined_sum(function: Function) -> Function:
    """Like `inlined`, but free to add in any order, which vector instructions need."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_INLINED)(function))


def _cached(function: Function, **options: bool) -> Function:
    others = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_Locator.__name__}"
    try:
        cache = _cache_root() is not None
        compiler = numba.njit(cache=cache, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = others


@functools.cache
def _cache_root() -> Path | None:
    """Return the first of the usual cache folders that can be written, or None to compile every time."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = [Path(numba.config.CACHE_DIR, "streamer")] if numba.config.CACHE_DIR else []
    for folder in [*chosen, Path(user, "streamer", "kernels"), _ROOT / "__pycache__"]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def _digest(package: Path) -> str:
    folders = [package, *(_ROOT / name for name in _CALLED_FROM_ANYWHERE)]
    files = [Path(__file__), *(file for folder in folders for file in sorted(folder.glob("*.py")))]
    sources = (file.read_bytes() for file in files)
    compiled = (source for source in sources if b"numba" in source or b"streamer._compile" in source)
    return hashlib.sha256(numba.__version__.encode() + b"".join(compiled)).hexdigest()[:16]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._package = Path(file).parent

    def get_cache_path(self) -> str:
        return f"{_cache_root()}/{self._package.name.lstrip('_')}-{_digest(self._package)}"

    def get_source_stamp(self) -> str:
        return _digest(self._package)

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that the wait is a compilation."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("streamer."):
            self.said = True
            print("Compiling kernels for this machine. This happens once.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
