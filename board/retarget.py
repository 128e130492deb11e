"""Compiles a release's kernels for ARM on this computer, in a twentieth of an emulator's time.

numba works as usual up to the last step, in which LLVM writes the machine code.
Usage, with the release on the path: retarget.py TREE RELEASE PYTHON_VERSION_TEXT PROCESSOR
"""

import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen

from dsp import jit
from firmware.commissioning.kernels import compile_all

TRIPLE = "aarch64-unknown-linux-gnu"


def arm_code(library: Any) -> bytes:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(TRIPLE).create_target_machine("generic", opt=3, jit=True)
    module = library._final_module.clone()
    module.triple, module.data_layout = TRIPLE, str(machine.target_data)
    return bytes(machine.emit_object(module))


def file_as_the_guest_would(old_jit: Any, tree: str, release: str, python: str, processor: str) -> None:
    """dad490e names its folders for its own path and its files' times, and for Python and the processor."""
    times = [(path.name, 0) for path in sorted(Path(old_jit.__file__).parent.glob("*.py"))]
    family = old_jit._digest(old_jit.__file__.removeprefix(tree), release)
    build = old_jit._digest(times, numba.__version__, python, processor)
    old_jit._folder_of = lambda function: old_jit.cache_root() / f"{function.__name__}-{family}-{build}"
    usual = UserProvidedCacheLocator.get_suitable_cache_subpath
    UserProvidedCacheLocator.get_suitable_cache_subpath = lambda _, path: usual(path.removeprefix(tree))


if __name__ == "__main__":
    JITCodeLibrary._get_compiled_object = arm_code
    JITCPUCodegen.magic_tuple = lambda _: (TRIPLE, "generic", "")
    if hasattr(jit, "_folder_of"):
        file_as_the_guest_would(jit, *sys.argv[1:])
    compile_all()
