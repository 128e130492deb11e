"""Compiled kernels on disk: one file each, named for all that its code depends on, behind its checksum.

numba's own cache loads damaged files, misses changes to the functions that a kernel calls, and cannot be
read unless it can also be written.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

KEPT_BUILDS = 8  # of each kernel, since several environments may share one folder
_CHECKSUM_BYTES = 32


def cache_root() -> Path:
    """Where new kernels go. Those that came with the release, in its folder `kernels`, are tried first."""
    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "quakegate"


def is_cached(function: Callable[..., Any]) -> bool:
    return any(_intact_copies(function))


def load(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """None if no copy will do. Nothing is written, and numba's compiler is not imported."""
    for data in _intact_copies(function):
        with contextlib.suppress(Exception):  # whatever numba cannot load is compiled again
            arguments, parts = pickle.loads(data)
            if arguments == signature:
                return CompileResult._rebuild(cpu_target.target_context, *parts)
    return None


def save(function: Callable[..., Any], compiled: Any) -> None:
    """If that fails, the kernel still runs, and the next start compiles it again."""
    if compiled.library.has_dynamic_globals:  # addresses, which hold only in this process
        return
    with contextlib.suppress(OSError, RuntimeError):
        folder, data = cache_root(), serialize.dumps((compiled.signature.args, compiled._reduce()))
        folder.mkdir(parents=True, exist_ok=True)
        # Written aside and renamed, so that a second process never meets half a file.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, _name(function))
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(folder / draft.name)
        others = set(folder.glob(f"{function.__name__}-*.kernel")) - {folder / draft.name}
        for outdated in sorted(others, key=os.path.getmtime, reverse=True)[KEPT_BUILDS - 1 :]:
            outdated.unlink()


def _intact_copies(function: Callable[..., Any]) -> Iterator[bytes]:
    for folder in (lambda: Path(sys.prefix, "kernels"), cache_root):
        with contextlib.suppress(OSError, RuntimeError):  # the latter if there is no home folder
            stored = (folder() / _name(function)).read_bytes()
            checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(data).digest() == checksum:
                yield data


def _name(function: Callable[..., Any]) -> str:
    """No path, file time or patch level of Python is in it, since none of those changes the code."""
    sources = [*sorted(Path(__file__).parent.rglob("*.py")), Path(function.__code__.co_filename)]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    key = (
        [hashlib.sha256(path.read_bytes()).digest() for path in sources],
        (function.__module__, function.__code__.co_firstlineno, enclosed and serialize.dumps(enclosed)),
        (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, numpy.__version__),
        cpu_target.target_context.codegen().magic_tuple(),  # the processor that it is compiled for
    )
    return f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"
