"""How high a passage reaches in each sign, found by replaying it through the gateway's own guards.

A height does not depend on the bars in force, so tuning a second time cannot build on the first.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.early.signs import RATIOS, Bars
from dsp.indices import NAMES, RI_FLOOR
from dsp.watch import Watch
from firmware.events.wave import Wave
from firmware.live.messages import Samples
from firmware.survey.passages import Passage, PassageFinder, PassageWave
from formats.records import Record

LOWEST, HIGHEST, HALVINGS = 0.25, 8.0, 7  # times the default bar, which finds a height to within 3 %
_NO_SIGNS = Bars(**dict.fromkeys(RATIOS, 1e6), ri=20.0)
_WHENEVER_OPEN = [("ri", RI_FLOOR)]


def measure(passage: PassageWave) -> Passage:
    wave = Wave.of(passage.stretches)
    gal, rate_hz = wave.filled(wave.seen), wave.rate_hz
    watch = _played(gal, Watch(rate_hz, []))
    north, east, up = (round(each, 1) for each in np.median(gal, axis=0).tolist())
    return Passage(
        time_s=round(passage.time_s, 1),
        duration_s=round(passage.last_near_s - passage.began_s, 1),
        whole=bool(wave.seen.all()),
        peaks={index: _rounded(watch.peaks()[index]) for index in NAMES},
        heights={sign: _rounded(_height(gal, rate_hz, sign)) for sign in RATIOS},
        gravity_gal=(north, east, up),
    )


def waves_of(record: Record, thresholds: Mapping[str, float]) -> Iterator[PassageWave]:
    """A record's passages, as a gateway would have found them."""
    finder, watch = PassageFinder(thresholds), Watch(record.rate_hz, [])
    second = math.ceil(record.rate_hz)
    for first in range(0, len(record.gal), second):
        gal, at_s = np.asarray(record.gal[first : first + second], np.float64), first / record.rate_hz
        peaks = _played(gal, watch).peaks()
        watch.clear_peaks()
        if ended := finder.add(Samples("", record.rate_hz, first, at_s, at_s, gal.tobytes(), peaks)):
            yield ended
    if ended := finder.end():
        yield ended


def first_exceeded_s(
    gal: NDArray[np.float64], rate_hz: float, thresholds: Sequence[tuple[str, float]], bars: Sequence[float]
) -> float:
    """Infinity for never."""
    watch, done = Watch(rate_hz, thresholds, bars), 0
    while (position := watch.until_news(gal[done:])) >= 0:
        done += position + 1
        if watch.exceeded:
            return (done - 1) / rate_hz
    return math.inf


def _height(gal: NDArray[np.float64], rate_hz: float, sign: str) -> float:
    low, high = (getattr(Bars(), sign) * factor for factor in (LOWEST, HIGHEST))
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        opens = (
            first_exceeded_s(gal, rate_hz, _WHENEVER_OPEN, _NO_SIGNS._replace(**{sign: middle})) < math.inf
        )
        low, high = (middle, high) if opens else (low, middle)
    return high


def _played(gal: NDArray[np.float64], watch: Watch) -> Watch:
    while (position := watch.until_news(gal)) >= 0:
        gal = gal[position + 1 :]
    return watch


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
