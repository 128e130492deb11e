"""A sensor's self-test pushes its proof mass electrically, which shows that each axis can move."""

import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.presets import GAL_PER_G, Preset
from drivers.source import Push, SelfTestLimits, Source

SETTLING_S, READING_S = 0.1, 0.2  # of each stage
PATIENCE_S = 5.0
RETURN_GAL = 20.0
STILL_GAL = 10.0  # RMS; in more vibration than this, a failure proves nothing
# Of the typical shift. The LIS344ALH's data sheet allows 0.43 to 1.52; other parts are given more room.
LEAST_SHARE, MOST_SHARE = 0.4, 1.9
LEAST_SHIFT_GAL = 50.0  # for a part whose shifts are not known

_STAGES = (Push.OFF, Push.READY, Push.FORCE, Push.OFF)


class Pushable(Source, Protocol):
    def push(self, stage: Push) -> None: ...


class SelfTestWiring(NamedTuple):
    backend: str
    pins: dict[int, Push]  # each with the stage from which it is high
    limits: SelfTestLimits | None  # None if a pin is missing; the other is still held low


class Outcome(NamedTuple):
    passed: bool
    text: str
    aborted: bool = False  # it neither passed nor failed, and should be repeated
    failed_axes: str = ""  # of the sensor's own "xyz"


def limits_of(part: Preset, axes: Sequence[str], supply_v: float = 3.3) -> SelfTestLimits:
    if part.two_pin_self_test_g is not None:
        least_g, most_g = part.two_pin_self_test_g
        return SelfTestLimits([g * GAL_PER_G for g in least_g], [g * GAL_PER_G for g in most_g], axes=axes)
    if part.self_test_v is None:
        return SelfTestLimits([LEAST_SHIFT_GAL] * 3, [part.range_g * GAL_PER_G] * 3, axes=axes)
    # In volts the shift goes with the cube of the supply.
    typical_gal = np.array(part.self_test_v) * (supply_v / 3.3) ** 3 / part.volts_per_g * GAL_PER_G
    least_gal, most_gal = (share * np.abs(typical_gal) for share in (LEAST_SHARE, MOST_SHARE))
    return SelfTestLimits(least_gal.tolist(), most_gal.tolist(), np.sign(typical_gal).tolist(), axes)


class SelfTest:
    """Call `step` in place of the source's `read` until it gives an outcome. The sensor is blind so long."""

    def __init__(self, source: Source) -> None:
        if source.traits is None or source.traits.self_test is None:
            raise ValueError("this source has no self-test")
        self.samples = 0  # that it has consumed, lost ones included
        self._source, self._limits = cast(Pushable, source), source.traits.self_test
        self._readings_gal: list[NDArray[np.float64]] = []  # one for each finished stage
        self._rows_gal: list[list[float]] = []
        self._settled_s = time.monotonic()
        self._gives_up_s = self._settled_s + PATIENCE_S
        self._cause = "it sends too few samples"
        self._ending: Outcome | None = None  # given once the sensor has settled

    def step(self) -> Outcome | None:
        try:
            batch = self._source.read()
        except DeviceError as error:
            batch, self._cause = None, str(error)
        if time.monotonic() > self._gives_up_s:
            self._end(Outcome(False, f"cannot read the sensor: {self._cause}"))
            return self._ending
        if batch is None:
            return None
        self.samples += batch.lost + len(batch.gal)
        if batch.arrived_s - len(batch.gal) / self._source.rate_hz < self._settled_s:
            return None
        if self._ending:
            return self._ending
        self._rows_gal += batch.gal.tolist()
        if len(self._rows_gal) < READING_S * self._source.rate_hz:
            return None
        self._readings_gal.append(np.array(self._rows_gal))
        if len(self._readings_gal) == len(_STAGES):
            return self._judged()
        self._push(_STAGES[len(self._readings_gal)])
        return None

    @property
    def was_shaken(self) -> bool:
        """The ground was not still in some stage, so an earthquake may have gone unseen."""
        stages = [*self._readings_gal, *([np.array(self._rows_gal)] if self._rows_gal else [])]
        return any(gal.std(axis=0).max() > STILL_GAL for gal in stages)

    def abort(self) -> None:
        """Take the force off now. `step` gives the outcome once the sensor has settled."""
        self._end(Outcome(False, "interrupted", aborted=True))

    def _end(self, outcome: Outcome) -> None:
        if self._ending is None:
            self._ending = outcome
            self._push(Push.OFF)

    def _push(self, stage: Push) -> None:
        try:
            self._source.push(stage)
        except DeviceError as error:
            self._end(Outcome(False, str(error)))
        self._rows_gal, self._settled_s = [], time.monotonic() + SETTLING_S

    def _judged(self) -> Outcome:
        limits = self._limits
        before, ready, pushed, after = (self._own_axes(np.median(gal, axis=0)) for gal in self._readings_gal)
        shift_gal = pushed - ready
        sound = (
            (np.abs(shift_gal) >= limits.least_gal)
            & (np.abs(shift_gal) <= limits.most_gal)
            & (shift_gal * limits.signs >= 0)
            & (np.abs(after - before) <= RETURN_GAL)
        )
        wanted = ", ".join(f"{a:.0f}-{b:.0f}" for a, b in zip(limits.least_gal, limits.most_gal, strict=True))
        text = f"x, y and z move by {', '.join(f'{gal:+.0f}' for gal in shift_gal)} Gal; {wanted} is right"
        if sound.all():
            return Outcome(True, text)
        if self.was_shaken:
            return Outcome(False, f"the ground was not still ({text})", aborted=True)
        failed = "".join(axis for axis, good in zip("xyz", sound, strict=True) if not good)
        return Outcome(False, f"{', '.join(failed)} did not move and come back: {text}", failed_axes=failed)

    def _own_axes(self, site_gal: NDArray[np.float64]) -> NDArray[np.float64]:
        xyz_gal = np.empty(3)
        for name, gal in zip(self._limits.axes, site_gal, strict=True):
            xyz_gal["xyz".index(name[-1])] = -gal if name[0] == "-" else gal
        return xyz_gal
