"""Nothing but the office's own fresh order, for this very latch, clears a stop."""

import queue
import stat

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import ValidationError

from firmware.config import Config
from firmware.core import gateway
from firmware.live.link import Link
from firmware.live.messages import Demand, Entry, ResetOrder
from firmware.telemetry.formats import LINE, State, parse
from firmware.telemetry.order_desk import OrderDesk
from firmware.telemetry.orders import create_key, make_order, public_key, read_key
from firmware.workers.telemetry import Publisher
from formats.errors import InputError
from tests.firmware.live.site import Site
from tests.firmware.reports import wait_for
from tests.firmware.telemetry.network import WAIT_S, Heard, connected, shipped_broker

KEY = Ed25519PrivateKey.generate()
WARNING = Demand("early_warning", ("stop",), "strong shaking is predicted")


class Office:
    """And a stopped gateway, with the worker's desk between them."""

    def __init__(self, site):
        self.site, self.desk = site, OrderDesk("km42", public_key(KEY))
        site.on_message = lambda message: isinstance(message, Entry) and self.desk.learn(message)

    def order(self, key=KEY, gateway="km42"):
        return make_order(
            key, gateway, self.site.status.latch_id, self.desk.ticket(self.site.seconds), "指令員"
        )

    def deliver(self, order):
        """The refusal that the office hears of."""
        self.site.station.obey(self.desk.take(parse(order.to("km42"))[1], self.site.seconds))
        self.site.run(0.1)
        (answer,) = (answer for answer in self.desk.answers if answer.id == order.id)
        return answer.refusal

    @property
    def stopped(self):
        return "stop" in self.site.opened()


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(gateway, "WARNED_S", 0)
    site = Site(tmp_path, monkeypatch).run(1.5)
    site.gateway.demand(WARNING)
    return site.run(0.1)


@pytest.fixture
def office(site):
    return Office(site)


def test_an_order_resets_under_any_wall_clock_names_its_giver_and_works_once(office):
    order = office.order()
    office.site.wall_s -= 2 * 86400
    assert office.deliver(order) is None and not office.stopped
    (entry,) = office.site.entries("reset")
    assert (entry.code, entry.data) == ("office", {"by": "指令員", "order": order.id})
    office.site.gateway.demand(WARNING)
    office.deliver(order)
    assert office.stopped


@pytest.mark.parametrize("field", ["id", "gateway", "latch_id", "ticket", "by", "signature"])
def test_an_altered_order_is_refused_and_does_not_spoil_the_true_one(office, field):
    order = office.order()
    assert office.deliver(order.model_copy(update={field: "x"})) == "signature" and office.stopped
    assert office.deliver(order) is None


def test_an_order_under_another_key_or_for_another_gateway_is_refused(office):
    assert office.deliver(office.order(key=Ed25519PrivateKey.generate())) == "signature"
    assert office.deliver(office.order(gateway="km21")) == "gateway" and office.stopped
    assert [entry.code for entry in office.site.entries("note")] == ["order_refused"]


@pytest.mark.parametrize(
    "news",
    [
        lambda site: site.gateway.demand(WARNING),
        lambda site: site.reset() or site.gateway.demand(WARNING),
        lambda site: site.shake(100).run(15),
        lambda site: site.go_blind(2),
        lambda site: site.restart().run(2),
    ],
)
def test_an_order_never_clears_what_came_after_it(office, news):
    order = office.order()
    news(office.site)
    assert office.deliver(order) == "changed" and office.stopped
    assert office.deliver(office.order()) is None


def test_an_order_refused_in_shaking_cannot_be_replayed_after_it(office):
    office.site.shake(100).run(8)
    order = office.order()
    assert office.deliver(order) == "shaking"
    assert office.site.run(15).status.latch_id == order.latch_id
    assert office.deliver(order) == "shaking" and office.stopped


