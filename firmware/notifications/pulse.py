"""A small file by which one process shows another that it is alive, and says how it is."""

import contextlib
import json
import time
from pathlib import Path
from typing import Any

from firmware.status.file import boot_id
from formats.whole_file import replace_file

FORMAT = 1


def write_pulse(path: Path, body: dict[str, Any], age_s: float = 0.0) -> None:
    """If it cannot be written it goes stale, and the reader says so."""
    stored = {"format": FORMAT, "boot_id": boot_id(), "monotonic_s": time.monotonic() - age_s, "body": body}
    with contextlib.suppress(OSError):
        replace_file(path, json.dumps(stored).encode())


def read_pulse(path: Path, fresh_s: float) -> dict[str, Any] | None:
    """None unless it was written within `fresh_s`, in this boot."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        stored = json.loads(path.read_bytes())
        is_ours = (stored["format"], stored["boot_id"]) == (FORMAT, boot_id())
        if is_ours and 0 <= time.monotonic() - stored["monotonic_s"] <= fresh_s:
            return dict(stored["body"])
    return None
