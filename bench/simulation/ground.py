"""The ground's motion, what it truly amounts to, and sensors that may be broken."""

import functools

import numpy as np
from numpy.typing import NDArray

from bench import waves
from bench.simulation.history import SHAKING_S, Fault
from drivers.source import Batch, Traits
from dsp.summary import summarise

UNHEARD = ("dead", "garbled")  # the faults with which no usable sample reaches the gateway
RATE_HZ = 50
FADED_GAIN = 0.6
# Whatever is this near a threshold may fall on either side of it.
MARGIN = 0.2  # in intensity
_NOISE_S = 997

Wave = NDArray[np.float64]


@functools.cache
def _shape() -> Wave:
    """Swells to its peak in the last second, so that a gateway which dies early has seen only a part."""
    time_s = np.arange(SHAKING_S * RATE_HZ) / RATE_HZ
    envelope = np.interp(time_s, (0, 0.4, 1.0, 1.7, 2.1, 2.7, SHAKING_S), (0, 0.02, 0.12, 0.14, 1, 1, 0))
    velocity = np.outer(envelope * np.sin(2 * np.pi * 2.0 * time_s), (0.8, 0.6, 0.2))
    gal = np.diff(velocity, axis=0, append=0)
    intensity = summarise(waves.placed(gal, RATE_HZ, 12, 2), RATE_HZ, {}).jma_intensity
    return gal / 10 ** (intensity / 2)


@functools.cache
def shaking(intensity: float) -> Wave:
    return _shape() * 10 ** (intensity / 2)


@functools.cache
def at_least(intensity: float) -> dict[str, float]:
    """What each index surely reaches, under the names that rules and the line give them."""
    bare = summarise(waves.placed(shaking(intensity - MARGIN), RATE_HZ, 12, 2), RATE_HZ, {})
    return {
        "ri": bare.ri,
        "pga_5hz": bare.pga_5hz_gal,
        "si": bare.si_kine,
        "intensity": min(bare.jma_intensity, bare.ri_matched),
        "pga_5hz_gal": bare.pga_5hz_gal,
        "si_kine": bare.si_kine,
    }


@functools.cache
def _rest() -> Wave:
    return waves.rest(RATE_HZ, _NOISE_S, noise_gal=0.1).reshape(_NOISE_S, RATE_HZ, 3)


class Sensor:
    """A source that sends whole seconds. It belongs to the site, and outlives the gateway's restarts."""

    def __init__(self, seed: int) -> None:
        self.rate_hz: float = RATE_HZ
        self.traits: Traits | None = Traits("garbled")
        self.fault: Fault | None = None
        self.was_dead = False  # since its last samples
        self._second = seed
        self._motion: dict[int, Wave] = {}  # by the second that it ends at
        self._batch: Batch | None = None

    @property
    def is_heard(self) -> bool:
        return self.fault not in UNHEARD

    def shake(self, start_s: int, intensity: float) -> None:
        for end_s, gal in enumerate(np.split(shaking(intensity), SHAKING_S), start_s + 1):
            self._motion[end_s] = self._motion.get(end_s, 0) + gal

    def sample(self, seconds: int, now_s: int, arrived_s: float) -> None:
        """Have the seconds up to now ready to be read. Those with motion are taken one at a time."""
        gal = _rest()[(self._second + np.arange(seconds)) % _NOISE_S].reshape(-1, 3)
        self._second += seconds
        if now_s in self._motion and self.fault != "loose":
            gal += self._motion[now_s]
        match self.fault:
            case "stuck":
                gal[:, 1] = 0.0
            case "garbled":
                gal[:] = np.nan
            case "faded":
                gal *= FADED_GAIN
        self._batch = None if self.fault == "dead" else Batch(gal, arrived_s)

    def read(self) -> Batch | None:
        batch, self._batch = self._batch, None
        return batch

    def close(self) -> None:
        pass
