"""Enough of systemctl to run a staged quakegate.service on emulated hardware. STAGE names the root."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path


def unit_values(path, key):
    return [line.partition("=")[2] for line in path.read_text().splitlines() if line.startswith(f"{key}=")]


def _launch(stage, key):
    unit = stage / "etc/systemd/system/quakegate.service"
    (line,) = unit_values(unit, key)
    command = line.removeprefix("-").split()
    if command[0].endswith("quakegate"):
        command += ["--emulate", stage / "emulation.json"]
    environment = os.environ | dict(each.split("=") for each in unit_values(unit, "Environment"))
    with (stage / "service.log").open("ab") as log:
        return subprocess.Popen(command, env=environment, stdout=log, stderr=log, start_new_session=True)


def start(stage):
    (stage / "run/quakegate").mkdir(parents=True, exist_ok=True)
    _launch(stage, "ExecStartPre").wait()
    (stage / "pid").write_text(str(_launch(stage, "ExecStart").pid))


def stop(stage, number=signal.SIGTERM):
    if not (stage / "pid").exists():
        return
    pid = int((stage / "pid").read_text())
    (stage / "pid").unlink()
    deadline_s = time.monotonic() + 20
    with contextlib.suppress(ProcessLookupError, FileNotFoundError):
        os.kill(pid, number)
        while ") Z " not in Path(f"/proc/{pid}/stat").read_text() and time.monotonic() < deadline_s:
            time.sleep(0.02)
    with contextlib.suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)
    _launch(stage, "ExecStopPost").wait()


if __name__ == "__main__":
    stage, verb = Path(os.environ["STAGE"]), sys.argv[1]
    with (stage / "systemctl.log").open("a") as calls:
        print(*sys.argv[1:], file=calls)
    if (stage / "emulation.json").exists() and "quakegate.service" in sys.argv and verb in ("start", "stop"):
        (start if verb == "start" else stop)(stage)
    elif verb == "kill":
        stop(stage, signal.SIGKILL)
