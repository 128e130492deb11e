"""The loop to the letter: each limit from both sides. `make mutation` needs these to be quick."""

from types import SimpleNamespace

import pytest

from alarm.health import Problem
from alarm.machine import REFUSALS, Hold
from alarm.rules import Latch, Rule
from alarm.vigil import Span
from drivers.clock import SampleClock
from drivers.errors import DeviceError
from drivers.self_test import Outcome
from drivers.source import Traits
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.core.settings import Past
from firmware.live.messages import Demand, ResetOrder
from tests.firmware.core.scripted import ScriptedSource, ScriptedWatch, batch, news

RELAYS = {"stop", "healthy", "slow"}
RULES = (Rule("ri", 2, ("stop",)), Rule("si", 3, ("slow",)))
BUS = Problem("bus", "broken")
STORED = Latch("stop", "shaking", "earlier", 0)
WARNING = Demand("early_warning", ("stop",), "it is coming", {"mj": 7})
TESTABLE = Traits("lost", self_test=True)


class ScriptedTest:
    samples, outcome, is_aborted, was_shaken = 0, None, False, False

    def __init__(self, source):
        assert source.traits.self_test

    def abort(self):
        self.is_aborted = True

    def step(self):
        return self.outcome


@pytest.fixture(autouse=True)
def scripted(monkeypatch):
    monkeypatch.setattr("firmware.core.channel.Watch", ScriptedWatch)
    monkeypatch.setattr("firmware.core.self_testing.SelfTest", ScriptedTest)


class Rig:
    """It is the relay board too. A sensor is faulty while it has an entry in `faults`."""

    def __init__(self, names="a", required=1, latches=(), past=None, traits=None, armed=True, **faults):
        self.clock, self.entries, self.saved, self.faults = SampleClock(1000), [], [], {}
        self.closed, self.welded, self.broken, self.beats = set(), set(), set(), 0
        self.clock.reach(100)
        settings = SimpleNamespace(
            alarm_rules=RULES,
            relays=dict.fromkeys(sorted(RELAYS)),
            voting=SimpleNamespace(required=required, window_s=2),
            faults=SimpleNamespace(**{"relays": ("stop",)} | faults),
        )
        sources = {name: ScriptedSource(traits) for name in names}
        journal = Journal(self.clock, self.entries.append)
        self.gateway = Gateway(settings, sources, self, self.clock, journal, latches, self.saved.append, past)
        self.channels = dict(zip(names, self.gateway.channels, strict=True))
        for name, channel in self.channels.items():
            channel.watch.highest = {"ri": 1.0, "si": 1.0}
            if channel.monitor:
                channel.monitor.vetted = True
                channel.monitor.assess = lambda now_s, name=name: self.faults.get(name)
        for name in names if armed else ():
            self.feel(name)
        if armed:
            self.told()

    def set(self, relay, energised):
        self.use(relay)
        (self.closed.add if energised is True else self.closed.discard)(relay)

    def use(self, pin):
        if pin in self.broken:
            raise RuntimeError("no")

    def beat(self):
        self.use("the heartbeat")
        self.beats += 1

    def contacts(self):
        self.use("the contacts' feedback")
        return {"slow": "slow" in self.closed | self.welded}

    @property
    def opened(self):
        return RELAYS - self.closed

    def feel(self, name, *rules):
        self.channels[name].source.next = batch(self.clock.now_s(), news(*rules))
        self.gateway.turn(self.channels[name])

    def at(self, now_s):
        self.clock.reach(now_s)
        for channel in self.gateway.channels:
            self.gateway.turn(channel)
        return self

    def told(self, *kinds):
        entries, self.entries[:] = self.entries[:], []
        return [(e.kind, e.code, e.text, e.data) for e in entries if e.kind in kinds or not kinds]

    def order(self, **changes):
        order = {"id": "o", "latch_id": self.gateway.latch_id, "by": "sato", "expires_s": self.clock.now_s()}
        return self.gateway.reset("office", "sato", order=ResetOrder(**order | changes))

    @property
    def testing(self):
        return "".join(name for name, channel in self.channels.items() if channel.test)

    def end_test(self, name, *outcome):
        self.channels[name].test.outcome = Outcome(*outcome)
        self.gateway.turn(self.channels[name])


