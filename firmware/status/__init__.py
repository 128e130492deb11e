"""The gateway's state as other processes see it: a file that the reporter keeps fresh."""

from firmware.status.file import STALE_AFTER_S, Reading, read_status

__all__ = ["STALE_AFTER_S", "Reading", "read_status"]
