"""The reset button."""

PRESS_S = 0.3  # longer than interference on its wire


class Button:
    """One reset a press. A button that is stuck, or held from the start, resets nothing."""

    def __init__(self) -> None:
        self._spent = True
        self._pressed_s: float | None = None

    def update(self, pressed: bool, now_s: float) -> bool:
        """True when a press has just become long enough."""
        if not pressed:
            self._spent, self._pressed_s = False, None
        elif self._pressed_s is None:
            self._pressed_s = now_s
        elif not self._spent and now_s - self._pressed_s >= PRESS_S:
            self._spent = True
            return True
        return False
