"""The messages and their topics. docs/telemetry.md shows each of them.

A reader ignores fields that it does not know, so fields can be added within a version. The sender's name is
in the topic alone, because that is what the broker can vouch for.
"""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from drivers.mqtt import Message

VERSION = 1
ROOT = "quakegate"
# No gateway's name starts with an underscore.
LINE = "_line"
MAX_BYTES = 16_384
MAX_TEXT = 300
RECENT_S = 600

Id = Annotated[str, Field(min_length=1, max_length=100)]
Word = Annotated[str, Field(max_length=100)]
Text = Annotated[str, AfterValidator(lambda text: text[:MAX_TEXT])]
Time = Annotated[float, Field(ge=0, le=1e11)]
Seconds = Annotated[float, Field(ge=0, le=1e11)]
Values = Annotated[dict[Word, Annotated[float, Field(ge=-1e3, le=1e6)]], Field(max_length=32)]


class Refused(ValueError):
    """A message cannot be used."""


class NewerVersion(Refused):
    pass


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, strict=True)


class Body(_Strict):
    kind: ClassVar[str]

    version: Literal[1] = 1

    def to(self, gateway: str) -> Message:
        return Message(
            topic(gateway, self.kind), self.model_dump_json().encode(), retain=self.kind == "state"
        )


class Stamped(Body):
    """A gateway's message. Its wall clock may be wrong or jump, so it is also timed by one that cannot."""

    boot: Word | None = None  # names the gateway's boot
    clock_s: Seconds | None = None  # the moment of `time_s` on the monotonic clock of that boot


class Unwatched(_Strict):
    """A span in which the gateway could not have seen an earthquake."""

    cause: Word  # "blind" or "off"
    duration_s: Seconds
    exact: bool  # false across a reboot: it lasted at least that long
    end_time_s: Time


class Cause(_Strict):
    """One reason why relays are latched."""

    cause: Word
    text: Text
    time_s: Time


class Isolated(_Strict):
    """A sensor that a person has taken out of the vote. After `until_s` it votes, but is not yet trusted."""

    sensor: Word
    by: Text
    reason: Text
    until_s: Time


class Answer(_Strict):
    """What became of an order."""

    id: Id
    refusal: Word | None = None  # None if the gateway has reset
    text: Text = ""


class Reset(_Strict):
    time_s: Time
    through: Word  # "command", "button" or "office"
    by: Text


class State(Stamped):
    """Retained. OFFLINE is also the last will."""

    kind = "state"

    state: Literal["STARTING", "RUN", "CAUTION", "STOP", "FAULT", "OFFLINE"]
    time_s: Time | None = None
    reason: Text = ""
    relays: dict[Word, bool] = {}
    faults: list[Word] = []
    warnings: list[Word] = []
    test: bool = False
    latch_id: Word | None = None  # names all that a reset would clear now; any new alarm changes it
    ticket: Word | None = None  # for an order; None where the office may not reset
    answers: list[Answer] = []  # to the latest orders, oldest first
    last_reset: Reset | None = None
    unwatched: list[Unwatched] = []  # since the last reset
    causes: list[Cause] = []  # all that a reset would clear, the gravest first
    isolated: list[Isolated] = []


class Peaks(Stamped):
    """Once a second. A blind gateway sends no values."""

    kind = "peaks"

    time_s: Time
    peaks: Values
    watched_s: Seconds  # for how long it has seen without a break
    recent: Values  # the highest of that time, or of its last RECENT_S
    test: bool = False
    at_least: Values = {}  # while no sensor keeps watch, from any that can still stop trains


class Report(Stamped):
    """Sent until acknowledged, so a receiver must count each gateway's `id` once."""

    id: Id
    time_s: Time
    age_s: Seconds = 0.0  # how long it had waited when this copy was sent
    test: bool = False
    elapsed_s: Seconds | None = None  # from `time_s` until this copy was sent, by no wall clock
    elapsed_exact: bool = True  # false across a reboot: at least that long


class Alarm(Report):
    kind = "alarm"

    cause: Word
    relays: list[Word]
    text: Text = ""


class Event(Report):
    kind = "event"

    end_time_s: Time
    peaks: Values
    long_period_class: int = Field(0, ge=0, le=4)
    stopped: bool
    earthquake: bool
    partial: bool = False  # some of it went unseen, so `peaks` are lower bounds


class Receipt(Body):
    """From the line's server: these reports are on its disk."""

    kind = "receipt"

    ids: list[Id]


class Resend(Body):
    """From the line's server to all: it is listening again."""

    kind = "resend"


class Order(Body):
    """From the office: a person's reset. See orders.py."""

    kind = "order"

    id: Id
    gateway: Word
    latch_id: Word
    ticket: Word
    by: Word
    signature: Word


_BODIES = {body.kind: body for body in (State, Peaks, Alarm, Event, Receipt, Resend, Order)}


class _Versioned(BaseModel):
    version: int = Field(strict=True)


def topic(gateway: str, kind: str) -> str:
    return f"{ROOT}/{gateway}/{kind}"


def parse(message: Message) -> tuple[str, Body]:
    """The gateway that the topic names, and the body. Raises Refused."""
    parts = message.topic.split("/")
    if len(parts) != 3 or parts[0] != ROOT:
        raise Refused("the topic is not a gateway's")
    return parts[1], parse_body(parts[2], message.payload)


def parse_body(kind: str, payload: bytes) -> Body:
    if kind not in _BODIES:
        raise Refused("the kind of message is unknown")
    if len(payload) > MAX_BYTES:
        raise Refused(f"larger than the limit of {MAX_BYTES} bytes")
    try:
        version = _Versioned.model_validate_json(payload).version
        if version > VERSION:
            raise NewerVersion(
                f"is version {version!s:.9}, and this quakegate knows up to {VERSION}; upgrade it"
            )
        return _BODIES[kind].model_validate_json(payload)
    except ValidationError as error:
        first = error.errors()[0]
        raise Refused(f"{'.'.join(map(str, first['loc'])):.60}: {first['msg']}".lstrip(": ")) from None
