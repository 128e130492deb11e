"""A Raspberry Shake's UDP datacast."""

import time
from collections.abc import Callable

from bench.emulation.sensor import Accelerometer
from firmware.config.sensors import ShakeSensor

CHANNELS = ("ENN", "ENE", "ENZ")
PACKET_SAMPLES = 25
OFFSETS_GAL = (-87.0, -65.0, -39.0)  # of a real RS4D at rest


class Shake:
    def __init__(self, sensor: Accelerometer, settings: ShakeSensor, send: Callable[[bytes], object]) -> None:
        self._sensor, self._settings, self._send = sensor, settings, send
        self._rows: list[list[int]] = []
        self._stamp_s = time.time()
        self._period_s: float | None = None  # of the packet under way
        self._delayed: list[bytes] = []

    def step(self, at_s: float) -> float:
        """Sends the samples that led up to now."""
        sensor, counts_per_gal = self._sensor, self._settings.counts_per_m_s2 / 100
        if self._period_s is not None:
            times_s = [at_s - earlier * self._period_s for earlier in reversed(range(PACKET_SAMPLES))]
            self._rows = [
                [round((sensor.gal(axis, time_s) + OFFSETS_GAL[axis]) * counts_per_gal) for axis in range(3)]
                for time_s in times_s
            ]
            self._cast(at_s)
            self._stamp_s += PACKET_SAMPLES * self._period_s
        wrong_rate = sensor.faults.find("wrong_rate", at_s)
        rate_hz = (
            wrong_rate.value if wrong_rate else self._settings.rate_hz * (1 + sensor.specimen.clock_error)
        )
        steps = PACKET_SAMPLES - (self._period_s is None)  # the first sample is taken at once
        self._period_s = 1 / rate_hz
        return steps * self._period_s

    def _cast(self, at_s: float) -> None:
        faults = self._sensor.faults
        datagrams = [self._datagram("EHZ", [16_000] * PACKET_SAMPLES)]  # the geophone, which must be ignored
        for axis, channel in enumerate(CHANNELS):
            if not faults.find("silent", at_s, axis):
                datagram = self._datagram(channel, [row[axis] for row in self._rows])
                datagrams.append(datagram[:40] if faults.find("garbled", at_s, axis) else datagram)
        if faults.find("duplicated", at_s):
            datagrams *= 2
        datagrams[1:1] = self._delayed
        self._delayed = [datagrams.pop()] if faults.find("reordered", at_s) else []
        if self._delayed:  # one channel comes after another's next datagram
            datagrams[:3] = reversed(datagrams[:3])
        for datagram in datagrams:
            self._send(datagram)

    def _datagram(self, channel: str, counts: list[int]) -> bytes:
        return f"{{'{channel}', {self._stamp_s:.3f}, {', '.join(map(str, counts))}}}".encode()
