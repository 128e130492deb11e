"""One sensor's two channels against thresholds. This is the only place where they meet.

Each has its own state and gets the same readings. A threshold is exceeded if its channel says so, so the
early channel can add a stop, and can take none away.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.basic import BASIC, nearness, step_basic, tune_basic
from dsp.early.channel import EARLY, step_early, tune_early
from dsp.early.gate import WHOLE_CUT_S, expect_jolt
from dsp.early.signs import allow_for_errors
from dsp.indices import BASIC_NAMES, MAX_THRESHOLDS, by_name
from dsp.jit import kernel, part
from dsp.state import Cell, State, Vector, as_block, blank, layout
from dsp.vectors import vector
from dsp.zero import is_known

LIMIT_GAL = 1e5  # no accelerometer reads 100 g
EARLY_LAG_S = 0.5  # its repair holds samples back for 0.18 s at most

WATCH = layout(basic=BASIC, early=EARLY)


class Watch:
    """`thresholds` are (index name, value) pairs. Results do not depend on how samples are grouped.

    A sample that is not a number, or beyond 100 g, is missing, and the recent level stands in for it: the
    caller must treat a run of them as a fault. `signs` replaces the `Bars` of early/signs.py.
    """

    def __init__(
        self, rate_hz: float, thresholds: Sequence[tuple[str, float]], signs: Sequence[float] = ()
    ) -> None:
        if len(thresholds) > MAX_THRESHOLDS:
            raise ValueError(f"at most {MAX_THRESHOLDS} thresholds can be watched")
        basic = {number: each for number, each in enumerate(thresholds) if each[0] in BASIC_NAMES}
        early = {number: each for number, each in enumerate(thresholds) if number not in basic}
        self._cell = blank(WATCH)
        self._basic, self._early = self._cell[0]["basic"], self._cell[0]["early"]
        tune_basic(self._basic, basic, rate_hz)
        tune_early(self._early, early, rate_hz, signs)
        self._as_tuned = self._cell.copy()
        self._early_began = 0  # by the basic channel's count of samples

    def update(self, ns_gal: float, ew_gal: float, ud_gal: float) -> bool:
        """Take one sample. True if there is news: in `ready`, `exceeded` or `rejections`."""
        return _sample_kernel()(self._cell, ns_gal, ew_gal, ud_gal)

    def until_news(self, gal: NDArray[np.float64]) -> int:
        """Take samples up to the first that brings news, and return its position; -1 if none does."""
        return _block_kernel()(self._cell, as_block(gal))

    def expect_gap(self, gap_s: float = WHOLE_CUT_S) -> None:
        """The next samples are missing, or late, by this much. Only the early channel allows for that."""
        expect_jolt(self._early["gate"], gap_s)

    def expect_errors(self, area_power: float) -> None:
        """As `expect_gap`, given the square of the area under the errors, in kine²."""
        allow_for_errors(self._early["gate"]["signs"], area_power)

    def release_peaks(self) -> None:
        """Forget the held SI and Sva and what is exceeded, as after a reset."""
        self._basic["release_wanted"] = True
        self._basic["thresholds"]["exceeded_until_s"] = self._early["verdict"]["exceeded_until_s"] = 0.0
        self._basic["exceeded"] = self._early["verdict"]["exceeded"] = 0

    def peaks(self) -> dict[str, float]:
        """Each index's peak in its channel, since `clear_peaks`."""
        ri, p_wave = np.nan_to_num(self._early["peak_levels"])
        return by_name(np.array([ri, *self._basic["peak_levels"], p_wave]))

    def clear_peaks(self) -> None:
        self._basic["peak_levels"] = self._early["peak_levels"] = 0.0

    def nearness(self) -> float:
        """The largest share of its threshold that a basic index has reached since the last call."""
        return nearness(self._basic)

    def restart(self, *channels: str) -> None:
        """The "basic" or "early" channel begins again as at a start, and the other goes on."""
        rejections = self.rejections
        for channel in channels:
            self._cell[channel] = self._as_tuned[channel]
        self._early_began = int(self._basic["samples"])
        repair, verdict = self._early["repair"], self._early["verdict"]
        repair["spikes"], repair["steps"], verdict["vibrations"], verdict["transients"] = rejections.values()

    @property
    def early_has_failed(self) -> bool:
        """It has a NaN anywhere in its state, or no longer keeps up with the basic channel."""
        heard = max(self._early["verdict"]["samples"], self._early["zero"]["count"])
        lag_s = (self._basic["samples"] - self._early_began - heard) * self._basic["dt_s"]
        return bool(lag_s > EARLY_LAG_S or np.isnan(self._cell.view("f8")[BASIC.itemsize // 8 :]).any())

    @property
    def ready(self) -> bool:
        """The basic channel knows its zero level."""
        return bool(self._basic["samples"])

    @property
    def exceeded(self) -> frozenset[int]:
        """The positions of the thresholds that real shaking exceeds now."""
        bits = int(self._basic["exceeded"] | self._early["verdict"]["exceeded"])
        return frozenset(number for number in range(bits.bit_length()) if bits >> number & 1)

    @property
    def shaking(self) -> bool:
        channels = self._basic, self._early["verdict"]
        return any(each["shaking_until_s"] > each["samples"] * each["dt_s"] for each in channels)

    @property
    def still(self) -> bool:
        """Not even a train has moved the ground for some seconds."""
        basic = self._basic
        return bool(basic["restless_until_s"] <= basic["samples"] * basic["dt_s"]) and not self.shaking

    @property
    def change_power(self) -> float:
        """The recent mean square of the change from one sample to the next, in Gal²."""
        return float(self._early["repair"]["change_power"])

    @property
    def rejections(self) -> dict[str, int]:
        """What the early channel has set aside."""
        repair, verdict = self._early["repair"], self._early["verdict"]
        return {
            "spike": int(repair["spikes"]),
            "step": int(repair["steps"]),
            "vibration": int(verdict["vibrations"]),
            "transient": int(verdict["transients"]),
        }


def compile_kernels() -> None:
    """Compile, or load, what `until_news` runs: a sample must never wait for the compiler."""
    _block_kernel()


@functools.cache
def _sample_kernel() -> Callable[..., bool]:
    return kernel(watch_sample, blank(WATCH), 0.0, 0.0, 0.0)


@functools.cache
def _block_kernel() -> Callable[..., int]:
    return kernel(watch_block, blank(WATCH), np.zeros((2, 3)))


def watch_sample(cell: Cell, ns_gal: float, ew_gal: float, ud_gal: float) -> bool:
    return _step(cell[0], (ns_gal, ew_gal, ud_gal))


def watch_block(cell: Cell, gal: NDArray[np.float64]) -> int:
    for sample in range(len(gal)):
        if _step(cell[0], vector(gal[sample])):
            return sample
    return -1


@part
def _step(watch: State, raw: Vector) -> bool:
    before = _news(watch)
    is_missing = not (abs(raw[0]) < LIMIT_GAL and abs(raw[1]) < LIMIT_GAL and abs(raw[2]) < LIMIT_GAL)
    step_basic(watch.basic, raw, is_missing)
    step_early(watch.early, raw, is_missing)
    return _news(watch) != before


@part
def _news(watch: State) -> tuple[bool, int, int]:
    repair, verdict = watch.early.repair, watch.early.verdict
    rejections = repair.spikes + repair.steps + verdict.vibrations + verdict.transients
    return is_known(watch.basic.zero), watch.basic.exceeded | verdict.exceeded, rejections
