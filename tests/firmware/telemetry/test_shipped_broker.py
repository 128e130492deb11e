import queue
from dataclasses import replace

import pytest

from drivers.mqtt import Connection, Message
from firmware.telemetry.formats import LINE, Receipt, Resend, State
from firmware.telemetry.outbox import Outbox
from firmware.telemetry.uplink import Uplink
from tests.firmware.reports import wait_for
from tests.firmware.telemetry.network import (
    WAIT_S,
    Heard,
    an_alarm,
    an_event,
    connected,
    shipped_broker,
    some_peaks,
)


@pytest.fixture
def broker(need, tmp_path):
    with shipped_broker(need, tmp_path / "broker", "east", "west") as running:
        yield running


def is_accepted(connection, message):
    answers = queue.Queue()
    assert connection.publish(message, on_answer=answers.put)
    return answers.get(timeout=WAIT_S)


def test_a_gateway_speaks_for_itself_and_for_no_other(broker):
    heard, own = Heard(), [State(state="RUN"), some_peaks(), an_alarm(), an_event()]
    others = [body.to("west") for body in own]
    servers = [Receipt(ids=["a1"]).to("west"), Receipt(ids=["a1"]).to("east"), Resend().to(LINE)]
    with (
        connected(broker, LINE, topics=["quakegate/#"], on_message=heard.take),
        connected(broker, "east") as east,
    ):
        for message in (*others, *servers, Message("eew/telegram", b"")):
            assert not is_accepted(east, message), message.topic
        assert all(is_accepted(east, body.to("east")) for body in own)
        wait_for(lambda: len(heard) >= len(own))
    assert heard == [("east", body) for body in own]


def test_the_lines_server_cannot_raise_an_alarm(broker):
    with connected(broker, LINE) as server:
        assert not is_accepted(server, an_alarm().to("west"))
        assert is_accepted(server, Receipt(ids=["a1"]).to("west"))


def test_a_copied_client_id_and_will_do_not_touch_their_owner(broker):
    """As when one gateway's card is cloned for another, and only the log-in is changed."""
    heard, states, will = Heard(), [], State(state="OFFLINE").to("west")
    with (
        connected(broker, LINE, topics=["quakegate/#"], on_message=heard.take),
        connected(broker, "west", "west", on_state=states.append) as west,
    ):
        clone_states = queue.Queue()
        with Connection(broker.endpoint("east"), "west", will=will, on_state=clone_states.put):
            clone_states.get(timeout=WAIT_S)
            with connected(broker, "east"):  # cuts the clone off, which is when a will is sent
                assert is_accepted(west, an_alarm().to("west"))
        wait_for(lambda: heard)
    assert [body.kind for _, body in heard] == ["alarm"] and states == [None]


def test_nobody_connects_without_tls_and_their_own_password(broker):
    east, west = broker.endpoint("east"), broker.endpoint("west")
    for endpoint in (
        replace(east, password_file=west.password_file),
        broker.endpoint(),
        replace(east, tls=False),
    ):
        states = queue.Queue()
        connection = Connection(endpoint, on_state=states.put)
        connection.start()
        try:
            assert states.get(timeout=WAIT_S) is not None
        finally:
            connection.close()


def test_a_gateway_under_the_wrong_user_is_told_and_keeps_its_reports(broker, tmp_path):
    outbox = Outbox(tmp_path / "queue")
    uplink = Uplink("west", broker.endpoint("east"), outbox, receipts=False)
    try:
        uplink.report(an_alarm())
        wait_for(lambda: uplink.tick() or "broker.username must be" in (uplink.problem or ""))
    finally:
        uplink.close()
        outbox.close()
    assert list(outbox.waiting) == ["a1"]


def test_without_receipts_the_brokers_answer_empties_the_queue(broker, tmp_path):
    outbox = Outbox(tmp_path / "queue")
    uplink = Uplink("west", broker.endpoint("west"), outbox, receipts=False)
    try:
        uplink.report(an_alarm())
        wait_for(lambda: uplink.tick() or not outbox.waiting)
    finally:
        uplink.close()
        outbox.close()
    assert not list((tmp_path / "queue").iterdir())
