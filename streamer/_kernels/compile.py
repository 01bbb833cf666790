"""How kernels are compiled, and where the machine code is cached.

numba checks only a function's own file before it trusts its cache, so a kernel that inlines a
changed function from another file would run stale code. Ours are cached under a digest of all the
source that they can reach: their module, and every module of ours that it imports, at any depth.
"""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from ((?:streamer|producers)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_INLINED: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL, and its code is cached on disk."""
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
    for folder in [*chosen, Path(user, "streamer", "kernels"), _ROOT / "streamer" / "__pycache__"]:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@functools.cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """Return a module's source, and the files of ours that it imports at its top level, by `from`."""
    source, paths = file.read_bytes(), []
    for package, names in _IMPORT.findall(source):
        folder = _ROOT / package.decode().replace(".", "/")
        modules = [folder / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
        paths += [folder.with_suffix(".py"), folder / "__init__.py", *(modules if folder.is_dir() else ())]
    if b"import_module(" in source and file.name != "__init__.py":  # It loads its neighbours by name.
        paths += file.parent.glob("*.py")
    return source, [path for path in paths if path.is_file()]


@functools.cache
def _digest(file: Path) -> str:
    reached = [file]
    for module in reached:
        reached += [imported for imported in _read(module)[1] if imported not in reached]
    sources = sorted(_read(module)[0] for module in reached)
    return hashlib.sha256(numba.__version__.encode() + b"".join(sources)).hexdigest()[:16]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._digest = _digest(Path(file))

    def get_cache_path(self) -> str:
        return f"{_cache_root()}/{Path(self._py_file).stem}-{self._digest}"

    def get_source_stamp(self) -> str:
        return self._digest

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
