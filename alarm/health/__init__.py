"""Is a sensor seeing? One file a check. Each says what is wrong as a `Problem`, or None."""

from typing import NamedTuple

AXES = ("NS", "EW", "UD")
GRAVITY_GAL = 980.665  # standard gravity


class Problem(NamedTuple):
    kind: str
    text: str
