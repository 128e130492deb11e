"""From a seed to its verdict."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bench.gateway_simulation.history import History
from bench.gateway_simulation.invariants import WORKER_REPLACED_S, Verdict
from bench.gateway_simulation.play import Seen, playing
from bench.gateway_simulation.plots import draw
from bench.gateway_simulation.truth import Truth

SETTLING_S = 5.0  # after the last happening, for a fault to clear and its notice to appear
LOOK_EVERY_S = 0.7


class Outcome(NamedTuple):
    history: History
    seen: Seen
    failures: dict[str, str]  # by invariant
    counts: Counter[str]


def run(seed: int, records: Sequence[Path] = ()) -> Outcome:
    """A history ends once its verdict is final, since time on the rig is dear."""
    history = draw(seed, records)
    truth, until_s = Truth(history), history.end_s
    last_s = until_s + (WORKER_REPLACED_S if history.site.has_feed else SETTLING_S)
    with playing(history) as play_until:
        while not (verdict := Verdict(truth, seen := play_until(until_s))).is_final and until_s < last_s:
            until_s += LOOK_EVERY_S
    return Outcome(history, seen, verdict.failures, verdict.counts)
