"""Waves and expectations follow the rules in force."""

from dataclasses import replace
from pathlib import Path

import pytest

from bench.runner.judging.verdict import windows_of
from firmware.config import Config
from firmware.config.loader import read_toml
from tests.bench.runner.playing import BUILT_IN, played, site, trial_of

EXAMPLES = [
    path for path in Path(__file__).parents[3].glob("deploy/examples/*.toml") if "rules" in read_toml(path)
]
QUAKE = {"kind": "earthquake", "at_s": 1, "for_s": 4, "distance_km": 15, "over": 2}
BLIND = {"relays": ["@fault"], "opens_s": [6, 7], "closes_s": [8, 10]}


def windows(settings, waves=(), **expect):
    """Of each relay: ("opens" or "closes", with "may" if optional, and the latest time)."""
    trial = trial_of({"duration_s": 20, "waves": waves, "expect": {"rules": True, **expect}}, settings)
    found = {}
    for each in sorted(windows_of(trial), key=lambda each: (each.to_s, each.energised)):
        word = "may " * each.optional + ("close" if each.energised else "open")
        found.setdefault(each.relay, []).append((word, round(each.to_s)))
    return found


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_passes_and_no_scenario_names_a_relay_that_it_lacks(path):
    settings = read_toml(path)
    for name in ("earthquake", "earthquake-during-train", "faint-earthquake", "thresholds", "train", "reset"):
        result = played(name, settings)
        assert (name, result.outcome, result.failures) == (name, "pass", [])
    for name, each in BUILT_IN.items():
        named = {relay for edges in each.scenario.expect.edges for relay in edges.relays}
        general = {"stop", "healthy", "timer", "@all", "@fault"}
        assert named <= general or "relays" in each.scenario.config, name


@pytest.mark.parametrize("rule", [("ri_matched", 4.5), ("pga", 600), ("pgv", 3), ("sva", 50), ("si", 60)])
def test_so_do_other_rules(rule):
    for name in ("earthquake", "thresholds"):
        result = played(name, site((*rule, "stop")))
        assert (result.outcome, result.failures) == ("pass", [])
        assert (
            any(each.relay == "stop" and not each.optional for each in result.windows) or result.measurements
        )


def test_a_wave_is_changed_only_where_the_rules_need_it():
    def scale(name, *rule):
        return trial_of(name, site((*rule, "stop"))).scenario.waves[0].scale

    assert scale("earthquake", "pga_5hz", 40) == 1 == scale("faint-earthquake", "pga_5hz", 40)
    assert scale("earthquake", "pga", 250) == pytest.approx(2, rel=0.01)
    assert scale("faint-earthquake", "pga", 1.5) == pytest.approx(0.7, rel=0.01)


def test_a_rule_beyond_the_sensors_range_skips_and_never_passes():
    result = played("earthquake", site(("pga", 3000, "stop")))
    assert result.outcome == "skip" and "range" in result.skipped


def test_a_scenario_whose_pins_clash_with_the_sites_is_skipped():
    relays = {"stop": {"pin": 26}, "healthy": {"pin": 27}}
    assert "pin 26 is used twice" in played("reset-button", {"relays": relays}).skipped


def test_a_latch_outlasts_a_fault_and_ends_with_a_reset():
    found = windows(site(("pga_5hz", 40, "stop")), [QUAKE], edges=[BLIND], resets_s=[[15, 16]])
    assert found == {"stop": [("open", 3), ("close", 16)], "healthy": [("open", 7), ("close", 10)]}


def test_a_site_can_add_to_the_relays_that_a_fault_opens_and_only_a_specification_can_leave_out_stop():
    settings = site(("si", 6, "stop"), faults={"relays": ["slow"]})
    assert windows(settings, edges=[BLIND]).keys() == {"healthy", "slow", "stop"}
    trial = replace(trial_of("dead-sensor", settings), spec=Config.model_validate(settings))
    assert trial.relays_named(["@fault"]) == ["healthy", "slow"]


def test_a_long_blind_span_may_latch():
    def stop(latch_after_s):
        return windows(site(("si", 6, "stop"), faults={"latch_after_s": latch_after_s}), edges=[BLIND])[
            "stop"
        ]

    assert stop(30) == [("open", 7), ("close", 10)] and stop(0.5) == [("open", 7)]
    assert {word for word, _ in stop(3)} == {"open", "may close", "may open"}


def test_a_rule_with_a_hold_must_let_go_in_its_own_time():
    scenario = {"duration_s": 15, "waves": [QUAKE], "expect": {"rules": True}}
    specified = trial_of(scenario, site(("pga_5hz", 40, "slow", 4), ("si", 6, "stop"))).rules
    for hold_s, outcome in ((4, "pass"), (2, "fail"), (7, "fail")):
        result = played(scenario, site(("pga_5hz", 40, "slow", hold_s), ("si", 6, "stop")), specified)
        assert result.outcome == outcome, result.failures


def test_a_train_is_no_reason_for_a_sensitive_rule_but_is_for_any_other():
    train = {"kind": "train", "at_s": 1, "for_s": 4, "peak_gal": 300, "band_hz": [4, 8]}
    rules = site(("ri", 2, "stop"), ("pga_5hz", 10, "slow"))
    assert windows(rules, [train | {"scale": 0.1}]).keys() == {"slow"}
    assert windows(rules, [train])["stop"] == [("may open", 20)]
    assert played("train-12-hz", site(("ri", 2, "stop"))).outcome == "pass"


def test_a_released_scenario_keeps_its_meaning():
    """Its wave is not resized, and its windows stay as they were written."""
    wave = {key: value for key, value in QUAKE.items() if key != "over"}
    fixed = {"edges": [{"relays": ["stop"], "opens_s": [1.1, 1.45]}], "ignore": ["ri", "pga_5hz", "si"]}
    for expect, other_rules in ((fixed, "fail"), ({"crossings": True}, "pass")):
        scenario = {"version": 1, "duration_s": 6, "waves": [wave], "expect": expect}
        assert played(scenario).outcome == "pass"
        assert played(scenario, site(("si", 12, "stop"))).outcome == other_rules
