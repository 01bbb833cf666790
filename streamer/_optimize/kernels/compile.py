"""The decorators that make kernels. In one, an index is never negative unless it is a literal."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from streamer._optimize.kernels.cache import cached
from streamer._optimize.kernels.pipeline import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_INLINED: dict[str, Any] = {
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
    "pipeline_class": HelperCompiler,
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


def separate(function: Function) -> Function:
    """Like `inlined`, for a long function with several callers, which need not each have a copy."""
    return cast(Function, numba.njit(**_INLINED | {"forceinline": False})(function))


def _cached(function: Function, **options: bool) -> Function:
    compiler = numba.njit(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **options
    )
    return cast(Function, cached(compiler(function)))
