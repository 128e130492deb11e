"""Checks of the system around the gateway: the other services, the supply, and how the last boot ended."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

from firmware.commissioning.finding import Finding
from firmware.config import Config
from firmware.status.supply import SupplyWatch

SYSTEMD_RUNS = Path("/run/systemd/system")
BOOTS_FILE = "boots.log"  # in the data folder; deploy/note-boot.sh writes it


def unit_states() -> str:
    if not SYSTEMD_RUNS.is_dir():
        return ""
    command = [
        "systemctl",
        "show",
        "--all",
        "--property=Id,UnitFileState,SubState,Result",
        "quakegate-*.service",
    ]
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""


def check_services(states: str) -> Iterator[Finding]:
    """Each enabled unit but the gateway's own. `states` is what `systemctl show` prints."""
    for block in states.split("\n\n"):
        unit = dict(line.partition("=")[::2] for line in block.splitlines())
        if unit.get("UnitFileState") != "enabled" or unit.get("Result") == "exec-condition":  # not configured
            continue
        name, state = unit["Id"].removesuffix(".service"), unit["SubState"]
        if state in ("running", "exited"):
            yield Finding("services", name, "pass", "it has started")
        elif state == "dead":
            yield Finding("services", name, "warn", "it is not running", f"`sudo systemctl start {name}`")
        else:
            yield Finding("services", name, "fail", f"it does not start ({state})", f"`journalctl -u {name}`")


def check_supply() -> Finding:
    watch = SupplyWatch()
    if watch.flag is None:
        return Finding("supply", "", "skip", "this computer has no under-voltage flag")
    if watch.warning(0.0):
        remedy = "fit a stronger supply, or a shorter and thicker cable"
        return Finding("supply", "", "warn", "the Pi's under-voltage flag is up", remedy)
    return Finding("supply", "", "pass", "the Pi's under-voltage flag is down")


def check_last_boot(config: Config) -> Finding:
    path = config.storage.data_dir / BOOTS_FILE
    try:
        rows = [line.split(" ", 3) for line in path.read_text(errors="replace").splitlines()]
    except OSError as error:
        return Finding("last_boot", "", "skip", f"{path}: {error.strerror}")
    endings = [row for row in rows if len(row) == 4 and row[0] == "1" and row[2] in ("shutdown", "crash")]
    if not endings:
        return Finding("last_boot", "", "skip", "none has ended since the installation")
    _, when, kind, text = endings[-1]
    if kind == "shutdown":
        return Finding("last_boot", "", "pass", f"{text}, at {when}")
    return Finding("last_boot", "", "warn", f"{text}, before {when}", f"see how often in {path}")
