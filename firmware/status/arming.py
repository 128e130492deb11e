"""Whether a gateway is watching the ground. A latched one is, though its state is STOP."""

import math
import time

from firmware.config import Config
from firmware.live.messages import Status
from firmware.status.file import read_status

STEADY_S = 2.0
_LOOK_S = 0.1


def is_armed(status: Status) -> bool:
    return any(sensor.seeing for sensor in status.sensors)


def wait_until_armed(config: Config, timeout_s: float) -> bool:
    """True once one process has stayed armed for a while, so that no last word or crash loop passes."""
    deadline_s = time.monotonic() + timeout_s
    armed_at_uptime_s = math.inf
    while time.monotonic() < deadline_s:
        reading = read_status(config)
        if reading.live and reading.status and is_armed(reading.status):
            armed_at_uptime_s = min(armed_at_uptime_s, reading.status.uptime_s)
            if reading.status.uptime_s >= armed_at_uptime_s + STEADY_S:
                return True
        else:
            armed_at_uptime_s = math.inf
        time.sleep(_LOOK_S)
    return False
