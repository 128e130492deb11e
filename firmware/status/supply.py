"""A Raspberry Pi's under-voltage flag. A sagging supply corrupts the card and browns out the sensor."""

import contextlib
import math
from pathlib import Path

MONITORS = Path("/sys/class/hwmon")
HELD_S = 86_400  # the flag itself stands for only two seconds after a dip


class SupplyWatch:
    def __init__(self) -> None:
        self.flag: Path | None = None  # None on another kind of computer
        self._low_s = -math.inf
        for name in MONITORS.glob("*/name"):
            with contextlib.suppress(OSError):
                if name.read_text().strip() == "rpi_volt":
                    self.flag = name.with_name("in0_lcrit_alarm")

    def warning(self, now_s: float) -> str | None:
        with contextlib.suppress(OSError):
            if self.flag and self.flag.read_text().strip() == "1":
                self._low_s = now_s
        if now_s - self._low_s < HELD_S:
            return "the Pi's supply has been too low within the last day; check it, its cable and its battery"
        return None
