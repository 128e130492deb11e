"""Each row is played through the one scenario that shows it. The module itself plays them all."""

import pytest

from bench.acceptance.sines import GROUP
from bench.acceptance.wrong import CONFIGURATIONS, GATEWAYS, Wrong, results_of
from tests.bench.runner.playing import BUILT_IN


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_wrong_configuration_fails_before_any_wave(name):
    assert next(results_of(CONFIGURATIONS[name])).outcome == "fail"


@pytest.mark.parametrize("name", GATEWAYS)
def test_a_wrong_gateway_fails(name):
    configuration, played = results_of(wrong := GATEWAYS[name], [wrong.found_by])
    assert (configuration.outcome, played.outcome) == ("pass", "fail")
    assert not played.failures[0].startswith("could not be played"), "it must be found, and not merely crash"


def test_the_approved_gateway_passes_those_scenarios_and_each_is_in_the_acceptance_test():
    names = sorted({wrong.found_by for wrong in GATEWAYS.values()})
    assert all(GROUP in BUILT_IN[name].groups for name in names)
    assert [each.outcome for each in results_of(Wrong(""), names)] == ["pass"] * (1 + len(names))
