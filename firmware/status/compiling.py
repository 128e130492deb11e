"""A gateway that is compiling has no reporter yet. It holds a lock instead, which ends if it does."""

import contextlib
import fcntl
from collections.abc import Iterator
from pathlib import Path

COMPILING = "the gateway is compiling its kernels, which takes minutes; until then its relays are open"
_LOCK_FILE = "compiling"


@contextlib.contextmanager
def marked_as_compiling(run_folder: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # a broken disk must not keep the alarm from starting
            fcntl.flock(
                stack.enter_context((run_folder / _LOCK_FILE).open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB
            )
        yield


def is_compiling(run_folder: Path) -> bool:
    try:
        with (run_folder / _LOCK_FILE).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
