"""One sensor's guarded indices against thresholds: repair, the indices, the gate, the verdict."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.gate import GATE, WHOLE_CUT_S, expect_jolt, ground_shakes, tune_gate, vibrates
from dsp.indices import COUNT, ENGINE, age_held_peaks, by_name, dithered, measure, tune_engine
from dsp.jit import kernel, part
from dsp.meter import as_block
from dsp.motion import is_beginning
from dsp.repair import REPAIR, admit, is_on_trial, last_good, tune_repair, unrepaired
from dsp.signs import allow_for_errors
from dsp.state import Cell, State, Vector, blank, layout
from dsp.undo import UNDO, listen, take_over, with_undone
from dsp.vectors import larger, vector
from dsp.verdict import VERDICT, judge, tune_verdict
from dsp.zero import ZERO, is_known, learn, pga_level, pga_level_without_drift, tune_zero, zeroed

LIMIT_GAL = 1e5  # no accelerometer reads 100 g

WATCH = layout(
    engine=ENGINE,
    gate=GATE,
    verdict=VERDICT,
    peak_levels=("f8", COUNT),
    release_wanted="?",
    repair=REPAIR,
    zero=ZERO,
    undo=UNDO,
)


class Watch:
    """`thresholds` are (index name, value) pairs. Results do not depend on how samples are grouped.

    A sample that is not a number, or beyond 100 g, is taken as a repeat of the last: the caller must
    treat a run of them as a fault. `signs` replaces the `Bars` of signs.py, for validation.
    """

    def __init__(
        self, rate_hz: float, thresholds: Sequence[tuple[str, float]], signs: Sequence[float] = ()
    ) -> None:
        self._cell = blank(WATCH)
        self._state = state = self._cell[0]
        tune_engine(state["engine"], rate_hz)
        tune_gate(state["gate"], rate_hz, signs)
        tune_verdict(state["verdict"], thresholds, rate_hz)
        tune_repair(state["repair"], rate_hz)
        tune_zero(state["zero"], rate_hz)

    def update(self, ns_gal: float, ew_gal: float, ud_gal: float) -> bool:
        """Take one sample. True if there is news: in `ready`, `exceeded` or `rejections`."""
        return _sample_kernel()(self._cell, ns_gal, ew_gal, ud_gal)

    def until_news(self, gal: NDArray[np.float64]) -> int:
        """Take samples up to the first that brings news, and return its position; -1 if none does."""
        return _block_kernel()(self._cell, as_block(gal))

    def expect_gap(self, gap_s: float = WHOLE_CUT_S) -> None:
        """The next samples are made up, or follow missing ones."""
        expect_jolt(self._state["gate"], gap_s)

    def expect_errors(self, area_power: float) -> None:
        """The next samples are estimates. This is the square of the area under their errors, in kine²."""
        allow_for_errors(self._state["gate"]["signs"], area_power)

    def release_peaks(self) -> None:
        """Forget the held SI and Sva and what they exceed, as after a reset."""
        self._state["release_wanted"] = True
        self._state["repair"]["trial_until_s"] = 0.0  # or an undo would bring the old peaks back
        self._state["verdict"]["exceeded_until_s"] = 0.0
        self._state["verdict"]["exceeded"] = 0

    def peaks(self) -> dict[str, float]:
        """Each index's peak, glitches removed, since `clear_peaks`."""
        return by_name(self._state["peak_levels"])

    def clear_peaks(self) -> None:
        self._state["peak_levels"] = 0.0

    @property
    def ready(self) -> bool:
        zero = self._state["zero"]
        return bool(zero["count"] >= zero["wanted"])

    @property
    def exceeded(self) -> frozenset[int]:
        """The positions of the thresholds that real shaking exceeds now."""
        bits = int(self._state["verdict"]["exceeded"])
        return frozenset(number for number in range(bits.bit_length()) if bits >> number & 1)

    @property
    def shaking(self) -> bool:
        verdict = self._state["verdict"]
        return bool(verdict["shaking_until_s"] > verdict["samples"] * verdict["dt_s"])

    @property
    def change_power(self) -> float:
        """The recent mean square of the change from one sample to the next, in Gal²."""
        return float(self._state["repair"]["change_power"])

    @property
    def rejections(self) -> dict[str, int]:
        repair, verdict = self._state["repair"], self._state["verdict"]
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
    repair, zero = watch.repair, watch.zero
    before = _news(watch)
    if not (abs(raw[0]) < LIMIT_GAL and abs(raw[1]) < LIMIT_GAL and abs(raw[2]) < LIMIT_GAL):
        raw = last_good(repair)
    steps, waves = repair.steps, repair.waves
    ready = admit(repair, raw)
    if repair.steps != steps:
        watch.gate.cut_share = 1.0  # amid vibration, a step's size is only a guess
    if repair.waves != waves:
        take_over(watch.undo, watch.engine)
    watch.undo.is_listening &= is_on_trial(repair)
    for held in range(ready):
        x = vector(repair.held[held])
        was_known = is_known(zero)
        if was_known and is_on_trial(repair):
            as_it_came = dithered(watch.undo.engine, zeroed(zero, unrepaired(repair, held)))
            listen(watch.undo, watch.engine, as_it_came, pga_level(zero, as_it_came))
        if was_known or learn(zero, x):
            # This sample, or the whole first second at last. One call, since each is compiled anew.
            for sample in range(1 if was_known else zero.count):
                _assess(watch, zeroed(zero, x if was_known else vector(zero.first_second[sample])))
    return _news(watch) != before


@part
def _assess(watch: State, x: Vector) -> None:
    if watch.release_wanted:
        watch.release_wanted = False
        age_held_peaks(watch.engine)
        age_held_peaks(watch.engine)
    x = dithered(watch.engine, x)
    (ri, pga_5hz, si, _, pgv, sva, p_wave) = measure(watch.engine, x)
    pga = pga_level_without_drift(watch.zero, x)
    levels = with_undone(watch.undo, (ri, pga_5hz, si, pga, pgv, sva, p_wave))
    for column in range(COUNT):
        watch.peak_levels[column] = larger(watch.peak_levels[column], levels[column])
    judge(watch.verdict, levels, ground_shakes(watch.gate, x, ri), vibrates(watch.gate))
    watch.repair.hurried = is_beginning(watch.gate.motion)


@part
def _news(watch: State) -> tuple[bool, int, int]:
    rejections = (
        watch.repair.spikes + watch.repair.steps + watch.verdict.vibrations + watch.verdict.transients
    )
    return is_known(watch.zero), watch.verdict.exceeded, rejections
