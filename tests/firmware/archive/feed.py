"""Messages as a sensor with a clock of its own would cause them, and an archive to write them into."""

import math

import numpy as np

from firmware.archive.writer import Writer
from firmware.config import Config
from firmware.live.messages import Samples

MIDNIGHT_S = 1_799_971_200.0  # 2027-01-15, day 015, in UTC


def stream(gal, start_s, rate_hz=125.0, first=0, each=31, late_s=0.001, sensor="main", step_s=0.0, **more):
    """`rate_hz` is the true one, for all samples or for each. `step_s` is added to the wall clock alone."""
    taken_s = start_s + np.cumsum(np.r_[0, 1 / np.broadcast_to(rate_hz, len(gal))])
    delays_s = np.random.default_rng(first).exponential(late_s, len(gal) // each + 1)
    for at, delay_s in zip(range(0, len(gal), each), delays_s, strict=False):
        at_s = float(taken_s[at] + delay_s)
        data = gal[at : at + each].tobytes()
        yield Samples(sensor, 125.0, first + at, at_s + step_s, at_s - MIDNIGHT_S, data, {}, **more)


def configured(folder, settings=None, **archive):
    tables = {"name": "km42", "sensors": [{"type": "adxl355"}], "archive": {"folder": folder, **archive}}
    return Config.model_validate(tables | (settings or {}))


def write(config, messages, is_synchronised=True):
    """As one run of the worker does. Returns what it told the journal."""
    told, waiting, due_s = [], [], None
    writer = Writer(config, config.archive, told.append)
    for message in messages:
        waiting.append(message)
        due_s = due_s or message.monotonic_s + 50
        if message.monotonic_s >= due_s:
            due_s, until_s = None, message.monotonic_s - 5
            writer.write(waiting, until_s, is_synchronised)
            waiting = [each for each in waiting if each.monotonic_s >= until_s]
    writer.write(waiting, math.inf, is_synchronised)
    writer.close()
    return told
