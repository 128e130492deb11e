"""The processes that do the gateway's waiting: on logs, disks and networks.

Each module named here has `run(config, link)`. It reads the link steadily, and ends, after finishing
what it holds, when `link.receive` raises LinkClosed. The gateway replaces one that dies or stops
reading, and works with all of them dead.
"""

from firmware.config import Config
from firmware.live.messages import Entry, EventSummary, Samples, Status


def wanted(config: Config) -> dict[str, tuple[type, ...]]:
    """The workers this configuration needs, and the messages that each is sent."""
    workers: dict[str, tuple[type, ...]] = {"reporter": (Entry, Status, Samples)}
    if config.recorder.enabled:
        workers["recorder"] = (Entry, Samples)
    if config.survey.enabled:
        workers["survey"] = (Entry, Samples, Status)
    if config.archive is not None:
        workers["archive"] = (Samples,)
    if config.early_warning is not None:
        workers["early_warning"] = ()
    if config.telemetry is not None:
        workers["telemetry"] = (Entry, Status, EventSummary)
    return workers
