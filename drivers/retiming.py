"""How late a reading was taken. Earlier releases offered this, and no code of ours uses it."""

from collections.abc import Sequence

IN_STEP_S = 0.00025  # a reading this near its usual time is not late
_FIRST_CREEP_S, _CREEP_S = 0.002, 0.00002  # how far one reading moves the usual time: at first, and at least


class Retimer:
    def __init__(self, rate_hz: float) -> None:
        self.late_s = 0.0  # how far the latest sample's worst axis was out of step; 0 if none was
        self._usual_s: list[float] = []  # each axis's median delay, since they are converted in turn
        self._count = 0

    def in_step(self, gal: list[float], delays_s: Sequence[float], lost: int) -> list[float]:
        """The reading as it came. `delays_s` is how long after its slot began each axis was converted."""
        self._count += 1
        usual_s, creep_s = self._usual_s or delays_s, max(_CREEP_S, _FIRST_CREEP_S / self._count)
        lates_s = [delay_s - was_s for delay_s, was_s in zip(delays_s, usual_s, strict=True)]
        self._usual_s = [
            was_s + min(max(late_s, -creep_s), creep_s)
            for was_s, late_s in zip(usual_s, lates_s, strict=True)
        ]
        worst_s = max(map(abs, lates_s))
        self.late_s = worst_s if worst_s > IN_STEP_S else 0.0
        return gal

    def forget(self) -> None:
        self.late_s = 0.0
