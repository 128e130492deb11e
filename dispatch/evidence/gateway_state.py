"""What the server knows of each gateway now, and the last hour of its one-second peaks."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from firmware.telemetry.formats import RECENT_S, Peaks, State
from hazard.geo import Floats

KEPT_S = 3600
SILENT_AFTER_S = 5.0
# A gateway's clock is taken to be wrong, and its times are corrected, beyond this.
MAX_SKEW_S = 5.0
# Two clocks run at rates that differ by less than this.
MAX_DRIFT = 1e-3
MAX_SPANS = 360
_NO_MESSAGE_LOST_S = 1.7
# JMA intensity comes only with a summary. Until then, matched RI stands in for it.
LIVE_KEYS = {"intensity": "ri_matched"}
# No earthquake shakes one place strongly for this long without a pause. A reading that rises by the factor
# (by the step, in intensity) or to a further limit counts again, so that it hides nothing stronger.
STUCK_AFTER_S, STUCK_FACTOR, STUCK_STEP = 240.0, 1.1, 0.1
GRAVE_WARNINGS = ("unwatched", "early_warning_feed", "sensor_failed", "bypassed", "isolated")


@dataclass
class Gateway:
    name: str
    state: State | None = None
    heard_s: float = -math.inf  # of its last peaks, on our monotonic clock
    skew_s: float = 0.0  # add this to its times
    peaks_s: float = -math.inf  # the time of its last peaks
    watching_since_s: float = math.inf
    watch_starts_s: deque[float] = field(default_factory=lambda: deque(maxlen=MAX_SPANS))
    value: float | None = None  # its last second's peak
    # For each of `watch_starts_s`: until when we have its peak of every second.
    watch_ends_s: deque[float] = field(default_factory=lambda: deque(maxlen=MAX_SPANS))
    peaks: Peaks | None = None  # its newest
    unusable: str | None = None  # why they give no value: "blind", "test_input", "no_index" or "stuck"
    stops_trains: bool = False  # by its last word on the matter
    skewed_s: float = -math.inf  # when `skew_s` last changed, on our monotonic clock
    strong_since_s: float = math.inf  # it has read strong shaking since then, on our monotonic clock
    stronger: float = -math.inf  # and any reading from this up is news
    felt: float = -math.inf  # its last second's peak, even if that is only a lower bound

    def is_stuck_at(self, value: float, strong: float, stronger: float, monotonic_s: float) -> bool:
        """Call it with each new reading, and the least that would be news after that one."""
        if value < strong:
            self.strong_since_s, self.stronger = math.inf, -math.inf
        elif value >= self.stronger or monotonic_s - self.heard_s > STUCK_AFTER_S / 4:
            self.strong_since_s, self.stronger = monotonic_s, stronger
        return monotonic_s - self.strong_since_s > STUCK_AFTER_S

    def was_blind(self, start_s: float, end_s: float) -> bool:
        """Whether any of this time is unaccounted for: it could not see, or we did not hear."""
        spans = zip(reversed(self.watch_starts_s), reversed(self.watch_ends_s), strict=True)
        return not any(first_s <= start_s and end_s <= last_s + 1 for first_s, last_s in spans)

    def shown_state(self, monotonic_s: float) -> str:
        """A stored state says nothing about now, unless peaks keep coming."""
        said = self.state.state if self.state else "SILENT"
        if said in ("OFFLINE", "FAULT"):
            return said
        if monotonic_s - self.heard_s > SILENT_AFTER_S or (said in ("RUN", "CAUTION") and self.value is None):
            return "SILENT"
        return said

    def is_watching(self, monotonic_s: float) -> bool:
        """Whether it would tell us of shaking now. One that shows STOP can be blind as well."""
        return self.value is not None and self.shown_state(monotonic_s) in ("RUN", "CAUTION", "STOP")

    def why_silent(self, monotonic_s: float) -> str | None:
        if monotonic_s - self.heard_s > SILENT_AFTER_S:
            return "unheard"
        return self.unusable or (None if self.state else "no_state")

    @property
    def has_failed_sensor(self) -> bool:
        codes = self.state.warnings if self.state else []
        return bool(self.state and self.state.faults) or any(c.startswith("sensor_failed") for c in codes)

    @property
    def is_bypassed(self) -> bool:
        """By its last word, the signalling's own switch lets trains pass whatever its relays do."""
        return bool(self.state and "bypassed" in self.state.warnings)

    @property
    def grave_warnings(self) -> list[str]:
        """Those by which it may miss an earthquake, or may have missed one."""
        said = self.state
        codes = {*said.warnings, *(["unwatched"] if said.unwatched else [])} if said else set()
        return sorted(code for code in codes if code.partition(":")[0] in GRAVE_WARNINGS)

    def take_lag(self, lag_s: float, monotonic_s: float) -> None:
        skew_s = lag_s if abs(lag_s) > MAX_SKEW_S else 0.0
        if abs(skew_s - self.skew_s) > MAX_SKEW_S:
            self.skewed_s = monotonic_s
        self.skew_s = skew_s

    def doubtful_skew_s(self, monotonic_s: float) -> float:
        """An old message looks just like a slow clock, until later ones have borne that out."""
        return max(self.skew_s, 0.0) if monotonic_s - self.skewed_s < SILENT_AFTER_S else 0.0

    def take_state(self, state: State) -> None:
        """One that was overtaken on its way is dropped."""
        last = self.state
        if last and last.boot and last.boot == state.boot and (state.clock_s or 0) < (last.clock_s or 0):
            return
        self.state = state
        if state.state == "OFFLINE":  # a last will says nothing of the relays; a goodbye means that they drop
            self.stops_trains |= state.time_s is not None
        else:  # a fault stops trains too, unless the gateway says that `stop` is energised
            is_energised = state.relays.get("stop", state.state in ("RUN", "CAUTION"))
            self.stops_trains = state.state == "STOP" or not is_energised


