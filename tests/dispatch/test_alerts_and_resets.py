import pytest

from dispatch.storage.history import Declined
from firmware.telemetry.formats import Answer, State
from tests.firmware.telemetry.network import an_alarm


def alerts(office):
    return sorted((alert["kind"], alert["gateway"]) for alert in office.snapshot.state["alerts"])


def ids(office):
    return [alert["id"] for alert in office.snapshot.state["alerts"]]


def order(office, latch_id="first"):
    office.act(lambda desk, *clocks_s: desk.order_reset("east", latch_id, "sato", *clocks_s))


def outcome(office):
    return (office.snapshot.state["gateways"][2]["order"] or {}).get("outcome")


def test_each_new_stop_fault_and_loss_waits_for_an_acknowledgement_even_over_a_restart(office):
    assert alerts(office) == []
    office.send("east", an_alarm(time_s=office.now_s))
    office.stop("east")
    office.send("middle", State(state="FAULT", faults=["bus:main"]))
    office.wait(6, west=None)
    expected = [("fault", "middle"), ("lost", "west"), ("restriction", ""), ("stop", "east")]
    assert alerts(office) == expected and len(office.store.history(kinds=["stop"])) == 1
    office.restart()
    office.wait(1)
    assert alerts(office) == expected
    office.desk.acknowledge(ids(office), "sato", office.now_s)
    office.wait(20)
    assert alerts(office) == [] and {entry.by for entry in office.store.history(kinds=["acknowledged"])} == {
        "sato"
    }


def test_an_acknowledgement_does_not_cover_an_aftershock_that_came_meanwhile(office):
    office.stop("east")
    office.wait(40)
    seen = ids(office)
    office.send("east", an_alarm(time_s=office.now_s))
    office.desk.acknowledge(seen, "sato", office.now_s)
    office.wait(1)
    assert ("stop", "east") in alerts(office)


@pytest.mark.parametrize(
    ("said", "stops"),
    [
        (State(state="FAULT", relays={"stop": False}), True),
        (State(state="FAULT"), True),
        (State(state="FAULT", relays={"stop": True}), False),
        (State(state="CAUTION"), False),
    ],
)
def test_a_fault_that_stops_trains_counts_as_a_stop(office, said, stops):
    office.send("east", said)
    office.wait(1)
    assert office.snapshot.state["gateways"][2]["stops_trains"] == stops


def test_an_order_is_repeated_until_it_is_answered_and_its_outcome_is_shown(office):
    office.stop("east")
    order(office)
    office.wait(11)
    assert (
        outcome(office) == "unanswered" and len(office.orders) > 1 and len({o.id for o in office.orders}) == 1
    )
    order(office)
    office.stop("east", answers=[Answer(id=office.orders[-1].id, refusal="shaking")])
    office.wait(1)
    assert outcome(office) == "shaking"
    order(office)
    office.obey()
    assert outcome(office) == "done"
    office.stop("east", "second")
    office.wait(1)
    assert outcome(office) is None


@pytest.mark.parametrize(
    ("said", "silence_s", "code"),
    [({"latch_id": "newer"}, 0, "changed"), ({"ticket": None}, 0, "off"), ({}, 6, "unheard")],
)
def test_no_order_is_signed_for_a_stop_that_the_person_did_not_see(office, said, silence_s, code):
    office.stop("east", **said)
    office.wait(silence_s, east=None)
    with pytest.raises(Declined) as declined:
        order(office)
    office.wait(1)
    assert declined.value.code == code and not office.orders


def test_a_state_that_was_overtaken_does_not_hide_a_stop(office):
    office.stop("east", boot="b", clock_s=20.0)
    office.send("east", State(state="RUN", boot="b", clock_s=10.0))
    office.wait(1)
    assert office.states[2] == "STOP"


def test_a_new_cause_at_a_stopped_gateway_and_a_grave_warning_sound_too(office):
    office.stop("east")
    office.wait(1)
    office.desk.acknowledge(ids(office), "sato", office.now_s)
    office.stop("east", "second")
    office.send("west", State(state="RUN", warnings=["early_warning_feed"]))
    office.send("middle", State(state="RUN", warnings=["noise:main"]))
    office.wait(1)
    assert alerts(office) == [("stop", "east"), ("warning", "west")]


def test_a_gateway_that_goes_offline_still_stops_trains_if_it_did_or_was_shut_down(office):
    office.stop("east")
    for name, time_s in (("west", None), ("middle", office.now_s), ("east", None)):
        office.send(name, State(state="OFFLINE", time_s=time_s))
    office.wait(1)
    assert [gateway["stops_trains"] for gateway in office.snapshot.state["gateways"]] == [False, True, True]


def test_no_order_leaves_while_the_line_is_still_shaking(office):
    office.stop("east")
    office.wait(1, west={"intensity": 6.0})
    with pytest.raises(Declined, match="provisional"):
        order(office)