def live(names="a", **settings):
    return Rig(names, **{"traits": Traits("lost")} | settings)


def test_arming_closes_the_relays_and_shutting_down_opens_them():
    rig = Rig(required=3, armed=False).at(100)
    assert (rig.opened, rig.told(), rig.gateway.latch_id) == (RELAYS, [], None)
    rig.feel("a")
    closed = [("relay", r, f"{r} closed", {"energised": True}) for r in ("stop", "healthy", "slow")]
    assert (rig.opened, rig.told()) == (set(), [("armed", "", "armed", {}), *closed])
    rig.gateway.shut_down()
    assert (rig.opened, rig.told()[0]) == (RELAYS, ("relay", "stop", "stop opened", {"energised": False}))


def test_it_never_arms_on_checks_that_are_a_beat_old():
    rig = live(armed=False).at(100)
    rig.faults["a"] = BUS
    rig.feel("a")
    assert (rig.opened, rig.told()) == (RELAYS, [("fault", "bus", "a: broken", {"sensor": "a"})])


@pytest.mark.parametrize(("peak", "value"), [(2.5, 2.5), (1.5, 2)])
def test_an_alarm_opens_at_its_sample_and_is_stored_and_told(peak, value):
    rig = Rig("bc")
    rig.channels["b"].watch.highest["ri"] = peak
    rig.channels["b"].source.next = batch(101, news(0), (0, 0, 0))
    rig.gateway.turn(rig.channels["b"])
    data = {"relays": ["stop"], "index": "ri", "threshold": 2, "sensor": "b", "value": value}
    assert rig.told() == [
        ("alarm", "shaking", "RI 2 exceeded", data),
        ("relay", "stop", "stop opened", {"energised": False, "latency_s": -1 / 16}),
    ]
    assert rig.at(102).saved == [(Latch("stop", "shaking", "RI 2 exceeded", 1101 - 1 / 16),)]
    assert (rig.opened, rig.gateway.timing.jitter.percentiles()["max"]) == ({"stop"}, 0.875)


def test_a_board_need_not_read_its_contacts(monkeypatch):
    monkeypatch.delattr(Rig, "contacts")
    assert Rig().at(101).opened == set()


def test_enough_sensors_must_agree_within_the_window():
    rig = Rig("abc", required=2)
    rig.feel("a", 0)
    rig.feel("a")
    rig.at(103).feel("b", 0)
    assert rig.opened == set()
    rig.feel("c", 0)
    assert rig.opened == {"stop"}


def test_the_heartbeat_follows_the_checks_and_another_thread_stands_in_for_a_hung_loop():
    rig = live()
    assert [rig.at(now_s).beats for now_s in (100.094, 100.096, 100.1)] == [1, 2, 2]
    rig.faults["a"] = BUS
    for now_s, opened in ((100.29, set()), (100.3, {"stop", "healthy"})):
        rig.clock.reach(now_s)
        rig.gateway.supervise_if_overdue()
        assert (rig.opened, rig.beats, rig.gateway.beats) == (opened, 2, 2)


def test_a_drivers_error_names_the_fault():
    rig = live(relays=())
    del rig.channels["a"].monitor.assess
    rig.channels["a"].source.next = DeviceError("bus", "no answer")
    assert rig.at(101).told("fault") == [("fault", "bus", "a: no answer", {"sensor": "a"})]
    assert rig.opened == {"healthy"}


def test_a_blind_span_stands_until_a_reset():
    rig = live()
    rig.faults["a"] = BUS
    assert rig.at(101).gateway.reset("command", "me") == REFUSALS["blind"]
    rig.faults.clear()
    assert rig.at(105).told("recovered") == [("recovered", "bus", "a sees again", {"sensor": "a"})]
    assert (rig.opened, rig.gateway.vigil.spans) == (set(), (Span("blind", 5, True, 1105),))
    assert rig.gateway.latch_id.endswith("-1")
    assert (rig.order(), rig.gateway.latch_id, rig.gateway.vigil.spans) == (None, None, ())


