"""Where the kernels' machine code is cached, and who compiles what is missing.

numba checks only a function's own file before it trusts its cache, so a kernel that inlines a
changed function from another file would run stale code. Ours are cached under a digest of all the
source that they can reach: their module, and every module of ours that it imports, at any depth.

numba's own way to choose a cache's place is a setting of the whole process, which is not ours to change.
"""

import functools
import hashlib
import os
import platform
import re
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from streamer._optimize.kernels.progress import note_compiling

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (streamer[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

BASELINE_FOLDER = _ROOT / "streamer" / "__pycache__" / "baseline"
"""What `streamer compile --baseline` makes. It travels with the installed package."""
BASELINE_CPU = "x86-64-v3" if platform.machine().lower() in ("x86_64", "amd64") else "generic"
_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sse4.2", "xsave")


def cached(dispatcher: Any) -> Any:
    cache = dispatcher._cache = _Cache(dispatcher.py_func, dispatcher.targetoptions.get("_nrt", True))
    compile_ = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock, cache.turn:
            return compile_(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def is_cached(dispatcher: Any) -> bool:
    """Say whether some form of a kernel has been compiled before, on any machine that shares the cache."""
    return any(any(folder.glob("*.nbi")) for folder in dispatcher._cache.folders)


@functools.cache
def runs_baseline() -> bool:
    return BASELINE_CPU == "generic" or all(map(binding.get_host_cpu_features().get, _X86_64_V3))


@functools.cache
def cache_root() -> Path | None:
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


class _Locator:
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._file = file
        self._line = function.__code__.co_firstlineno
        self._digest = _digest(Path(file))

    def get_cache_path(self) -> str:
        return f"{cache_root()}/{Path(self._file).stem}-{self._digest}"

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        file = Path(function.__code__.co_filename)
        self._lineno = function.__code__.co_firstlineno
        self._locator = _Locator(function, str(file))
        self._filename_base = self.get_filename_base(f"{file.stem}.{function.__qualname__}", "")


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        super().__init__(function)
        self._allocates = allocates
        self.turn = ExitStack()
        """Holds the kernel's lock while it is compiled, so that other processes wait and then load it."""
        own = Path(self.cache_path)
        self.folders = own, BASELINE_FOLDER / "streamer" / own.name
        if cache_root() is None:
            self.disable()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it needs to compile, which takes much time and memory.
        if self._allocates:
            rtsys.initialize(context)
        found = self._load_overload(signature, context) or self._load_baseline(signature, context)
        if found is None:
            note_compiling(cache_root())
            self._wait_for_turn()
            found = self._load_overload(signature, context)
        return found

    def _load_baseline(self, signature: Any, context: Any) -> Any:
        if not (self.folders[1].is_dir() and runs_baseline()):
            return None
        _, (triple, *_), hashes = self._index_key(signature, context.codegen())
        stamp = self._impl.locator.get_source_stamp()
        files = caching.IndexDataCacheFile(str(self.folders[1]), self._impl.filename_base, stamp)
        stored = files.load((signature, (triple, BASELINE_CPU, ""), hashes))
        return stored and self._impl.rebuild(context, stored)

    def _wait_for_turn(self) -> None:
        from filelock import FileLock

        if cache_root() is not None:
            with suppress(OSError, NotImplementedError):  # A file system with no locks only doubles the work.
                self.folders[0].mkdir(exist_ok=True)
                self.turn.enter_context(FileLock(self.folders[0] / f"{self._impl.filename_base}.lock"))
