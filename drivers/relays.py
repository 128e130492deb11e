"""Relays, the heartbeat and the reset button on GPIO pins."""

import contextlib
from collections.abc import Mapping
from typing import Protocol

from drivers.gpio import open_pins


class RelayBoard(Protocol):
    def set(self, relay: str, energised: bool) -> None: ...

    def beat(self) -> None:
        """Toggle the heartbeat."""

    def reset_is_pressed(self) -> bool: ...


class Wiring(Protocol):
    @property
    def pin(self) -> int: ...

    @property
    def active_low(self) -> bool: ...

    # It may also have a `feedback_pin`, which a spare normally-open contact pulls to ground.


class GpioRelayBoard:
    """Opening or closing it de-energises every relay, and gives the timer relay no edge to close on."""

    def __init__(
        self,
        backend: str,
        relays: Mapping[str, Wiring],
        heartbeat_pin: int,
        reset_pin: int | None,
        bypass_pin: int | None = None,
    ) -> None:
        self._relays, self._heartbeat_pin, self._reset_pin = relays, heartbeat_pin, reset_pin
        self._heartbeat, self._bypass_pin = False, bypass_pin
        outputs = {relay.pin: relay.active_low for relay in relays.values()} | {heartbeat_pin: None}
        feedback = {name: getattr(relay, "feedback_pin", None) for name, relay in relays.items()}
        self._feedback_pins = {name: pin for name, pin in feedback.items() if pin is not None}
        inputs = [*self._feedback_pins.values(), *(pin for pin in (reset_pin, bypass_pin) if pin is not None)]
        self._pins = open_pins(backend, outputs, inputs)

    def set(self, relay: str, energised: bool) -> None:
        wiring = self._relays[relay]
        self._pins.write(wiring.pin, energised != wiring.active_low)

    def beat(self) -> None:
        self._heartbeat = not self._heartbeat
        self._pins.write(self._heartbeat_pin, self._heartbeat)

    def reset_is_pressed(self) -> bool:
        return self._reset_pin is not None and not self._pins.read(self._reset_pin)

    def is_bypassed(self) -> bool:
        """The pin is pulled up, so a broken wire reads as a bypass."""
        return self._bypass_pin is not None and self._pins.read(self._bypass_pin)

    def contacts(self) -> dict[str, bool]:
        """Whether each contact that is read back is closed."""
        return {name: not self._pins.read(pin) for name, pin in self._feedback_pins.items()}

    def close(self) -> None:
        """Every step is tried, whichever of them raises."""
        with contextlib.ExitStack() as steps:  # the last runs first
            steps.callback(self._pins.close)
            for relay in reversed(list(self._relays)):
                steps.callback(self.set, relay, False)


class NoRelayBoard:
    """For replay, where the journal is the only output."""

    def set(self, relay: str, energised: bool) -> None:
        pass

    def beat(self) -> None:
        pass

    def reset_is_pressed(self) -> bool:
        return False

    def contacts(self) -> dict[str, bool]:
        return {}
