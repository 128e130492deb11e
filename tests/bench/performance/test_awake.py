import os
import time
from pathlib import Path

from bench.performance import awake


def spinners():
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            is_ours = f"PPid:\t{os.getpid()}\n" in (folder / "status").read_text()
            if is_ours and awake.__name__.encode() in (folder / "cmdline").read_bytes():
                found[os.sched_getscheduler(int(folder.name))] = int(folder.name)
        except OSError:  # it has just ended
            pass
    return found


def test_what_keeps_the_cores_awake_gives_way_to_all_and_ends_with_the_bench():
    with awake.cores_awake():
        deadline_s = time.monotonic() + 60
        while set(spinners()) != {os.SCHED_IDLE} and time.monotonic() < deadline_s:
            time.sleep(0.05)
        assert set(spinners()) == {os.SCHED_IDLE}
    assert not spinners()