@dataclass(frozen=True)
class Gap:
    """Seconds whose messages were lost, and the most that can have happened in them."""

    gateway: str
    start_s: float
    end_s: float
    value: float
    test: bool
    heard_s: float  # on our monotonic clock


class Watch:
    """Times are Unix times by the server's clock."""

    def __init__(
        self, names: Sequence[str], index: str, accept_test_input: bool, limits: Sequence[float] = (math.inf,)
    ) -> None:
        self._limits, self._is_logarithmic = sorted(limits), index == "intensity"  # none sticks below these
        self.gateways = [Gateway(name) for name in names]
        self.row_of = {name: row for row, name in enumerate(names)}
        self.key, self._accept_test_input = LIVE_KEYS.get(index, index), accept_test_input
        self.gaps: deque[Gap] = deque()  # for the desk to take, oldest first
        # A ring with a line for each second. NaN is a second in which the gateway was not heard to be seeing.
        self._peaks = np.full((KEPT_S, len(names)), np.nan, np.float32)
        self._second = np.full(KEPT_S, -1)

    def take(self, row: int, peaks: Peaks, time_s: float, monotonic_s: float) -> None:
        gateway = self.gateways[row]
        since_s, delay_s = _time_between(gateway.peaks, peaks), 0.0
        if since_s is not None:
            if since_s <= 0:  # a repeat, or overtaken: a newer message's `recent` has covered it
                return
            waited_s = monotonic_s - gateway.heard_s
            delay_s = max(waited_s - since_s * (1 + MAX_DRIFT), 0.0)
        lag_s = time_s - delay_s - peaks.time_s
        gateway.take_lag(lag_s, monotonic_s)
        before_s, gateway.peaks_s = gateway.peaks_s, peaks.time_s + gateway.skew_s
        unusable = self._why_unusable(peaks)
        felt = max(values.get(self.key, -math.inf) for values in (peaks.peaks, peaks.at_least))
        felt = -math.inf if unusable == "test_input" else felt
        if gateway.is_stuck_at(felt, self._limits[0], self._stronger_than(felt), monotonic_s):
            unusable, felt = "stuck", -math.inf
        gateway.felt = felt
        if felt >= self._limits[0]:  # a lower bound below this would pass for a quiet second
            self._keep(row, gateway.peaks_s, gateway.peaks_s, felt)
        gateway.peaks, gateway.heard_s = peaks, monotonic_s - delay_s
        was_watching, gateway.unusable = math.isfinite(gateway.watching_since_s), unusable
        if gateway.unusable:
            gateway.value, gateway.watching_since_s = None, math.inf
            return
        gateway.value, began_s = peaks.peaks[self.key], gateway.peaks_s - peaks.watched_s

        # After lost messages, the highest of the last minutes is an upper bound for each second missed.
        follows_on = max(gateway.peaks_s - before_s, since_s or 0) <= _NO_MESSAGE_LOST_S
        first_s = max(min(before_s, gateway.peaks_s), began_s, gateway.peaks_s - RECENT_S)
        if not follows_on and self.key not in peaks.recent:
            first_s = gateway.peaks_s
        value = gateway.value if follows_on else max(gateway.value, peaks.recent.get(self.key, -math.inf))
        if value > gateway.value:
            self.gaps.append(Gap(gateway.name, first_s, gateway.peaks_s, value, peaks.test, monotonic_s))

        # A small error of its clock is left uncorrected, so it has watched only when both clocks say so.
        slow_s, fast_s = max(lag_s - gateway.skew_s, 0), max(gateway.skew_s - lag_s, 0)
        gateway.watching_since_s = began_s + slow_s
        until_s = gateway.peaks_s - fast_s - gateway.doubtful_skew_s(monotonic_s)
        if was_watching and first_s <= before_s and began_s < before_s:
            gateway.watch_ends_s[-1] = max(until_s, gateway.watch_ends_s[-1])
        else:
            gateway.watch_starts_s.append(first_s + slow_s)
            gateway.watch_ends_s.append(until_s)
        self._keep(row, first_s, gateway.peaks_s, value)

    def _keep(self, row: int, first_s: float, last_s: float, value: float) -> None:
        """A plain loop: NumPy's array calls hand the interpreter to another thread, at each message."""
        for second in range(int(first_s), int(last_s) + 1):
            line = second % KEPT_S
            if self._second[line] != second:
                self._peaks[line], self._second[line] = np.nan, second
            if not self._peaks[line, row] >= value:
                self._peaks[line, row] = value

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Each whole second from start to end (an hour's worth at most), and every gateway's peak in it."""
        last = int(max(start_s, end_s))
        seconds = np.arange(max(int(start_s), last + 1 - KEPT_S), last + 1)
        peaks = self._peaks[seconds % KEPT_S].astype(float)
        peaks[self._second[seconds % KEPT_S] != seconds] = np.nan
        return seconds.astype(float), peaks

    def forget_times(self) -> None:
        """Our own clock has jumped, so what is filed by it no longer says who watched when."""
        self._second[:] = -1
        self.gaps.clear()  # each gateway's next message tells of its last minutes again
        for gateway in self.gateways:
            gateway.watch_starts_s.clear()
            gateway.watch_ends_s.clear()
            gateway.peaks_s, gateway.watching_since_s, gateway.skew_s = -math.inf, math.inf, 0.0

    def _stronger_than(self, value: float) -> float:
        risen = value + STUCK_STEP if self._is_logarithmic else value * STUCK_FACTOR
        return min(risen, next((limit for limit in self._limits if limit > value), math.inf))

    def _why_unusable(self, peaks: Peaks) -> str | None:
        if peaks.test and not self._accept_test_input:
            return "test_input"
        if self.key not in peaks.peaks:
            return "no_index" if peaks.peaks else "blind"
        return None


def _time_between(first: Peaks | None, second: Peaks) -> float | None:
    """By the gateway's own steady clock, if both messages have it. This tells a delay from a clock's jump."""
    if first is None:
        return None
    if first.boot and first.clock_s is not None and second.clock_s is not None:
        return second.clock_s - first.clock_s if first.boot == second.boot else None
    watched_s = second.watched_s - first.watched_s
    is_one_watch = (
        first.watched_s > 0 < second.watched_s and abs(second.time_s - first.time_s - watched_s) < 0.1
    )
    return watched_s if is_one_watch and watched_s else None
