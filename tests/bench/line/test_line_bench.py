import json
import os
import subprocess
import sys
import urllib.request

import pytest

from bench.broker import find_mosquitto
from bench.line import long_history
from bench.line.benchmark import measure
from tests.firmware.reports import wait_for


@pytest.fixture(autouse=True)
def mosquitto(need):
    need(find_mosquitto(), "mosquitto is not installed")


def test_a_broker_killed_in_mid_event_loses_no_report_and_doubles_none():
    result = measure(count=20, length_km=100)
    assert result.stored == result.sent == {"alarm": 20, "event": 40}
    assert result.is_complete and result.inspect_km > 0


def test_each_step_is_timed_after_a_short_history_and_a_long_one(monkeypatch):
    monkeypatch.setattr(long_history, "ROUNDS", 1)
    costs_s = long_history.measure(many=5, method="section")
    assert set(costs_s) == {"A start", "A new list", "A sign-off"} and min(map(min, costs_s.values())) > 0


def test_the_demo_brings_five_gateways_to_its_page_and_clears_up(tmp_path):
    command = [sys.executable, "-m", "quakegate", "line", "demo", "--port", "0"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as demo:
        try:
            url = demo.stdout.readline().split()[-1]

            def heard():
                with opener.open(f"{url}api/state", timeout=30) as response:
                    return [gateway["test"] for gateway in json.load(response)["gateways"]]

            wait_for(lambda: heard() == [True] * 5, 180)
        finally:
            demo.terminate()
        assert demo.wait(90) == 0
    assert not list(tmp_path.iterdir())
    with pytest.raises(OSError, match="refused"):
        heard()
