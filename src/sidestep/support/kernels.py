"""Numba's compiler with this project's settings. Kernels are cached and release the GIL."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import config, njit, types
from numba.core import cgutils, event
from numba.extending import intrinsic

from sidestep.support import progress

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


def _prefetch(_context: Any, array: Any, index: Any) -> tuple[Any, Callable[..., None]]:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, into all caches, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * len(flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *flags])

    return types.void(array, index), generate


# In a kernel: start loading `array[index]` of a contiguous array, without waiting for it.
prefetch: Callable[[Any, int], None] = (
    (lambda _array, _index: None) if config.DISABLE_JIT else intrinsic(_prefetch)
)


def _compiled(function: Function, **options: bool) -> Function:
    compile_ = partial(njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        return cast(Function, compile_(function, cache=True))
    except RuntimeError:  # neither the package nor the user's cache folder can be written
        _Compiling.activity = "Compiling kernels; set NUMBA_CACHE_DIR to a folder to keep them"
        return cast(Function, compile_(function))


class _Compiling(event.Listener):  # type: ignore[misc]
    activity = "Compiling kernels, on the first run only"

    def on_start(self, _event: object) -> None:
        progress.delays.append(self.activity)
        progress.report(self.activity, 0)

    def on_end(self, _event: object) -> None:
        progress.delays.pop()


event.register("numba:compile", _Compiling())
