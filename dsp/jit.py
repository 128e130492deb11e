"""Compile kernels, or load them from the files that kernel_files.py keeps."""

import contextlib
import os
import platform
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import llvmlite.ir
import numba
from numba.extending import intrinsic

from dsp import kernel_files
from dsp.kernel_files import cache_root as cache_root
from dsp.kernel_files import is_cached as is_cached

Function = TypeVar("Function", bound=Callable[..., Any])

if platform.machine() == "aarch64":  # one kernel serves every Pi, so a card can move to another model
    os.environ.setdefault("NUMBA_CPU_NAME", "generic")
    numba.config.reload_config()

# No fast-math, so a NaN stays a NaN. The numpy error model drops the checks around each division.
# Without numba's runtime nothing counts references, and nothing can allocate. No C code calls them.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_keep_alive: list[object] = []  # each owns its machine code
_may_compile = ContextVar("may_compile", default=True)


class _NotCompiled(Exception):
    pass


def part(function: Function) -> Function:
    """A function for kernels to call."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@intrinsic
def _times_plus(typing_context: Any, x: Any, y: Any, z: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        kind = llvmlite.ir.FunctionType(double, [double] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), emit


# x * y + z, in one instruction where the processor has one. Unlike fast-math, it is the same in every kernel.
times_plus = cast(Callable[[float, float, float], float], _times_plus)


def kernel(function: Function, *example_arguments: object) -> Function:
    """`function`, compiled now for arguments like these.

    The result skips numba's check of argument types, a third of the time of one sample, so callers
    must pass arrays of exactly the examples' type and layout.
    """
    signature = tuple(numba.typeof(argument) for argument in example_arguments)
    if (compiled := kernel_files.load(function, signature)) is None:
        if not _may_compile.get():
            raise _NotCompiled
        dispatcher = numba.njit(signature, **_OPTIONS)(function)
        _keep_alive.append(dispatcher)
        compiled = dispatcher.overloads[signature]
        kernel_files.save(function, compiled)
    _keep_alive.append(compiled)
    return compiled.entry_point


def loads_without_compiling(ask_for_kernels: Callable[[], object]) -> bool:
    token = _may_compile.set(False)
    try:
        with contextlib.suppress(_NotCompiled):
            ask_for_kernels()
            return True
        return False
    finally:
        _may_compile.reset(token)


def assembly(function: Function, *example_arguments: object) -> str:
    """The machine code that `kernel` makes of `function`, as text."""
    signature = tuple(numba.typeof(argument) for argument in example_arguments)
    return numba.njit(signature, **_OPTIONS)(function).inspect_asm(signature)
