"""Messages such as the sampling process sends, and a real worker process to send them to."""

import os
import pickle
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from firmware.config import load_config
from firmware.live.link import Link
from firmware.live.messages import Entry, Samples, SensorStatus, Status

QUIET = {"ri": 0.1, "pga_5hz": 0.4, "si": 0.05}


def configure(folder, text=""):
    path = folder / "quakegate.toml"
    path.write_text(text)
    return path, load_config(path)


def a_status(**changes):
    status = Status(
        name="km42",
        state="RUN",
        reason="",
        time_s=time.time(),
        monotonic_s=time.monotonic(),
        uptime_s=4000.0,
        test_input=None,
        relays=dict.fromkeys(("stop", "healthy", "ri", "pga_5hz", "si"), True),
        latches=(),
        faults={},
        warnings={},
        thresholds={"ri": 2.0, "pga_5hz": 40.0, "si": 6.0},
        sensors=(SensorStatus("main", True, 100.0, 400_000, 0, QUIET, 0.3, (0.0, 0.0, 980.7)),),
        rejections={"spike": 2},
        counters={"alarms": 0, "faults": 0, "dropped_messages": 0},
        latency_s={"p50": 0.0001, "p99": 0.0004, "max": 0.002},
        jitter_s={"p50": 0.0001, "p99": 0.001, "max": 0.004},
    )
    return replace(status, **changes)


def an_entry(kind, code="", text="", **data):
    return Entry(kind, code, text, time.time(), time.monotonic(), data)


def some_samples(gal, peaks=QUIET, ago_s=0.0):
    data = np.asarray(gal, dtype=float).tobytes()
    return Samples("main", 100.0, 0, time.time() - ago_s, time.monotonic() - ago_s, data, peaks)


def wait_for(condition, timeout_s=30.0):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def start_worker(name, config, env=None, **streams):
    near, far = Link.pair()
    process = subprocess.Popen(
        [sys.executable, "-m", "firmware.workers", name, str(far.fileno())],
        stdin=subprocess.PIPE,
        pass_fds=[far.fileno()],
        env=os.environ | (env or {}),
        **streams,
    )
    far.close()
    with process.stdin:
        pickle.dump(config, process.stdin)
    return process, near
