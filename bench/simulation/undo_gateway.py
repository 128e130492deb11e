"""The gateway's safeguards that can be taken out, one at a time, to show that the simulation then fails."""

import math
from collections.abc import Sequence
from typing import Any

from alarm.voting import Ballot

_count, _voters = Ballot.count, Ballot._voters


def _nothing(*_: object) -> None:
    pass


def _as_if_all_saw(ballot: Ballot, seeing: Sequence[bool], *rest: Any) -> frozenset[int]:
    return _count(ballot, [True] * len(seeing), *rest)


UNDONE: dict[str, dict[str, object]] = {
    "old-vote-counts": {"alarm.voting.Ballot._voters": lambda ballot, _: _voters(ballot, -math.inf)},
    "failed-sensor-holds-the-vote": {"alarm.voting.Ballot.count": _as_if_all_saw},
    "orphaned-latch-closes": {"alarm.machine.Alarm.adopt_orphans": _nothing},
    "restart-ends-a-hold": {"alarm.machine.Alarm.resume_holds": _nothing},
    "blind-span-is-forgotten": {"firmware.core.gateway.Gateway._keep_vigil": _nothing},
}
# For each, a short history that fails without it. If history.py changes, `--undo NAME` finds another.
FOUND_BY_SEED = {
    "old-vote-counts": 1711,
    "failed-sensor-holds-the-vote": 930,
    "orphaned-latch-closes": 6939,
    "restart-ends-a-hold": 1203,
    "blind-span-is-forgotten": 16,
}
