"""Which events go when there are too many."""

import contextlib
from collections.abc import Collection
from pathlib import Path

from firmware.config.recorder import Recorder
from firmware.events.archive import Event, list_events


def strength(event: Event) -> tuple[bool, float]:
    """Any earthquake outranks any rejected disturbance."""
    return event["earthquake"], event["peaks"].get("pga_5hz_gal") or 0.0


def surplus(folder: Path, limits: Recorder, spared: Collection[str]) -> list[Event]:
    """The weakest events, oldest first among equals, whose removal meets both limits.

    The newest always stays, as it explains the present state. So does whatever cannot be read.
    """
    events, _ = list_events(folder)
    sizes = {event["id"]: _bytes_in(folder / event["id"]) for event in events}
    count, total_bytes, doomed = len(events), sum(sizes.values()), []
    settled = [event for event in events if event["id"] not in spared]
    for event in sorted(settled[:-1], key=strength):
        if count <= limits.max_events and total_bytes <= limits.max_megabytes * 1e6:
            break
        doomed.append(event)
        count, total_bytes = count - 1, total_bytes - sizes[event["id"]]
    return doomed


def _bytes_in(place: Path) -> int:
    with contextlib.suppress(FileNotFoundError):
        return sum(path.stat().st_size for path in place.iterdir())
    return 0
