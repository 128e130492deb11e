"""Do raised bars still belong to this sensor, where it now stands?"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from statistics import median

from drivers.presets import GAL_PER_G
from firmware.commissioning.finding import Finding
from firmware.config import Config
from firmware.config.bars import bars_text
from firmware.config.sensors import AnySensor
from firmware.live.messages import Status
from firmware.survey.database import FILE_NAME, read_minutes
from firmware.survey.passages import Passage
from firmware.survey.tuning.sensors import digest, usual_ri
from formats.errors import InputError

MOVED_GAL = GAL_PER_G * math.radians(2.0)  # as much as 2° of tilt changes the reading at rest
# A sensor that was moved and levelled again reads the same at rest, but hears the trains differently.
MOVED_RI, RECENT_PASSAGES = 0.4, 100
_REMEDY = "remove [bars], or survey again and run `quakegate tune --days N` for the days since"


def check_tuning(config: Config, statuses: Sequence[Status]) -> Iterator[Finding]:
    """Nothing is said of the default bars. `statuses` may be empty."""
    if not config.bars.raised:
        return
    for sensor in config.sensors:
        if changes := "; ".join(_changes(config, sensor, statuses)):
            yield Finding(
                "configuration", sensor.name, "warn", f"the bars are raised, but {changes}", _REMEDY
            )
        else:
            yield Finding("configuration", sensor.name, "pass", f"tuned: {bars_text(dict(config.bars))}")


def _changes(config: Config, sensor: AnySensor, statuses: Sequence[Status]) -> Iterator[str]:
    if (tuned := config.tuned.get(sensor.name)) is None:
        yield "`quakegate tune` did not set them for this sensor"
        return
    if tuned.settings != digest(sensor):
        yield "the sensor's type, rate, axes or calibration has changed since"
    readings = [
        each.gravity_gal
        for status in statuses
        for each in status.sensors
        if each.name == sensor.name and each.seeing
    ]
    if tuned.gravity_gal and readings:
        moved_gal = math.dist(tuned.gravity_gal, [median(axis) for axis in zip(*readings, strict=True)])
        if moved_gal > MOVED_GAL:
            yield f"the sensor has moved or changed since: its reading at rest is {moved_gal:.0f} Gal off"
    if tuned.usual_ri is None or len(recent := _recent_passages(config, sensor)) < RECENT_PASSAGES:
        return
    if abs((ri := usual_ri(recent)) - tuned.usual_ri) > MOVED_RI:
        yield f"the sensor has moved, or the trains changed: their RI was {tuned.usual_ri:.1f}, now {ri:.1f}"


def _recent_passages(config: Config, sensor: AnySensor) -> list[Passage]:
    with contextlib.suppress(InputError):  # there may be no survey
        minutes = read_minutes(config.storage.data_dir / FILE_NAME, with_passages_only=True)
        own = [minute for minute in minutes if minute.sensor == sensor.name and not minute.test_input]
        return [passage for minute in own for passage in minute.passages][-RECENT_PASSAGES:]
    return []
