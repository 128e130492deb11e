"""The [bars] and [tuned] sections, which `quakegate tune` writes."""

from typing import Annotated

from pydantic import Field

from firmware.config.section import Section

# The defaults are those of dsp/early/signs.py, which is not imported here because it loads numba.
DEFAULT_BARS = {"heave": 0.23, "lift": 0.323, "onset": 1.68, "sway": 0.0507, "sideways": 3.68}
# Trains shake the ground mostly up and down, so those signs may rise far. The two horizontal ones are what
# then still finds an earthquake's S wave, and may not even double. docs/guards.md has the evidence.
CEILINGS = {"heave": 1.15, "lift": 1.6, "onset": 6.7, "sway": 0.1, "sideways": 6.4}


def _bar(sign: str) -> float:
    return Field(DEFAULT_BARS[sign], ge=DEFAULT_BARS[sign], le=CEILINGS[sign])


class SiteBars(Section):
    """The size from which RI counts without a sign is not among them, and cannot be set."""

    heave: float = _bar("heave")
    lift: float = _bar("lift")
    onset: float = _bar("onset")
    sway: float = _bar("sway")
    sideways: float = _bar("sideways")

    @property
    def raised(self) -> dict[str, float]:
        return {sign: bar for sign, bar in self if bar > DEFAULT_BARS[sign]}


class TunedSensor(Section):
    """A sensor as it was when the bars were set. Only `check` reads this."""

    settings: Annotated[str, Field(max_length=64)]  # a digest
    # These two are known only from the gateway's own survey.
    gravity_gal: tuple[float, float, float] | None = None
    usual_ri: float | None = None  # of the median passage


def bars_text(bars: dict[str, float]) -> str:
    return ", ".join(
        f"{sign} {bar:g}" + " (raised)" * (bar > DEFAULT_BARS.get(sign, bar)) for sign, bar in bars.items()
    )
