"""What raised bars cost: how much later each earthquake stops trains than at the default bars."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alarm.rules import Rule
from dsp.intensity import jma_intensity
from dsp.summary import index_series
from firmware.survey.heights import first_exceeded_s
from formats.records import Record

MUST_STOP_INTENSITY = 2.5
STRONG_GAL = 40.0


def played(record: Record, rules: Sequence[Rule], bars: Mapping[str, float]) -> dict[str, Any]:
    """Times are seconds from the first sample, or None for never."""
    gal, thresholds = np.ascontiguousarray(record.gal), [(rule.index, rule.threshold) for rule in rules]
    strong = index_series(gal, record.rate_hz)["pga_5hz"] >= STRONG_GAL
    times_s = {
        "before_s": first_exceeded_s(gal, record.rate_hz, thresholds, ()),
        "after_s": first_exceeded_s(gal, record.rate_hz, thresholds, tuple(bars.values())),
        "at_40_gal_s": float(strong.argmax()) / record.rate_hz if strong.any() else math.inf,
    }
    return {"record": record.name, "intensity": round(jma_intensity(gal, record.rate_hz), 2)} | {
        key: round(at_s, 3) if at_s < math.inf else None for key, at_s in times_s.items()
    }


def summary(earthquakes: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Of those that stop trains at the default bars."""
    stopped = [each for each in earthquakes if each["before_s"] is not None]
    lost = [each for each in stopped if each["after_s"] is None]
    still = [each for each in stopped if each["after_s"] is not None]
    delays_s = [each["after_s"] - each["before_s"] for each in still]
    strong = [each for each in still if each["at_40_gal_s"] is not None]
    return {
        "stopped_before": len(stopped),
        "stopped_after": len(still),
        "missed": [each["record"] for each in lost if each["intensity"] >= MUST_STOP_INTENSITY],
        "median_delay_s": _median(delays_s),
        "worst_delay_s": round(max(delays_s), 2) if delays_s else None,
        "median_lead_before_s": _median([each["at_40_gal_s"] - each["before_s"] for each in strong]),
        "median_lead_after_s": _median([each["at_40_gal_s"] - each["after_s"] for each in strong]),
    }


def _median(values: Sequence[float]) -> float | None:
    return round(float(np.median(values)), 2) if values else None
