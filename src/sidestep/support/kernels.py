"""Numba's compiler with this project's settings. Kernels are cached and release the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compiled(function)


def borrowing_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and works in its caller's arrays.

    It skips reference counting, whose atomic updates to shared arrays would make threads queue.
    """
    return _compiled(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """Compile a borrowing function that only other kernels call, to be inlined into them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, njit(function, error_model="numpy", _nrt=False, **options))


def _compiled(function: Function, **options: bool) -> Function:
    compile_ = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, compile_(function))
