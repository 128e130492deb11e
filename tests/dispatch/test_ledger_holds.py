"""Ways in which track might be cleared, or a relay reset, that nobody has looked at."""

import sqlite3

import numpy as np
import pytest

from dispatch.inspection_lists import Desk
from dispatch.storage.database import Store
from firmware.telemetry.formats import Order, State
from tests.dispatch.short_line import GATEWAYS, alarm, event, peaks, short_line, straight_route
from tests.dispatch.test_exact_desk import START_S, Rig, declined, failing
from tests.dispatch.test_ledger import KEY, edited, order, orders, restricted

STOP = State(state="STOP", relays={"stop": False}, latch_id="latch", ticket="t")


def reset(rig, name):
    rig.desk.order_reset(name, "latch", "sato", *rig.clocks_s)


def start_with_a_stopped(rig):
    rig.desk = Desk(short_line(key=KEY), rig.store, rig.now_s)
    return rig.send(("a", STOP), ("b", State(state="RUN")), ("c", State(state="RUN")))


def run(rig, first, last, step=1, **values):
    for second in range(first, last, step):
        rig.at(second, **values).settle()


def test_a_gateway_that_returns_with_word_of_shaking_settles_nothing_and_is_not_reset():
    rig = Rig(key=KEY).quake(a=4.2)
    rig.sign()
    run(rig, 200, 300, 20, c=None)
    for second in range(300, 314):
        rig.at(second, c=None).send(("c", STOP), ("c", peaks(rig.now_s, 1.0, recent={"ri_matched": 5.8})))
        assert restricted(rig)[-1] == (2, 3, "inspect")
        assert declined(reset, rig, "c")[0] in ("provisional", "uninspected")


def test_a_stop_that_a_restored_database_does_not_know_restricts_its_section(tmp_path):
    rig = Rig(key=KEY).at(1).settle()
    rig.store.back_up(tmp_path / "copy")
    rig.quake(10, a=5.5).store = Store(tmp_path / "copy")
    start_with_a_stopped(rig).at(75).settle()
    assert declined(reset, rig, "a")[0] == "provisional"
    run(rig, 76, 90)
    assert (restricted(rig), declined(reset, rig, "a")[0]) == ([(0, 1.1, "inspect")], "uninspected")
    rig.sign()
    reset(rig, "a")
    rig.store.close()


@pytest.mark.parametrize("meanwhile", ("restart", "caution", "later stop"))
def test_doubt_about_an_unknown_stop_is_not_lost(meanwhile):
    rig = start_with_a_stopped(Rig().at(1).settle())
    run(rig, 2, 7)
    if meanwhile == "restart":
        start_with_a_stopped(rig)
    else:
        rig.send(("a", alarm(rig.now_s, relays=[meanwhile.split()[-1]])))
    run(rig, 7, 20)
    assert "records" in rig.snapshot.state["problems"]


def test_a_bare_range_lifts_an_order_only_from_within_it():
    rig = Rig().at(1).settle()
    kink = order(rig, 0.3, 0.5)
    rig.quake(10, a=4.2).sign(0, 1.1)
    assert kink.id in declined(rig.sign, 0, 1.1)[1]
    rig.sign(0.3, 0.5)
    rig.quake(200, a=5.0).sign(0.3, 0.5, "slow", note="a colleague's", speed_kmh=25)
    rig.sign(0, 1.1)
    assert restricted(rig) == [(0.3, 0.5, "slow")]
    rig.quake(400, c=5.0).sign(1.5, 3, "slow", speed_kmh=25)
    rig.sign(1.5, 3)  # the range that gave it
    assert restricted(rig) == [(0.3, 0.5, "slow")]


@pytest.mark.parametrize(
    ("stuck", "real", "action"), ((4.2, 4.6, "inspect"), (4.45, 4.5, "inspect"), (4.0, 4.3, "slow"))
)
def test_a_stuck_sensor_hides_no_stronger_shaking(stuck, real, action):
    rig = Rig()
    run(rig, 1, 1000, 20, a=stuck)
    rig.sign()
    assert rig.snapshot.state["gateways"][0]["why_silent"] == "stuck"
    run(rig, 1000, 1003, a=real)
    assert restricted(rig)[0] == (0, 1.1, action) and len(rig.starts_s) == 2


def test_a_reset_is_not_sent_again_over_track_that_has_reopened():
    rig = Rig(key=KEY).quake(a=4.6)
    rig.sign()
    reset(rig.send(("a", STOP)).settle(), "a")
    assert any(isinstance(body, Order) for _, body in rig.settle().sent)
    rig.at(67).send(("a", event(START_S + 5, 5.8, elapsed_s=62))).settle()
    assert not any(isinstance(body, Order) for _, body in rig.sent)
    assert rig.snapshot.state["gateways"][0]["order"]["outcome"] == "withheld"


def test_track_that_a_shortened_route_has_lost_is_closed_only_by_its_own_id():
    rig = Rig().quake(a=5.0, b=5.0, c=5.0)
    short = {"route": straight_route(2), "gateways": GATEWAYS.take(np.arange(2))}
    shown = edited(rig, **short).settle().current
    rig.sign(0, 2, basis=shown["basis"], rows=shown["ranges"][0]["rows"])
    assert declined(rig.sign, 0, 2)[0] == "nothing"
    assert restricted(edited(rig))[-1][1:] == (3, "inspect")
    rig.sign(0, 2, rows=[row["id"] for row in edited(rig, **short).settle().current["rows"]])
    assert rig.store.history(kinds=("sign_off",))[-1].detail["off_route"][0]["to_km"] == 3


def test_a_withdrawal_keeps_what_was_found_on_the_track():
    rig = Rig().quake(a=5.0)
    rig.desk.withdraw(rig.sign(0, 1.1, "slow", note="kinked", speed_kmh=25).id, "ito", rig.now_s)
    assert restricted(rig) == [(0, 1.1, "inspect")]
    rig.sign()
    assert orders(rig) == [(0, 1.1, 25, "kinked")]


def test_accepting_test_input_settles_no_doubt():
    rig = Rig().quake(a=4.2)
    rig.sign()
    for second in range(200, 220):
        if second == 210:
            rig.restart(accept_test_input=True)
        rig.at(second, c=None).send(("c", peaks(rig.now_s, test=True))).settle()
    assert restricted(rig) == [(2, 3, "inspect")]


def test_nobody_acts_until_the_evidence_is_saved_whole():
    rig = Rig().at(1).settle()
    save, rig.store.save = rig.store.save, failing
    rig.quake(10, a=5.0).store.save = save
    with pytest.raises(sqlite3.Error):
        order(rig, 2.5, 2.6)
    order(rig.settle(), 2.5, 2.6)
    assert len(restricted(rig.restart())) == 2 and rig.history("restricted")


def test_every_sign_off_of_the_last_earthquake_is_shown():
    rig = Rig().quake(a=5.0, b=5.0, c=5.0)
    for tenth in range(30):
        rig.sign(tenth / 10, (tenth + 1) / 10)
    assert len([one["signed_off"] for one in rig.current["ranges"]]) == 30
