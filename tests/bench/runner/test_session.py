import contextlib
import ctypes
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bench.performance import stalls
from bench.rigs.gateway_process import RelayEdge
from bench.runner.judging.observation import Observation, RigError
from bench.runner.planning.scenario import Scenario
from bench.runner.planning.trial import prepare
from bench.runner.reporting.junit import junit_xml
from bench.runner.reporting.report import html_report
from bench.runner.reporting.summary import Summary
from bench.runner.session import play_all

STOPS = {"duration_s": 3, "expect": {"edges": [{"relays": ["stop"], "opens_s": [1, 1.5]}]}}
OPENS_S = {"in time": [1.2], "late": [2.0], "never": [], "at a later fault": [2.9]}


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
        edges = [RelayEdge(0, "stop", True), *(RelayEdge(at_s, "stop", False) for at_s in OPENS_S[outcome])]
        return Observation(["stop"], edges, **{"began_s": 100, "timed_s": [(100, 103)]} | self.seen)


def results(monkeypatch, stalls_s, *rigs, sensor="adxl355"):
    """`stalls_s` are by when they ended."""

    @contextlib.contextmanager
    def witnesses(log):
        log.write_text("".join(f"{at_s} {stall_s}\n" for at_s, stall_s in stalls_s.items()))
        yield

    monkeypatch.setattr(stalls, "witnesses", witnesses)
    settings = {"sensors": [{"type": sensor}]}
    work = [(prepare("x", "own", Scenario(**STOPS), Path(), settings), rig) for rig in rigs]
    return list(play_all(work, 4, attempts=3))


@pytest.mark.parametrize(
    ("stall_s", "opens", "verdict"),
    [
        (0.07, "in time", "pass"),
        (0.07, "late", "fail"),
        (0.09, "in time", "inconclusive"),
        (0.09, "late", "inconclusive"),
        (5.0, "never", "fail"),
        (0.09, "at a later fault", "fail"),
    ],
)
def test_after_a_stall_nothing_passes_and_nothing_is_played_again(monkeypatch, stall_s, opens, verdict):
    rig = ScriptedRig(opens, "in time")
    (result,) = results(monkeypatch, {101: stall_s}, rig)
    assert (result.outcome, rig.outcomes) == (verdict, ["in time"])


def test_for_an_ads1115_one_lost_sample_is_a_stall(monkeypatch):
    for stall_s, verdict in ((0.009, "pass"), (0.011, "inconclusive")):
        (result,) = results(monkeypatch, {101: stall_s}, ScriptedRig("in time"), sensor="ads1115")
        assert result.outcome == verdict


def test_a_delay_on_the_benchs_own_cable_spoils_only_what_uses_one(monkeypatch):
    class HeldUpRig(ScriptedRig):
        def play(self, trial, heat):
            time.sleep(0.05)
            self.seen = {"timed_s": [(time.monotonic(), time.monotonic() + 1)]}
            ctypes.PyDLL(None).usleep(300_000)  # with the interpreter's lock, which the cable's thread needs
            time.sleep(0.05)
            return super().play(trial, heat)

    for sensor, verdict in (("shake", "inconclusive"), ("adxl355", "pass")):
        assert results(monkeypatch, {}, HeldUpRig("in time"), sensor=sensor)[0].outcome == verdict


def test_a_stall_while_the_gateway_starts_or_restarts_neither_spoils_nor_excuses(monkeypatch):
    for opens, verdict in (("in time", "pass"), ("late", "fail")):
        rig = ScriptedRig(opens, timed_s=[(100, 101), (130, 132)])
        assert results(monkeypatch, {98: 1, 110: 1, 134: 1}, rig)[0].outcome == verdict


def test_a_stall_that_runs_on_into_a_restart_spoils(monkeypatch):
    rig = ScriptedRig("in time", timed_s=[(100, 101), (130, 132)])
    assert results(monkeypatch, {103.5: 3}, rig)[0].outcome == "inconclusive"


def test_every_report_says_inconclusive(monkeypatch):
    found = [
        *results(monkeypatch, {101: 0.2}, ScriptedRig("in time")),
        *results(monkeypatch, {}, ScriptedRig("in time")),
    ]
    summary = Summary(found, 1.0)
    assert (
        summary.headline.startswith("INCONCLUSIVE: 1 passed, 0 failed, 1 inconclusive") and not summary.passed
    )
    assert summary.as_json()["summary"] == found[0].as_json()["result"] == "inconclusive"
    assert "stalled for 200 ms" in ElementTree.fromstring(junit_xml(summary)).find(".//error").get("message")
    assert b"stalled for 200 ms" in html_report(summary)


def test_a_scenario_that_cannot_start_fails_and_holds_up_no_other(monkeypatch):
    broken, sound = results(monkeypatch, {}, ScriptedRig("broken"), ScriptedRig("in time"))
    assert (broken.failures, sound.outcome) == (["could not be played: no power"], "pass")


def test_a_rig_that_can_play_nothing_is_given_up(monkeypatch):
    rigs = [ScriptedRig("broken") for _ in range(6)]
    found = results(monkeypatch, {}, *rigs)
    assert [each.outcome for each in found] == ["fail"] * 6 and "--jobs 1" in found[-1].failures[0]
    assert [len(rig.outcomes) for rig in rigs] == [0, 0, 0, 0, 1, 1]
