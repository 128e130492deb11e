"""The summary of an event that was finished after its gateway had gone. The next run passes it on."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from firmware.events.layout import SUMMARY_FILE
from firmware.live.messages import EventSummary

UNSENT_FILE = "unsent.json"


def encode_unsent(summary: EventSummary) -> bytes:
    return json.dumps(asdict(summary)).encode()


def take_unsent(folder: Path) -> Iterator[EventSummary]:
    """Each file goes once its summary has been taken. One that cannot be read is left."""
    for path in sorted(folder.glob(f"*/{UNSENT_FILE}")):
        if not path.with_name(SUMMARY_FILE).exists():
            continue
        try:
            summary = EventSummary(**json.loads(path.read_bytes()))
        except (ValueError, TypeError, RecursionError):
            continue
        yield summary
        path.unlink(missing_ok=True)
