"""Compile kernels through a cache that can be trusted.

numba's own cache loads damaged files, failing at every start, and misses changes to the functions a
kernel calls. So each kernel gets a folder named for the state of this package, sealed with a checksum.
"""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import llvmlite.ir
import numba
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math, so a NaN stays a NaN. The numpy error model drops the checks around each division.
# Without numba's runtime nothing counts references, and nothing can allocate.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_SEAL = "checksum"
_keep_alive: list[object] = []  # a dispatcher owns its machine code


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
    try:
        dispatcher = _through_cache(function, signature)
    except (OSError, RuntimeError):  # no usable cache folder: slower, but it starts
        dispatcher = numba.njit(signature, **_OPTIONS)(function)
    _keep_alive.append(dispatcher)
    return dispatcher.get_overload(signature)


def assembly(function: Function, *example_arguments: object) -> str:
    """The machine code that `kernel` makes of `function`, as text."""
    signature = tuple(numba.typeof(argument) for argument in example_arguments)
    return numba.njit(signature, **_OPTIONS)(function).inspect_asm(signature)


def cache_root() -> Path:
    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "quakegate"


def is_cached(function: Function) -> bool:
    try:
        return _is_intact(_folder_of(function))
    except RuntimeError:  # no home folder
        return False


def _folder_of(function: Function) -> Path:
    return cache_root() / f"{function.__name__}-{_digest(__file__, sys.prefix)}-{_build_digest()}"


def _through_cache(function: Function, signature: tuple[Any, ...]) -> Any:
    folder = _folder_of(function)
    root, family = folder.parent, folder.name.rpartition("-")[0]
    if _is_intact(folder):
        return _load_from(folder, function, signature)
    root.mkdir(parents=True, exist_ok=True)
    for outdated in root.glob(f"{family}-*"):
        shutil.rmtree(outdated, ignore_errors=True)
    # Built aside and renamed, so that a power cut or a second process never meets half a cache.
    with tempfile.TemporaryDirectory(dir=root) as scratch:
        draft = Path(scratch) / "draft"
        compiled = _compile_in(draft, function, signature)
        with contextlib.suppress(OSError):
            (draft / _SEAL).write_bytes(_checksum(draft))
            draft.rename(folder)
    return compiled


def _compile_in(folder: Path, function: Function, signature: tuple[Any, ...]) -> Any:
    with _caching_in(folder):
        return numba.njit(signature, cache=True, **_OPTIONS)(function)


def _load_from(folder: Path, function: Function, signature: tuple[Any, ...]) -> Any:
    """numba's usual way first imports its whole compiler and SciPy: half a second and 40 MB, all unused."""
    with _caching_in(folder), contextlib.suppress(AttributeError, TypeError):  # if its insides change
        dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
        dispatcher.add_overload(dispatcher._cache._load_overload(signature, dispatcher.targetctx))
        return dispatcher
    return _compile_in(folder, function, signature)


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    settings: Any = numba.config
    usual, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        settings.CACHE_DIR = usual


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    return _digest(*(path.read_bytes() for path in sorted(folder.rglob("*.nb?")))).encode()


def _build_digest() -> str:
    sources = [(path.name, path.stat().st_mtime_ns) for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return _digest(sources, numba.__version__, sys.version, llvmlite.binding.get_host_cpu_name())


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]
