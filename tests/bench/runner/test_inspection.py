import pytest

from bench.runner.judging.inspection import inspect
from firmware.config import Config
from tests.bench.runner.playing import RELAYS, site

RULES = [("si", 6, "slow"), ("si", 12, "stop")]


def failures(settings, spec=None):
    found = inspect(Config.model_validate(settings), spec and Config.model_validate(spec))
    return found and found.failures


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        (site(("si", 6, "slow"), ("pgv", 12, "stop")), "the specified rule si 12.0 on stop is missing"),
        (site(("si", 6, "slow", 30), RULES[1]), "the rule si 6.0 on slow for 30.0 s is not specified"),
        (
            site(*RULES, relays=RELAYS | {"stop": {"pin": 22}, "slow": {"pin": 17}}),
            "relays.stop.pin is 22, but is specified as 17",
        ),
        (
            site(*RULES, relays=RELAYS | {"stop": {"pin": 17, "active_low": True}}),
            "relays.stop.active_low is true, but is specified as false",
        ),
    ],
)
def test_a_difference_from_the_specification_is_named(settings, text):
    assert text in failures(settings, site(*RULES))


def test_order_names_and_places_on_the_disk_make_no_difference():
    own = {"name": "km42", "storage": {"data_dir": "/x"}, "web": {"port": 1}, "telemetry": {}}
    own |= {"site": {"lat": 35, "lon": 139}, "sensors": [{"type": "ads1115", "name": "pit"}]}
    assert failures(site(*reversed(RULES), **own), site(*RULES)) == []


def test_what_the_specification_leaves_out_is_specified_as_the_default():
    assert failures(site(*RULES, faults={"latch_after_s": 30}), site(*RULES)) == [
        "faults.latch_after_s is 30.0, but is specified as unset"
    ]


@pytest.mark.parametrize(
    ("section", "tables", "text"),
    [
        ({"broker": {"username": "km42"}}, {}, None),
        ({"broker": {}}, {}, "early_warning.broker.username is unset"),
        ({"folder": "/test/feed"}, {}, "early_warning.folder is /test/feed"),
        ({"site_terms": "/2019/terms.json"}, {}, "early_warning.site_terms is /2019/terms.json"),
        ({"rules": [{"index": "pga_5hz", "threshold": 80}]}, {}, "early_warning.rules[1].threshold is 80"),
        ({}, {"name": "km57"}, "early_warning.station is km57"),
        ({}, {"storage": {"data_dir": "/run/quakegate"}}, "storage.data_dir is /run/quakegate"),
    ],
)
def test_early_warnings_and_a_specified_storage_are_compared(section, tables, text):
    feed = {"folder": "/feed", "site_terms": "/2026/terms.json", "broker": {"username": "any"}}
    spec = site(*RULES, site={"lat": 35, "lon": 139}, early_warning=feed, storage={"data_dir": "/data"})
    found = failures(spec | {"early_warning": feed | section} | tables, spec)
    assert text in found[0] if text else found == []


@pytest.mark.parametrize(
    ("calibration", "approved", "text"),
    [
        ({"gain": [0.93, 1.08, 1], "offset_gal": [70, -70, 0]}, {}, None),
        ({"gain": [1, 0.9, 1]}, {}, "a sound part needs 0.917 to 1.099"),
        ({"gain": [1, 1, 1.11]}, {"gain": [1, 1, 1.11]}, "a sound part needs 0.917 to 1.099"),
        ({"offset_gal": [0, -90, 0]}, None, "a sound part needs 83 Gal at most"),
        ({"gain": [0.93, 1, 1]}, {"gain": [1.08, 1, 1]}, "further from the specified"),
    ],
)
def test_calibration_may_differ_only_within_the_parts_tolerance(calibration, approved, text):
    config, spec = (
        None if each is None else site(*RULES, sensors=[{"type": "adxl355", **each}])
        for each in (calibration, approved)
    )
    found = failures(config, spec)
    assert text in found[-1] if text else found == []


def test_running_trains_while_blind_fails_unless_specified_and_is_named_even_then():
    blind = site(*RULES, faults={"relays": ["slow"]})
    assert "a fault does not open stop" in failures(blind)[0]
    allowed = inspect(Config.model_validate(blind), Config.model_validate(blind))
    assert allowed.outcome == "pass" and "a fault does not open stop" in allowed.notes[0]


def test_injected_waves_are_for_the_wired_rig_alone():
    config, spec = (
        Config(sensors=[each]) for each in ({"type": "ads1115", "injected": True}, {"type": "adxl355"})
    )
    assert (inspect(config, None).outcome, inspect(config, spec, wired=True).outcome) == ("fail", "pass")


def test_a_gateway_that_can_never_stop_a_train_fails():
    assert "range" in failures(site(("si", 6, "slow"), ("pga_5hz", 4000, "stop")))[0]
    assert failures(site(("pga_5hz", 1500, "stop"))) is None is failures(site(("p_wave", 7.5, "stop")))
