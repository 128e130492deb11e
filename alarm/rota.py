"""Whose turn it is for a self-test. A sensor is blind during one, so another must be watching."""

from collections.abc import Iterable, Sequence

FIRST_S = 60.0  # after each start, so that a gateway which is often restarted is tested too
RETRY_S = 30.0  # after a test that failed or was broken off
PAUSE_S = 3.0  # between two tests, so that the sensor which is back has seen still ground before it is alone


class Rota:
    """Sensors are known by their positions."""

    def __init__(self, testable: Iterable[int], failed: Iterable[int], every_s: float, now_s: float) -> None:
        self._every_s = every_s
        self._due_s = dict.fromkeys(testable, now_s + min(FIRST_S, every_s)) | dict.fromkeys(failed, now_s)

    def due(self, now_s: float) -> list[int]:
        """The longest overdue first."""
        return sorted((n for n, due_s in self._due_s.items() if due_s <= now_s), key=self._due_s.__getitem__)

    def done(self, sensor: int, passed: bool, now_s: float) -> None:
        self._due_s = {each: max(due_s, now_s + PAUSE_S) for each, due_s in self._due_s.items()}
        self._due_s[sensor] = now_s + (self._every_s if passed else min(RETRY_S, self._every_s))


def can_be_spared(sensor: int, seeing: Sequence[bool], quiet: bool) -> bool:
    return quiet and any(sees for other, sees in enumerate(seeing) if other != sensor)
