"""Where everything goes in the one plot of all the records: the delay of `stop` against intensity."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.runner.judging.holds import FELT, STRONG
from bench.runner.judging.verdict import Result
from bench.runner.reporting.records import RecordFigures

LEFT, RIGHT, HEIGHT = 170, 930, 300
# Evenly spaced up the plot, so that hundredths and tens of seconds both show.
_DELAYS_S = (-0.1, 0, 0.03, 0.1, 0.3, 1, 3, 10, 30)
_DELAYS_Y = np.linspace(255, 60, len(_DELAYS_S)).round(1)
_NOT_STOPPED_Y, _NOT_REACHED_Y = 30, 285


def overview(results: Sequence[Result]) -> dict[str, Any] | None:
    played = [(result, result.record) for result in results if result.record]
    if not played:
        return None
    lowest = max(-2, min(0, math.floor(min(record.jma_intensity for _, record in played))))

    def x(intensity: float) -> float:
        return round(float(np.interp(intensity, (lowest, 7.5), (LEFT, RIGHT))), 1)

    labels = [f"{delay_s:g} s" for delay_s in _DELAYS_S]
    labels[0], labels[-1] = "0.1 s early, or more", f"{labels[-1]}, or more"
    return {
        "left": LEFT,
        "right": RIGHT,
        "height": HEIGHT,
        "rows": [
            *zip(_DELAYS_Y.tolist(), labels, strict=True),
            (_NOT_STOPPED_Y, "Reached a rule; no stop"),
            (_NOT_REACHED_Y, "Reached none; no stop"),
        ],
        "columns": [(x(intensity), intensity) for intensity in range(lowest, 8)],
        "guides": [(x(FELT), "must stop →"), (x(STRONG), "and promptly →")],
        "dots": [(x(record.jma_intensity), _y(record), result) for result, record in played],
    }


def _y(record: RecordFigures) -> float:
    if record.stop_s is None:
        return _NOT_REACHED_Y if record.expected_s is None else _NOT_STOPPED_Y
    delay_s = -math.inf if record.delay_s is None else record.delay_s
    return round(float(np.interp(delay_s, _DELAYS_S, _DELAYS_Y)), 1)
