"""The scenarios that measure every rule's trip level and delay, at each frequency on each axis."""

from itertools import product

from bench.runner.planning.scenario import Scenario
from bench.runner.planning.staircase import DWELL_S, SENSITIVE_UP_TO_HZ

GROUP = "acceptance"
# 7 Hz divides no usual sample rate, so the samples do not keep missing the sine's crests.
FREQUENCIES_HZ = (0.5, 1.0, 2.0, 7.0)
AXES = ("x", "y", "z")
MARGIN = 0.1
# A sensor's own noise would be measured as part of the level. Half of it could pass for a dying axis.
NOISE_GAL = 0.03
_NO_LIMIT_S = 3600.0


def name_of(hz: float, axis: str, sudden: bool) -> str:
    return f"{'delay' if sudden else 'level'}-{hz:g}-hz-{axis}"


def scenarios() -> dict[str, Scenario]:
    return {name_of(*each): _scenario(*each) for each in product(FREQUENCIES_HZ, AXES, (False, True))}


def _scenario(hz: float, axis: str, sudden: bool) -> Scenario:
    what = "delay, in bursts" if sudden else "trip level, in a growing sine"
    return Scenario.model_validate(
        {
            "description": f"Each rule's {what} of {hz:g} Hz on {axis}",
            "duration_s": 1,  # and as long as the staircase takes
            "hardware": {"noise_gal": NOISE_GAL},
            "waves": [{"kind": "staircase", "hz": hz, "axis": axis, "margin": MARGIN, "sudden": sudden}],
            "expect": {"rules": True, "guard_s": DWELL_S if hz <= SENSITIVE_UP_TO_HZ else _NO_LIMIT_S},
        }
    )
