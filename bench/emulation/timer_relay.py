"""The external timer relay, which stays closed only while the heartbeat keeps rising."""

from collections.abc import Iterable

TIMER = "timer"  # its name in scenarios
DROP_OUT_S = 0.5


def contact_changes(rises_s: Iterable[float], end_s: float) -> list[tuple[float, bool]]:
    """When it closed (True) and opened, given the times of the heartbeat's rising edges."""
    changes, drops_s = [], None
    for rise_s in rises_s:
        if drops_s is not None and drops_s < rise_s:
            changes.append((drops_s, False))
        if drops_s is None or drops_s < rise_s:
            changes.append((rise_s, True))
        drops_s = rise_s + DROP_OUT_S
    if drops_s is not None and drops_s < end_s:
        changes.append((drops_s, False))
    return changes
