"""The server's notifications and metrics, from a real desk and its database."""

from contextlib import closing

import pytest
from starlette.testclient import TestClient

from dispatch.app import line_app
from dispatch.config import load_line
from dispatch.dispatcher import Dispatcher
from dispatch.history import Entry
from dispatch.metrics import render_line_metrics
from dispatch.notifying import PULSE_FILE, LineSource, Reporter, line_folder
from firmware.notifications.pulse import read_pulse, write_pulse
from firmware.telemetry.formats import State
from tests.dispatch.rehearsal import Rehearsal, configure_line
from tests.firmware.notifications.receivers import Hook, Night
from tests.firmware.reports import wait_for


class Watched(Rehearsal):
    age_s = 0.0

    def __init__(self, folder, hook, **settings):
        super().__init__(folder)
        database = self.line.config.database
        reporter = Reporter(database, {"east": "東野"}, self.state)
        self.night = Night(
            line_folder(database), lambda: LineSource(database), [hook.address], reporter.report, **settings
        )

    def state(self):
        return self.snapshot.state | {"age_s": self.age_s}


@pytest.fixture
def hook():
    with closing(Hook()) as hook:
        yield hook


def test_an_earthquake_is_told_from_the_stop_to_the_sign_off(tmp_path, hook):
    line = Watched(tmp_path, hook)
    line.earthquake()
    line.night.wait(1)
    assert hook.taken[0]["title"].startswith("km42: Inspect before trains run (and ")
    news = hook.news()
    assert any(one.startswith("Stop | 東野") for one in news)
    assert "Inspect before trains run | 55–78 km" in news
    line.sign_off(55, 78, "slow", speed_kmh=25, note="<!channel>")
    line.night.wait(30)
    assert hook.news() == []
    line.night.wait(30)
    assert hook.news() == ["Slow running | 55–78 km, 25 km/h, inspector, ＜!channel＞"]


def test_a_lost_gateway_is_told_once_and_is_not_taken_to_be_mended(tmp_path, hook):
    line = Watched(tmp_path, hook, digest_s=0)
    line.send("west", State(state="RUN", warnings=["self_test_overdue:main", "bypassed", "noise:main"]))
    line.wait(1)
    line.night.wait(16)
    assert sorted(hook.news()) == [
        "Bypassed: this gateway is not protecting trains | west",
        "Overdue | west | The self-test is overdue (main)",
    ]
    line.send("west", State(state="OFFLINE", reason="the connection was lost"))
    line.wait(10, west=None)
    line.night.wait(60)
    assert hook.news() == ["Connection lost | west | the connection was lost"]
    line.send("west", State(state="RUN", warnings=["self_test_overdue:main", "bypassed"]))
    line.wait(2)
    line.night.wait(3600, step_s=20)
    assert hook.news() == [
        "No longer so - Connection lost | west",
        "Still so - Bypassed: this gateway is not protecting trains | west",
    ]


def test_a_gateway_out_of_service_is_told_neither_as_lost_nor_as_mended(tmp_path, hook):
    line = Watched(tmp_path, hook, digest_s=0)
    line.restart(inspection={"method": "section", "cover_km": 50.0})
    line.send("west", State(state="FAULT", faults=["bus:main"], relays={"stop": True}))
    line.wait(1)
    line.night.wait(1)
    assert [one.partition(" | ")[0] for one in hook.news()] == ["Fault"]
    line.desk.out_of_service.take_out("west", "new sensor", 4, "sato", line.now_s)
    line.wait(20, west=None)
    line.night.wait(60)
    assert hook.news() == ["Out of service | west | sato, new sensor"]
    line.desk.out_of_service.put_back("west", "sato", line.now_s)
    line.wait(1, west=None)
    line.night.wait(60)
    assert "Connection lost | west" in hook.news()


def test_a_server_that_hangs_is_told(tmp_path, hook):
    line = Watched(tmp_path, hook, language="ja")
    line.age_s = 11.0
    line.night.wait(16)
    assert hook.news() == ["サーバーが応答しません"]


def test_a_restored_database_is_followed_and_its_past_is_not_told_again(tmp_path, hook):
    line = Watched(tmp_path, hook, digest_s=0)
    line.store.append(Entry(line.now_s + 1, "fault", gateway="west"))
    line.store.back_up(tmp_path / "copy")
    for second in range(2, 6):
        line.store.append(Entry(line.now_s + second, "lost", gateway="west"))
    line.night.wait(1)
    assert len(hook.news()) == 5
    line.store.close()
    (tmp_path / "copy").replace(line.line.config.database)
    with closing(type(line.store)(line.line.config.database)) as restored:
        restored.append(Entry(line.now_s + 9, "stop", gateway="middle"))
    line.night.wait(1)
    assert hook.news() == ["Stop | middle"]


def test_the_metrics_give_the_line_and_nothing_old(tmp_path):
    line = Rehearsal(tmp_path)
    line.earthquake()
    line.send("east", State(state="STOP", faults=['a"b:main'], relays={"stop": False}))
    line.wait(1)
    name = line.line.config.name
    fresh = render_line_metrics(line.snapshot.state | {"age_s": 0.1}, line.current, name).splitlines()
    assert {
        f'quakegate_line_restricted_km{{line="{name}",action="inspect"}} 23',
        f'quakegate_line_restricted_km{{line="{name}",action="slow"}} 0',
        'quakegate_line_gateway_state{gateway="east",state="STOP"} 1',
        'quakegate_line_gateway_stops_trains{gateway="west"} 0',
        'quakegate_line_gateway_fault{gateway="east",kind="a\\"b",subject="main"} 1',
    } <= set(fresh)
    stale = render_line_metrics(line.snapshot.state | {"age_s": 6}, line.current, name).splitlines()
    assert [one for one in stale if one[0] != "#"] == [
        "quakegate_line_up 0",
        "quakegate_line_state_age_seconds 6",
    ]


def test_the_server_shows_the_notifier_its_pulse_and_warns_of_a_failing_channel(tmp_path, hook):
    port = int(hook.place.partition(":")[2])  # no broker answers there, and none is needed
    broker = {"host": "127.0.0.1", "port": port}
    line = load_line(configure_line(tmp_path, broker=broker, notify={"addresses_file": "addresses"}))
    folder = line_folder(line.config.database)
    folder.mkdir()
    write_pulse(folder / "health.json", {"problems": ["cannot notify line 1"]})
    with Dispatcher(line) as dispatcher:
        client = TestClient(line_app(dispatcher), base_url="http://127.0.0.1")
        assert (
            wait_for(lambda: client.get("/api/state").json()["problems"].get("notify"))
            == "cannot notify line 1"
        )
        assert read_pulse(folder / PULSE_FILE, 600)["standing"]
        metrics = wait_for(lambda: (text := client.get("/metrics").text) and "line_up 1" in text and text)
    assert 'quakegate_line_problem{kind="notify"} 1' in metrics