def test_a_long_span_latches_stop_once():
    rig = live(latch_after_s=5, armed=False)
    rig.gateway.demand(Demand("neighbour", ("slow",), ""))
    rig.told()
    rig.faults["a"] = BUS
    assert rig.at(104).told("alarm") == []
    text = "blind for 5 s, so an earthquake may have been missed"
    assert rig.at(105).at(106).told("alarm") == [("alarm", "unwatched", text, {"relays": ["stop"]})]
    rig.faults.clear()
    rig.at(107).feel("a")
    assert rig.at(108).saved[-1][1] == Latch("stop", "unwatched", text, 1105)
    assert (rig.opened, rig.gateway.latch_id[-2:]) == ({"stop", "slow"}, "-3")


def test_short_spans_latch_stop_together_beside_any_other_cause():
    rig = live(latch_after_s=5, latches=[STORED], past=Past(unwatched_s=3))
    rig.faults["a"] = BUS
    text = "unwatched for 5 s in all, so an earthquake may have been missed"
    assert rig.at(101).told("alarm") == []
    assert rig.at(102).saved == [(STORED, Latch("stop", "unwatched", text, 1102))]


def test_a_sensor_in_doubt_leaves_a_notice_and_holds_back_no_vote():
    rig = live("ab", required=2)
    rig.channels["a"].watch.share, rig.channels["a"].lost_samples = 0.5, 4
    assert rig.at(101).at(104).opened == set()
    assert rig.gateway.vigil.spans == (Span("blind", 4, True, 1104),)
    rig.channels["a"].lost_samples = 8
    rig.at(105).feel("b", 0)
    assert rig.opened == {"stop"}


@pytest.mark.parametrize("pin", ["slow", "stop", "the heartbeat", "the contacts' feedback"])
def test_a_pin_that_fails_opens_the_others_and_loses_no_latch(pin):
    rig, text = Rig(), f"{pin}: its pin failed (no); check the board"
    rig.broken = {pin}
    rig.feel("a", 0, 1)
    beats = rig.at(101).beats
    assert (rig.opened, rig.told("fault")) == (
        RELAYS - {pin},
        [("fault", "stuck_contact", text, {"relay": pin})],
    )
    assert [(latch.relay, latch.cause) for latch in rig.saved[-1]] == [
        *((relay, "shaking") for relay in ("slow", "stop")),
        *((relay, "stuck_contact") for relay in ("stop", "healthy")),
    ]
    assert rig.at(102).beats == beats and rig.gateway.relays.get(pin, True)
    if pin != "the heartbeat":
        assert rig.gateway.reset("command", "me") == REFUSALS["contact"]
    rig.broken = set()
    assert rig.at(103).opened == RELAYS
    assert (rig.gateway.reset("command", "me"), rig.at(104).opened) == (None, set())


def test_every_pin_that_fails_is_named_once():
    rig = Rig()
    rig.broken = {"slow", "stop"}
    rig.feel("a", 1)
    assert [data["relay"] for *_, data in rig.at(101).at(102).told("fault")] == ["slow", "stop"]
    assert (
        rig.gateway.alarm.state([])[1].replace(": its pin failed (no); check the board", "")
        == "SI 3 kine exceeded; stop; slow"
    )


def test_a_reset_waits_for_the_vote_of_a_sensor_that_has_just_failed():
    rig = live("ab")
    rig.feel("a", 0)
    rig.faults["a"] = BUS
    assert rig.at(107).gateway.reset("command", "me") == REFUSALS["shaking"]
    assert rig.at(107.1).gateway.reset("command", "me") is None


def test_a_pin_that_fails_to_close_is_not_taken_for_open():
    rig = Rig(armed=False)
    rig.broken = {"slow"}
    rig.feel("a")
    assert rig.gateway.relays == {"stop": False, "healthy": False, "slow": True}
    assert [text for *_, text, _ in rig.told("relay")] == ["stop opened", "healthy opened"]


