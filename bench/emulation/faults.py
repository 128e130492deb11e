"""What can be made to go wrong in emulated hardware, and when."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

SensorFault = Literal[
    "offset",  # `value` Gal added: for 10-30 ms a spike, for longer a step
    "scale",  # everything, gravity included, reads `value` times too large
    "stuck",  # the output is frozen; a converter behind it still adds its own noise
    "railed",
    "frozen_mass",  # gravity and noise as ever, but it answers neither the ground nor the self-test
]
BusFault = Literal[
    "bus_error",  # an OSError on every transfer
    "bus_error_once",
    "bus_hang",  # a transfer does not return until the fault ends
    "bus_zeros",  # everything is acknowledged, and reads as zero
]
AdcFault = Literal[
    BusFault,
    "disconnected",
    "bus_slow",  # at `value` Hz
    "adc_reset",  # held in reset
    "adc_slow",  # conversions take `value` times as long
    "adc_stuck",  # the converter repeats one code
    "wrong_channel",  # the multiplexer no longer follows
    "standby",  # an ADXL354 whose STBY pin is not tied high
]
Adxl355Fault = Literal[
    BusFault,
    "bus_ones",
    "wrong_chip",
    "brown_out",  # it answers nothing, and comes back in standby
    "cut_transfer",  # one read of the FIFO fails in mid-sample
    "sensor_clock",  # fast by the share `value`
]
StreamFault = Literal[
    "silent",  # nothing is sent; on a Shake, nothing of the named axes
    "garbled",
    "wrong_rate",  # samples come at `value` Hz
]
SerialFault = Literal["nan", "unplugged", "sensor_error"]
ShakeFault = Literal["duplicated", "reordered"]
BoardFault = Literal[
    "button",  # the reset button is pressed
    "welded",  # every feedback contact stays closed
    "coil_open",  # no feedback contact closes
    "stall",  # the computer stands still, and the sensors go on
]
FaultKind = Literal[SensorFault, AdcFault, Adxl355Fault, StreamFault, SerialFault, ShakeFault, BoardFault]

KINDS_BY_SENSOR_TYPE = {
    "ads1115": get_args(Literal[SensorFault, AdcFault, BoardFault]),
    "adxl355": get_args(Literal[SensorFault, Adxl355Fault, BoardFault]),
    "serial": get_args(Literal[SensorFault, StreamFault, SerialFault, BoardFault]),
    "shake": get_args(Literal[SensorFault, StreamFault, ShakeFault, BoardFault]),
}


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    at_s: float  # one at 0 is there from power-on
    for_s: float = 1e9
    sensor: int | None = None  # its place in the configuration, from 0; None is all
    axes: tuple[int, ...] = (0, 1, 2)
    value: float = 0.0

    def covers(self, now_s: float) -> bool:
        return self.at_s <= max(now_s, 0) < self.at_s + self.for_s


class Schedule:
    """The faults in force. It looks through them only when one begins or ends, as a soak has thousands."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._faults = list(faults)
        self._changes_s = [at_s for f in self._faults for at_s in (f.at_s, f.at_s + f.for_s)]
        self._known: tuple[float, float, list[Fault]] = (0.0, 0.0, [])  # from when, until when, and which

    def at(self, now_s: float) -> list[Fault]:
        from_s, until_s, faults = self._known
        if not from_s <= now_s < until_s and not from_s <= (now_s := max(now_s, 0)) < until_s:
            faults = [fault for fault in self._faults if fault.covers(now_s)]
            until_s = min((at_s for at_s in self._changes_s if at_s > now_s), default=math.inf)
            self._known = (now_s, until_s, faults)
        return faults

    def find(self, kind: str, now_s: float, axis: int | None = None) -> Fault | None:
        for fault in self.at(now_s):
            if fault.kind == kind and (axis is None or axis in fault.axes):
                return fault
        return None

    def of_kind(self, kind: str) -> list[Fault]:
        return [fault for fault in self._faults if fault.kind == kind]
