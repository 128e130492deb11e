import json
import random
import re

import pytest

from drivers.mqtt import Message
from firmware.telemetry.formats import MAX_BYTES, Receipt, Refused, Resend, State, parse, parse_body
from tests.firmware.telemetry.network import DEPLOY, an_alarm, an_event, some_peaks

BODIES = [
    State(state="RUN", relays={"stop": True}),
    some_peaks(time_s=1.8e9),
    an_alarm(time_s=1.8e9),
    an_event(time_s=1.8e9),
    Receipt(ids=["a"]),
    Resend(),
]
ALARM = BODIES[2].model_dump()


@pytest.mark.parametrize("body", BODIES, ids=lambda body: body.kind)
def test_a_message_comes_back_as_it_was_sent_and_only_the_state_is_retained(body):
    message = body.to("km42")
    assert parse(message) == ("km42", body)
    assert (message.topic, message.retain) == (f"quakegate/km42/{body.kind}", body.kind == "state")


def test_the_manual_shows_every_field_in_messages_that_parse():
    manual = (DEPLOY.parent / "docs/telemetry.md").read_text()
    shown = dict(
        re.findall(r"^quakegate/[^/]+/(\w+)\n(\{.*?\})\n(?:\n|```)", manual, re.MULTILINE | re.DOTALL)
    )
    for body in BODIES:
        assert type(parse_body(body.kind, shown[body.kind].encode())) is type(body)
        assert json.loads(shown[body.kind]).keys() == body.model_dump().keys()


def test_a_field_added_later_is_ignored():
    assert parse_body("alarm", json.dumps(ALARM | {"colour": "red"}).encode()) == BODIES[2]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"version": "1"}, "version"),
        ({"time_s": float("nan")}, "time_s"),
        ({"id": ""}, "id"),
        ({"text": "x" * MAX_BYTES}, "larger than the limit"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(changes, cause):
    with pytest.raises(Refused, match=cause):
        parse_body("alarm", json.dumps(ALARM | changes).encode())


def test_damaged_messages_are_read_or_refused():
    pieces = (
        b"",
        b",",
        b'"',
        b"-",
        b"1e999",
        b"NaN",
        b"null",
        b"[" * 3000,
        b"{}",
        b"\xff",
        b"\\ud800",
        b"9" * 5000,
    )
    chance, outcomes = random.Random(0), set()
    for _ in range(5000):
        message = chance.choice(BODIES).to("km42")
        data = bytearray(message.payload)
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(data))
            data[at : at + chance.choice((0, 1, 4))] = chance.choice(pieces)
        try:
            name, body = parse(Message(message.topic, bytes(data)))
        except Refused as error:
            outcomes.add("refused")
            assert 0 < len(str(error)) < 300
        else:
            outcomes.add("read")
            assert parse(body.to(name)) == (name, body)  # so it can be stored and read again
    assert outcomes == {"read", "refused"}