def test_what_the_last_run_left_goes_on():
    span, slow = Span("blind", 3, True, 0), Latch("slow", "shaking", "earlier", 0)
    rig = Rig(past=Past(spans=(span,), off=Span("off", 9, True, 0)), latch_after_s=9)
    assert (rig.opened, rig.gateway.vigil.spans) == ({"stop"}, (span, Span("off", 9, True, 1100)))
    rig = Rig(latches=[slow], past=Past(rewired={"slow"}), armed=False)
    assert [latch.relay for latch in rig.saved[0]] == ["slow", "stop"]
    rig = Rig(past=Past(holds=(Hold("slow", "", 10),), rewired={"slow"}))
    assert rig.gateway.latch_id and (rig.at(109).opened, rig.at(110).opened) == ({"stop", "slow"}, set())
    rig = live("ab", latches=iter([slow]), past=Past(missed_gravity_gal={"b": 900.0}))
    assert [channel.gravity.missed_gal for channel in rig.gateway.channels] == [None, 900]
    assert (rig.opened, rig.saved) == ({"slow"}, [])


def test_a_demand_latches_and_a_repeat_is_a_note():
    rig, data = Rig(), {"mj": 7, "relays": ["stop"]}
    for now_s in (100, 110, 140):
        rig.at(now_s).gateway.demand(WARNING)
    assert rig.told() == [
        ("alarm", "early_warning", "it is coming", data),
        ("relay", "stop", "stop opened", {"energised": False}),
        ("note", "early_warning", "it is coming; already held open", data),
        ("alarm", "early_warning", "it is coming", data),
    ]
    assert rig.saved == [(Latch("stop", "early_warning", "it is coming", 1100),)]
    rig.gateway.demand(Demand("early_warning", ("slow",), "more"))
    rig.gateway.demand(Demand("neighbour", ("stop",), "next door"))
    assert (len(rig.told("alarm")), rig.gateway.alarm.state([])) == (2, ("STOP", "it is coming"))


@pytest.mark.parametrize(("user", "who"), [(None, "me"), ("me", "me"), ("root", "me (user root)")])
def test_a_reset_waits_for_every_sensor_that_sees_to_be_still(user, who):
    rig, data = live("abc", required=3, latches=[STORED]), {"by": "me"} | ({"user": user} if user else {})
    rig.channels["b"].watch.shaking = True
    assert rig.gateway.reset("command", "me", user) == REFUSALS["shaking"]
    text = f"reset by {who} refused: the ground is still shaking"
    assert rig.told() == [("reset_refused", "command", text, data | {"refusal": "shaking"})]
    rig.feel("a", 1)
    rig.faults["b"] = BUS
    assert rig.gateway.reset("command", "me", user) is None
    assert rig.told("reset") == [("reset", "command", f"reset by {who}", data)]
    rig.feel("c", 1)
    assert (rig.opened, rig.saved) == (set(), [()])


def test_an_order_clears_only_the_latch_that_it_names_and_only_in_time():
    rig = Rig(latches=[STORED])
    seen = rig.gateway.latch_id
    assert seen != Rig(latches=[STORED]).gateway.latch_id
    assert rig.order(expires_s=99.9) == REFUSALS["expired"]
    rig.feel("a", 0)
    assert (rig.order(latch_id=seen), rig.opened) == (REFUSALS["changed"], {"stop"})
    assert (rig.order(), rig.opened) == (None, set())
    assert rig.told("reset") == [("reset", "office", "reset by sato", {"by": "sato", "order": "o"})]


@pytest.mark.parametrize(("data", "until_s"), [({}, 111), ({"s_wave_in_s": 40}, 140)])
def test_the_office_cannot_reset_while_shaking_may_be_on_its_way(data, until_s):
    rig = Rig()
    rig.gateway.demand(Demand("early_warning", ("stop",), "", data))
    assert rig.gateway.reset("button", "the button") is None
    rig.at(101).gateway.demand(WARNING)
    assert (rig.at(until_s - 0.1).order(), rig.at(until_s).order()) == (REFUSALS["warned"], None)


def test_a_stuck_contact_stops_the_heartbeat_until_it_is_mended_and_reset_on_site():
    rig = Rig(latches=[Latch("slow", "shaking", "", 0)])
    rig.welded = {"slow"}
    text = "slow: the contact stays closed when de-energised; replace the relay or its driver"
    rig.at(101).at(102).at(103).at(104)
    assert rig.told("fault") == [("fault", "stuck_contact", text, {"relay": "slow"})]
    assert (rig.opened, rig.beats, rig.saved[-1][-1]) == (
        RELAYS,
        3,
        Latch("healthy", "stuck_contact", text, 1103),
    )
    assert rig.gateway.reset("command", "me") == REFUSALS["contact"]
    rig.welded = set()
    assert (rig.order(), rig.gateway.reset("command", "me"), rig.opened) == (REFUSALS["contact"], None, set())


