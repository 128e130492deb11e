"""Scenarios on the fast rig, in this process."""

from pathlib import Path

from bench.rigs.fast import FastRig
from bench.runner.heat import Heat
from bench.runner.planning import catalogue
from bench.runner.planning.scenario import Scenario
from bench.runner.planning.trial import prepare
from bench.runner.session import play

BUILT_IN = {each.name: each for each in catalogue.built_in()}
RELAYS = {"stop": {"pin": 17}, "healthy": {"pin": 27}, "slow": {"pin": 22}}


def site(*rules, **tables):
    """A configuration, from rules as (index, threshold, relay[, hold_s])."""
    keys = ("index", "threshold", "relays", "hold_s")
    sections = [
        dict(zip(keys, (index, level, [relay], *hold), strict=False)) for index, level, relay, *hold in rules
    ]
    return {"relays": RELAYS, "rules": sections, **tables}


def trial_of(scenario, settings=None, specified=None):
    """Of a built-in scenario's name, or of a scenario's tables."""
    if isinstance(scenario, str):
        return prepare(*BUILT_IN[scenario], settings or {}, specified)
    return prepare("x", "own", Scenario.model_validate(scenario), Path("x"), settings or {}, specified)


def played(*arguments):
    return play(trial_of(*arguments), FastRig(), Heat())
