import math
from pathlib import Path

import pytest

from bench.emulation.timer_relay import contact_changes
from bench.rigs.gateway_process import RelayEdge
from bench.runner import soak
from bench.runner.judging.observation import Observation, Reading, Spread
from bench.runner.judging.verdict import judge, windows_of
from bench.runner.planning.scenario import Scenario
from bench.runner.planning.trial import prepare
from firmware.live.messages import Entry

ARMED = Entry("armed", "", "", 0, -1)
CLOSED = RelayEdge(-1, "stop", True)
OPENS = {"edges": [{"relays": ["stop"], "opens_s": [1, 2]}]}


def trial_of(**scenario):
    return prepare("x", "own", Scenario.model_validate({"duration_s": 20, **scenario}), Path("x"), {})


def failures(expect, edges=(CLOSED,), entries=(), **seen):
    trial = trial_of(expect=expect)
    checks = judge(trial, windows_of(trial), Observation(["stop"], list(edges), [ARMED, *entries], **seen))
    return [check.text for check in checks if not check.passed]


def stop(*times_s):
    """Closed at the start, then opening and closing by turns."""
    return [CLOSED, *(RelayEdge(at_s, "stop", bool(n % 2)) for n, at_s in enumerate(times_s))]


def test_an_edge_must_come_once_and_inside_its_window():
    assert failures(OPENS, stop(1.5)) == []
    assert failures(OPENS, stop()) == ["stop did not open within 1.00 to 2.00 s"]
    assert len(failures(OPENS, stop(0.99))) == len(failures(OPENS, stop(2.01))) == 2
    assert failures(OPENS, stop(2.01), slack_s=0.05) == []
    assert failures(OPENS, stop(1.1, 1.2, 1.3)) == [
        "stop closed at 1.20 s, unexpectedly",
        "stop opened at 1.30 s, unexpectedly",
    ]


def test_an_unexpected_edge_gives_the_gateways_reason_unless_ignored():
    alarm = Entry("alarm", "shaking", "RI 2 exceeded", 0, 3)
    assert failures({}, stop(3), [alarm]) == ["stop opened at 3.00 s, unexpectedly (RI 2 exceeded)"]
    assert failures({"ignore": ["stop"]}, stop(3), [alarm]) == []


def test_the_start_is_judged_too():
    assert failures({}, []) == ["stop should be closed at the start"]
    assert failures({"arms": False}) == ["stop should be open at the start"]
    assert "before the gateway was armed" in failures({}, [RelayEdge(-2, "stop", True)])[0]


@pytest.mark.parametrize(
    ("expected", "met"),
    [
        ({"code": "spike"}, True),
        ({"code": "step"}, False),
        ({"count": 2}, True),
        ({"count": 0}, False),
        ({"at_s": [0, 2.9]}, False),
    ],
)
def test_journal_entries(expected, met):
    entries = [Entry("rejection", "spike", "", 0, 3, {"count": 2})]
    assert (not failures({"journal": [{"kind": "rejection", **expected}]}, entries=entries)) == met


def test_a_fault_that_was_over_before_time_zero_counts_neither_way():
    entries = [Entry("fault", "sample_rate", "", 0, -3)]
    assert not failures({"journal": [{"kind": "fault", "count": 0}]}, entries=entries)
    assert failures({"journal": [{"kind": "fault"}]}, entries=entries)


def test_a_latency_limit_needs_enough_writes_and_is_at_the_99th_percentile():
    limit = {"max_latency_ms": 1}
    assert not failures(limit, write_latencies_s=[3e-4] * 995 + [0.1] * 5)
    assert failures(limit, write_latencies_s=[3e-4] * 985 + [0.002] * 15)
    assert failures(limit, write_latencies_s=[3e-4] * 99)
    assert "99th" not in str(Spread.of([3e-4] * 99))


def test_the_timer_relay_drops_half_a_second_after_the_last_rise():
    assert contact_changes([1, 1.2, 1.6, 3, 3.2], 3.5) == [(1, True), (2.1, False), (3, True)]
    assert contact_changes([], math.inf) == []


def test_the_soak_keeps_injected_losses_apart():
    trial = trial_of(faults=[{"kind": "bus_error", "at_s": 5, "for_s": 1}])
    counts = {0: 2, 2: 5, 4.9: 5, 6.2: 105, 10: 105, 20: 109}
    readings = [Reading(at_s, {}, lost, 80 + at_s / 10) for at_s, lost in counts.items()]
    found = soak.figures(trial, Observation([], [], readings=readings))
    assert (found["lost_samples"], found["lost_to_injected_faults"], found["memory_growth_mb"]) == (7, 100, 1)
