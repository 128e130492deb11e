"""How the notifier is, for the gateway or server to show as a warning."""

import contextlib
import time
from pathlib import Path

from firmware.config import Config
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition
from firmware.notifications.pulse import read_pulse

HEALTH_FILE = "health.json"
WRITE_EVERY_S = 60.0  # and at each change; seldom, to spare an SD card
LOOK_EVERY_S = 2.0


def gateway_folder(config: Config) -> Path:
    return config.storage.data_dir / "notify"


class Health:
    def __init__(self, folder: Path, unit: str, monotonic_s: float) -> None:
        self._path, self._unit = folder / HEALTH_FILE, unit
        self._awaited_until_s = monotonic_s + WRITE_EVERY_S  # both start at once, at boot

    def problem(self, monotonic_s: float) -> str | None:
        if said := read_pulse(self._path, 2 * WRITE_EVERY_S):
            return "; ".join(said.get("problems", ()))[:400] or None
        if monotonic_s < self._awaited_until_s:
            return None
        return f"the notifier is not running, or cannot write to {self._path.parent}; see {self._unit}"


def keep_warning(config: Config, link: Link) -> None:
    """For a thread of the gateway's reporter, since the disk may be slow."""
    health = Health(gateway_folder(config), "quakegate-notify.service", time.monotonic())
    shown: str | None = ""  # differs from either outcome, so a predecessor's warning is cleared
    with contextlib.suppress(LinkClosed):
        while True:
            if (problem := health.problem(time.monotonic())) != shown:
                link.send(Condition("notify", shown := problem))
            time.sleep(LOOK_EVERY_S)
