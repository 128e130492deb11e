"""The pins. One that fails is noted, and keeps nothing else from happening."""

from collections.abc import Callable, Iterable, Mapping

from alarm.health.contacts import ContactCheck
from drivers.relays import RelayBoard

HEARTBEAT, FEEDBACK = "the heartbeat", "the contacts' feedback"  # no relay's name has a space


class Outputs:
    def __init__(self, board: RelayBoard, relays: Iterable[str]) -> None:
        self.energised = dict.fromkeys(relays, False)  # as last written; the board starts de-energised
        self.contacts = ContactCheck()
        self._board = board
        self._failures: dict[str, str] = {}  # by the pin's use, while its latest use has failed

    @property
    def failures(self) -> dict[str, str]:
        """Each relay or pin that cannot be trusted to open, and why."""
        stuck = "the contact stays closed when de-energised; replace the relay or its driver"
        return dict.fromkeys(self.contacts.stuck, stuck) | self._failures

    def write(self, wanted: Mapping[str, bool]) -> list[str]:
        """Returns the relays that moved. One whose pin fails may be energised, so it is opened again."""
        energised, moved = dict(self.energised), []
        for relay, is_wanted in wanted.items():
            if is_wanted != energised[relay]:
                has_moved = self._use(relay, self._board.set, relay, is_wanted)
                energised[relay] = is_wanted or not has_moved
                moved += [relay] * has_moved
        self.energised = energised  # other threads hold the old one
        return moved

    def beat(self) -> None:
        self._use(HEARTBEAT, self._board.beat)

    def read_contacts(self, now_s: float) -> None:
        """Call this before each `beat`."""
        self._failures.pop(HEARTBEAT, None)  # only another beat can show that it is mended
        closed = getattr(self._board, "contacts", dict)
        self._use(FEEDBACK, lambda: self.contacts.update(self.energised, closed(), now_s))

    def _use(self, name: str, action: Callable[..., object], *arguments: object) -> bool:
        try:
            action(*arguments)
        except Exception as error:  # each GPIO library has errors of its own
            self._failures.setdefault(name, f"its pin failed ({error!s:.80}); check the board")
            return False
        self._failures.pop(name, None)
        return True