def test_sensors_test_themselves_in_turn_while_another_watches():
    rig = live("ab", traits=TESTABLE, self_test_every_s=500)
    assert (rig.at(159).testing, rig.at(160).at(161).testing, rig.opened) == ("", "a", set())
    assert not rig.channels["a"].test.is_aborted and rig.channels["a"].monitor.flow.arrived_s == 161
    rig.end_test("a", True, "fine")
    passed = ("note", "self_test", "a passed its self-test: fine", {"sensor": "a", "failure": None})
    assert (rig.told(), rig.at(163.9).testing, rig.at(164).testing) == ([passed], "", "b")
    rig.end_test("b", False, "stiff")
    assert rig.told() == [
        ("note", "self_test", "b failed its self-test: stiff", {"sensor": "b", "failure": "stiff"}),
        ("fault", "self_test", "b: stiff", {"sensor": "b"}),
    ]
    assert (rig.at(193).testing, rig.at(194).testing) == ("", "b")
    rig.end_test("b", False, "still stiff")
    assert (rig.told(), rig.at(224).testing) == ([], "b")
    rig.end_test("b", True, "fine")
    assert (rig.channels["b"].seeing, rig.at(660).testing, rig.at(661).testing) == (True, "", "a")


@pytest.mark.parametrize("need", ("shaking", "train", "vote", "fault"))
def test_a_sensor_that_is_needed_is_called_back_and_no_test_begins(need):
    rig = live("abc", required=3, traits=TESTABLE)
    assert rig.at(160).testing == "a"
    rig.channels["b"].watch.shaking = need == "shaking"
    rig.channels["b"].watch.is_restless = need == "train"
    rig.feel("b", *[1] * (need == "vote"))
    rig.faults = dict.fromkeys("bc" * (need == "fault"), BUS)
    rig.at(161)
    rig.channels["b"].watch.shaking = False
    assert rig.at(162).channels["a"].test.is_aborted
    rig.channels["b"].watch.shaking = need == "shaking"
    rig.end_test("a", True, "", True)
    rig.clock.reach(200)
    rig.feel("b", *[1] * (need == "vote"))
    assert (rig.told("note"), rig.at(200).testing) == ([], "")


@pytest.mark.parametrize("is_needed", (True, False))
def test_the_last_sensor_in_the_rota_is_called_back_too_and_stays_so(is_needed):
    rig = live("ab", traits=TESTABLE).at(160)
    rig.end_test("a", True, "")
    for now_s, is_shaking in ((163, False), (164, is_needed), (165, False)):
        rig.channels["a"].watch.shaking = is_shaking
        rig.clock.reach(now_s)
        rig.gateway.turn(rig.channels["a"])
    assert rig.at(166).channels["b"].test.is_aborted == is_needed


def test_a_test_that_was_broken_off_is_soon_repeated_and_a_faulty_sensor_has_none():
    rig = live("abc", traits=TESTABLE, self_test_every_s=500)
    rig.faults["a"] = BUS
    rig.channels["a"].watch.shaking = True
    assert rig.at(160).testing == "b"
    rig.end_test("b", True, "", True)
    rig.at(163).end_test("c", True, "")
    assert (rig.at(189).testing, rig.at(190).testing) == ("", "b")
    assert live("ab").at(1000).testing == ""


def test_a_failure_of_the_last_run_blinds_it_until_it_passes():
    rig = live(traits=TESTABLE, past=Past(test_failures={"a": "stiff"}), armed=False)
    rig.faults["a"] = BUS
    rig.feel("a")
    assert rig.testing == ""
    rig.faults.clear()
    assert (rig.at(101).at(102).at(103).testing, rig.opened) == ("a", RELAYS)
    assert (rig.channels["a"].fault, rig.channels["a"].test.is_aborted) == (("self_test", "stiff"), False)
    rig.end_test("a", True, "")
    assert rig.opened == set()