def test_a_new_warning_on_an_old_stop_is_an_alarm_and_bars_the_office_until_its_shaking_is_due(office):
    site = office.site.run(30)
    for _ in range(2):
        site.gateway.demand(Demand("early_warning", ("stop",), "another", {"s_wave_in_s": 3.0}))
    assert site.run(2).status.reason == "another" and len(site.entries("alarm")) == 2
    assert office.deliver(office.order()) == "warned"
    assert site.run(1) and office.deliver(office.order()) is None


def test_a_blind_gateway_and_one_with_a_stuck_contact_refuse(office):
    office.site.sensors["main"].silent = True
    office.site.run(1)
    assert office.deliver(office.order()) == "blind"
    office.site.closed = {"stop": True}
    office.site.go_blind(0.1).closed = {}
    assert office.site.run(1) and office.deliver(office.order()) == "contact"


def test_a_late_order_is_refused_wherever_it_waited(office):
    order, now_s = office.order(), office.site.seconds
    assert office.desk.ticket(now_s + 60) != order.ticket
    passed_on = office.desk.take(order, now_s + 89)
    assert isinstance(passed_on, ResetOrder)
    assert office.desk.take(order.model_copy(), now_s + 91) is None
    late = make_order(KEY, "km42", order.latch_id, order.ticket, "me")
    assert office.desk.take(late, now_s + 91).data["refusal"] == "expired"
    office.site.seconds += 91
    office.site.station.obey(passed_on)
    assert office.site.run(0.1).entries("reset_refused")[0].data["refusal"] == "expired"


def test_no_order_outlives_a_restart_of_the_worker(office):
    order = office.order()
    assert Office(office.site).deliver(order) == "expired" and office.stopped


def test_a_key_file_is_private_and_never_replaced(tmp_path):
    path = tmp_path / "office.key"
    assert public_key(create_key(path)) == public_key(read_key(path))
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(InputError, match="exists already"):
        create_key(path)
    path.write_text(public_key(KEY))
    with pytest.raises(InputError, match="not an Ed25519 private key"):
        read_key(path)


@pytest.mark.parametrize(
    "key",
    ["", "office.pub", "A" * 43 + "=", public_key(KEY)[4:], "鍵"],
    ids=["empty", "a file name", "zeros", "cut short", "not ASCII"],
)
def test_what_is_no_public_key_is_refused_in_the_configuration(key):
    with pytest.raises(ValidationError, match="office's public key"):
        Config(telemetry={"office_key": key})


@pytest.mark.parametrize("keyed", [True, False])
def test_through_the_shipped_broker_only_the_server_can_reset_and_only_with_a_key(
    need, site, tmp_path, keyed
):
    heard, (link, far_end), accepted = Heard(), Link.pair(), queue.Queue()
    with (
        shipped_broker(need, tmp_path / "broker", "km42", "km21") as broker,
        connected(broker, LINE, topics=["quakegate/+/state"], on_message=heard.take) as server,
        connected(broker, "km21") as neighbour,
    ):
        section = {"broker": broker.section("km42")} | ({"office_key": public_key(KEY)} if keyed else {})
        config = Config(name="km42", telemetry=section, storage={"data_dir": tmp_path})
        publisher = Publisher(config, config.telemetry, far_end)
        site.on_message = publisher.take

        def state():
            site.station.obey(link.receive(0))
            site.run(0.1)
            publisher.tick()
            return next(reversed(heard.of(State)), None)

        try:
            publisher.connect()
            seen = wait_for(state)
            assert bool(seen.ticket) == keyed
            order = make_order(KEY, "km42", seen.latch_id, seen.ticket or "none", "指令員")
            for sender, allowed in ((neighbour, False), (server, True)):
                assert "stop" in site.opened()
                sender.publish(order.to("km42"), on_answer=accepted.put)
                assert accepted.get(timeout=WAIT_S) == allowed
            if keyed:
                done = wait_for(lambda: (now := state()).answers and now)
                assert (done.state, done.answers[0].refusal, done.last_reset.by) == ("RUN", None, "指令員")
            else:
                assert all(state().state == "STOP" for _ in range(20))
        finally:
            publisher.close()
            link.close()
            far_end.close()
