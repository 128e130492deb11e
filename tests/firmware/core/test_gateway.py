import numpy as np
import pytest

from alarm.rules import Latch
from bench import waves
from drivers.clock import SampleClock
from drivers.relays import NoRelayBoard
from drivers.source import Batch, Traits
from firmware.config import Config
from firmware.core.gateway import Gateway
from firmware.core.journal import Journal
from firmware.live.messages import Demand

WARNING = Demand("early_warning", ("stop",), "strong shaking is predicted")


class Playback:
    rate_hz, traits = 100.0, Traits("garbled")

    def __init__(self, gal):
        self.gal, self.position = gal, 0

    def read(self):
        self.position += 1
        return Batch(self.gal[self.position - 1][None], self.position / 100)


class Rig(NoRelayBoard):
    def __init__(self, *gals, latches=(), **settings):
        self.clock, self.entries, self.saved, self.beats = SampleClock(), [], [], 0
        sources = {f"s{n}": Playback(gal) for n, gal in enumerate(gals)}
        journal = Journal(self.clock, self.entries.append)
        config = Config().model_copy(update=settings)
        self.gateway = Gateway(config, sources, self, self.clock, journal, latches, self.saved.append)

    def beat(self):
        self.beats += 1

    def run_until(self, seconds):
        while self.clock.now_s() < seconds:
            for channel in self.gateway.channels:
                self.gateway.turn(channel)
        return self

    def opened(self):
        return {relay for relay, energised in self.gateway.relays.items() if not energised}

    def kinds(self, *kinds):
        return [entry.kind for entry in self.entries if entry.kind in kinds]


def rest(seed=0):
    return waves.rest(100, 40, seed=seed)


def quake(at_s):
    shaking = waves.earthquake(100, 4, 0, distance_km=15) * np.linspace(4, 0, 400).clip(max=1)[:, None]
    return waves.placed(shaking, 100, 40, at_s)


def test_relays_wait_for_arming_and_a_stored_latch_for_a_reset():
    rig = Rig(rest(), latches=[Latch("stop", "shaking", "earlier", 0)]).run_until(0.9)
    assert rig.opened() == set(Config().relays)
    assert "cannot see" in rig.gateway.reset("command", "me")
    assert rig.run_until(1.2).opened() == {"stop"}
    assert rig.gateway.reset("command", "me") is None
    assert (rig.opened(), rig.saved) == (set(), [()])


def test_a_reset_is_refused_while_shaking_and_holds_afterwards():
    rig = Rig(rest() + quake(2)).run_until(5)
    assert "still shaking" in rig.gateway.reset("command", "me")
    assert rig.run_until(16).opened() == {"stop", "ri", "pga_5hz", "si"}
    assert rig.gateway.reset("button", "the button") is None
    assert rig.run_until(25).opened() == set()
    assert rig.kinds("reset", "reset_refused") == ["reset_refused", "reset"]


def test_a_demand_for_relays_already_held_is_a_note():
    rig = Rig(rest()).run_until(2)
    for demand in (WARNING, WARNING, Demand("early_warning", ("stop", "si"), "stronger")):
        rig.gateway.demand(demand)
    assert rig.kinds("alarm", "note") == ["alarm", "note", "alarm"]
    assert rig.opened() == {"stop", "si"} and len(rig.saved) == 2


def test_only_the_sampling_loop_beats_and_a_hung_one_is_a_fault():
    rig = Rig(rest()).run_until(2)
    assert rig.beats == pytest.approx(20, abs=1)
    beats = rig.beats
    rig.clock.reach(2.6)
    rig.gateway.supervise_if_overdue()
    assert (rig.opened(), rig.beats) == ({"stop", "healthy"}, beats)


def test_a_fault_may_be_set_to_open_healthy_alone():
    gal = rest()
    gal[200:, 0] = 0
    assert Rig(gal, faults=Config().faults.model_copy(update={"relays": ()})).run_until(3).opened() == {
        "healthy"
    }


def test_nothing_closes_a_relay_after_shutdown():
    rig = Rig(rest()).run_until(2)
    rig.gateway.shut_down()
    rig.gateway.reset("command", "me")
    assert rig.run_until(3).opened() == set(Config().relays)


def test_what_a_faulty_sensor_feels_stops_trains_as_it_would_alone():
    failing = rest(1) + quake(4)
    failing[200:2000, 2] = 980
    assert Rig(rest(), failing).run_until(8).opened() == {"stop", "ri", "pga_5hz", "si"}


def test_an_early_channel_that_fails_is_a_fault_and_the_basic_one_latches():
    rig = Rig(rest() + quake(3)).run_until(2)
    while rig.clock.now_s() < 7:
        rig.gateway.channels[0].watch._early["repair"]["offset_gal"] = np.nan
        rig.run_until(rig.clock.now_s() + 0.005)
    assert rig.opened() == {"stop", "healthy", "pga_5hz", "si"}
    assert rig.run_until(20).gateway.relays["healthy"] and rig.kinds("fault", "recovered") == [
        "fault",
        "recovered",
    ]
