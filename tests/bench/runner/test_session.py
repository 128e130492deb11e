import contextlib
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from bench.performance import stalls
from bench.rigs.gateway_process import RelayEdge
from bench.runner.observation import Observation, RigError
from bench.runner.scenario import Scenario
from bench.runner.session import PATIENCE_S, play_all
from bench.runner.trial import prepare
from tests.virtual import EPOCH_S, VirtualTime


class ScriptedRig:
    name, real_time = "scripted", True

    def __init__(self, *outcomes, **seen):
        self.outcomes, self.seen = list(outcomes), seen

    def cannot_play(self, trial):
        return None

    def play(self, trial, heat):
        if (outcome := self.outcomes.pop(0)) == "broken":
            raise RigError("no power")
        heat.wait_for_all(trial)
        return Observation(["stop"], [RelayEdge(0, "stop", outcome == "pass")], **self.seen)


def results(monkeypatch, stall_s, *rigs, settings=None):
    monkeypatch.setattr(stalls, "witnesses", contextlib.nullcontext)
    VirtualTime(monkeypatch)
    monkeypatch.setattr(stalls, "longest_stall_s", lambda *_: stall_s)
    return list(
        play_all(
            [(prepare("x", "own", Scenario(duration_s=1), Path(), settings or {}), rig) for rig in rigs], 4
        )
    )


@pytest.mark.parametrize(
    ("stall_s", "outcomes", "verdict", "notes"),
    [(0.01, ["fail", "pass"], "fail", 0), (0.1, ["fail", "pass"], "pass", 1), (0.1, ["fail"] * 3, "fail", 3)],
)
def test_a_stall_earns_another_attempt_and_it_is_told(monkeypatch, stall_s, outcomes, verdict, notes):
    (result,) = results(monkeypatch, stall_s, ScriptedRig(*outcomes))
    assert (result.outcome, len(result.notes)) == (verdict, notes)


@pytest.mark.parametrize(
    ("sensor", "gap", "verdict"),
    [("ads1115", "late", "pass"), ("ads1115", "bus", "fail"), ("adxl355", "late", "fail")],
)
def test_so_does_a_lost_slot_of_an_ads1115_but_no_mere_lateness(monkeypatch, sensor, gap, verdict):
    entries = [SimpleNamespace(kind=kind, code=gap, monotonic_s=0, text="") for kind in ("armed", "gap")]
    rig = ScriptedRig("fail", "pass", jitter_s={"max": 0.009}, entries=entries)
    (result,) = results(monkeypatch, 0, rig, settings={"sensors": [{"type": sensor}]})
    assert (result.outcome, "too late for an ADS1115" in str(result.notes)) == (verdict, verdict == "pass")


@pytest.mark.parametrize(
    ("stall_s", "burst_s", "waited_s"), [(0.009, 20, 0), (0.02, 20, 25), (0.02, 999, 60)]
)
def test_a_burst_of_stalls_is_waited_out_but_not_for_ever(monkeypatch, tmp_path, stall_s, burst_s, waited_s):
    clock, log = VirtualTime(monkeypatch), tmp_path / "stalls"
    log.write_text("".join(f"{clock.now_s() + second} {stall_s}\n" for second in range(burst_s)))
    assert (stalls.wait_for_calm(log, 60), clock.seconds) == (60 - waited_s, waited_s)


def test_all_replays_together_wait_no_longer_than_the_benchs_patience(monkeypatch):
    results(monkeypatch, 0.1, ScriptedRig("fail", "fail", "fail"))
    assert time.monotonic() == EPOCH_S + PATIENCE_S


def test_a_scenario_that_cannot_start_fails_and_holds_up_no_other(monkeypatch):
    broken, sound = results(monkeypatch, 0, ScriptedRig("broken"), ScriptedRig("pass"))
    assert (broken.failures, sound.outcome) == (["could not be played: no power"], "pass")


def test_a_rig_that_can_play_nothing_is_given_up(monkeypatch):
    rigs = [ScriptedRig("broken") for _ in range(6)]
    found = results(monkeypatch, 0, *rigs)
    assert [each.outcome for each in found] == ["fail"] * 6 and "--jobs 1" in found[-1].failures[0]
    assert [len(rig.outcomes) for rig in rigs] == [0, 0, 0, 0, 1, 1]
