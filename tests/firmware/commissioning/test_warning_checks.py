import pytest

from firmware.commissioning.warning_checks import check_early_warning
from firmware.config import Config


def results(telemetry=None, **section):
    tables = {"site": {"lat": 35, "lon": 139}, "early_warning": section, "telemetry": telemetry}
    return {finding.subject: finding.result for finding in check_early_warning(Config.model_validate(tables))}


def test_without_warnings_there_is_nothing_to_check():
    assert list(check_early_warning(Config())) == []


def test_an_unset_or_unused_area_and_each_feed_without_a_heartbeat_are_warned_of():
    feeds = {"broker": {}, "folder": "x"}
    assert results(**feeds) == {"area": "warn", "broker": "warn", "folder": "warn"}
    assert results(**feeds, area=331, silence_s=30) == {"area": "pass", "broker": "pass", "folder": "pass"}
    assert results(**feeds, area=339)["area"] == "warn"  # three digits, but no area of JMA's
    assert results(**feeds, area=331, no_magnitude={"relays": []})["area"] == "warn"


@pytest.mark.parametrize(
    "ours, telemetry, result",
    [
        ({"username": "a"}, {"username": "a"}, "fail"),
        ({"username": "a", "host": "localhost", "port": 8883}, {"username": "a"}, "fail"),
        ({"username": "a", "host": "B.example."}, {"username": "a", "host": "b.example"}, "fail"),
        ({"cert_file": "a.crt"}, {"cert_file": "a.crt"}, "fail"),
        ({"username": "a", "host": "b.example"}, {"username": "a", "host": "c.example"}, "warn"),
        ({"username": "a.eew"}, {"username": "a"}, "pass"),
        ({}, {}, "pass"),
    ],
)
def test_one_user_for_telemetry_and_warnings(ours, telemetry, result):
    assert results({"broker": telemetry}, broker=ours)["user"] == result


def test_the_api_key_must_be_readable_and_private(tmp_path):
    table = {"key_file": (key := tmp_path / "key"), "api_url": "http://127.0.0.1:1/v2"}
    assert results(dmdata=table)["dmdata"] == "fail"
    key.write_text("a-key")
    key.chmod(0o644)
    assert results(dmdata=table)["dmdata"] == "warn"
    key.chmod(0o640)
    assert results(dmdata=table)["dmdata"] == "pass"
    assert results(dmdata=table | {"connections": 1})["dmdata"] == "pass"
