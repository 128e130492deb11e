"""What is noted of each sensor when the bars are set, so that `check` can tell if they still belong to it."""

import hashlib
import json
from collections.abc import Sequence
from statistics import median

from firmware.config.bars import TunedSensor
from firmware.config.sensors import AnySensor
from firmware.survey.passages import Passage

# What shapes the samples. A new port or pin does not.
_SHAPING = {"type", "preset", "rate_hz", "range_g", "axes", "gain", "offset_gal"}
_SCALING = {"supply_v", "volts_per_g", "zero_v", "protocol", "unit", "gal_per_count", "counts_per_m_s2"}


def digest(sensor: AnySensor) -> str:
    settings = sensor.model_dump(mode="json", include=_SHAPING | _SCALING)
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]


def usual_ri(passages: Sequence[Passage]) -> float:
    return round(median(each.peaks["ri"] for each in passages), 2)


def as_tuned(sensor: AnySensor, surveyed: Sequence[Passage]) -> TunedSensor:
    if not surveyed:
        return TunedSensor(settings=digest(sensor))
    north, east, up = (round(median(each.gravity_gal[axis] for each in surveyed), 1) for axis in range(3))
    return TunedSensor(settings=digest(sensor), gravity_gal=(north, east, up), usual_ri=usual_ri(surveyed))
