"""What a release stored opens whole. Expected values come from the stored bytes, not through our code."""

import contextlib
import json
import sqlite3
from dataclasses import replace

import pytest
from starlette.testclient import TestClient

from dispatch.config import load_line
from dispatch.dispatcher import Dispatcher
from dispatch.storage.database import Store
from dispatch.web.app import line_app
from firmware.config import load_config
from firmware.config.outputs import Relay
from firmware.latches.file import latch_paths, read_latches
from firmware.latches.self_tests import read_self_tests
from firmware.latches.watch_file import recall
from firmware.survey.collector import Batch
from firmware.survey.database import SurveyWriter, read_minutes, read_waves
from firmware.telemetry.outbox import Outbox
from firmware.web.app import gateway_app
from formats.records import read_record
from formats.terms_file import read_terms
from tests.firmware.survey.made_up import a_passage


def holds(now, then):
    """Whether everything in `then` is in `now`, which may have more keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def rows(path, query):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


@pytest.fixture
def printed(quakegate, stored):
    def run(*words):
        done = quakegate(*words, "--json", "--config", stored / "gateway.toml")
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    return run


def test_latches(stored):
    then = json.loads((stored / "data/latches.json").read_text())["latches"]
    now = read_latches(latch_paths(load_config(stored / "gateway.toml").storage))
    assert then
    assert holds([vars(latch) for latch in now], then)


def test_events_and_their_waves(stored, printed):
    summaries = list(stored.glob("data/events/*/event.json"))
    assert len(printed("events", "list")) == len(summaries) > 0
    for path in summaries:
        then = json.loads(path.read_text())
        assert holds(printed("events", "show", then["id"])[0], then)
        wave = read_record(path.with_name("main.mseed")).gal
        horizontal = wave[:, :2] - wave[:50, :2].mean(axis=0)
        assert max((horizontal**2).sum(axis=1)) ** 0.5 == pytest.approx(then["peaks"]["pga_gal"], rel=0.02)


def test_journal(stored, printed):
    then = rows(stored / "data/events/events.sqlite", "SELECT kind, code, text FROM journal")
    now = [
        (entry["kind"], entry["code"], entry["text"]) for entry in printed("events", "journal", "--limit=999")
    ]
    assert then
    assert sorted(now) == sorted(then)


def test_queued_reports(stored):
    then = [json.loads(path.read_text()) for path in sorted(stored.glob("data/telemetry/*.json"))]
    with contextlib.closing(Outbox(stored / "data/telemetry")) as outbox:
        now = [waiting.report.model_dump(mode="json") for waiting in outbox.waiting.values()]
    assert then
    assert holds(now, then)


def test_the_survey(stored, printed):
    config = load_config(stored / "gateway.toml")
    path = config.storage.data_dir / "survey.sqlite"
    if not path.exists():
        pytest.skip("this release kept no survey")
    minutes = rows(path, "SELECT number, sensor, time_s, seen_s, peaks, crossings, rejections FROM minutes")
    waves = {
        (number, sensor): mseed
        for number, sensor, mseed in rows(path, "SELECT number, sensor, mseed FROM waves")
    }
    assert minutes and waves

    def is_whole():
        now = [
            (
                m.number,
                m.sensor,
                m.time_s,
                m.seen_s,
                m.peaks,
                json.loads(json.dumps(m.crossings)),
                m.rejections,
            )
            for m in read_minutes(path)
        ]
        then = [(*row[:4], *map(json.loads, row[4:])) for row in minutes]
        return now[: len(then)] == then and read_waves(path).items() >= waves.items()

    assert is_whole() and printed("survey")
    SurveyWriter(path, config.survey).write(Batch([read_minutes(path)[0]]))
    assert is_whole() and len(read_minutes(path)) == len(minutes) + 1
    SurveyWriter(path, config.survey).write(Batch([replace(read_minutes(path)[0], passages=[a_passage()])]))
    assert is_whole() and read_minutes(path)[-1].passages == [a_passage()]


def test_the_watch_file_and_self_tests(stored):
    config, data = load_config(stored / "gateway.toml"), stored / "data"
    if not (data / "watch.json").exists():
        pytest.skip("this release kept neither")
    watch = json.loads((data / "watch.json").read_text())["watch"]
    past, serial = recall(config, watch["boot_id"], watch["monotonic_s"] + 7, 0.0)
    assert (serial, past.off.duration_s, past.off.exact) == (watch["serial"], pytest.approx(7), True)
    assert holds([vars(each) for each in past.holds], watch["holds"]) and not past.rewired
    assert holds([vars(each) for each in past.spans], watch["spans"])
    moved = config.model_copy(update={"relays": config.relays | {"stop": Relay(pin=5)}})
    assert recall(moved, None, 0.0, 0.0)[0].rewired == {"stop"}

    then = json.loads((data / "self-tests.json").read_text())["self-tests"]
    assert then and holds({name: vars(test) for name, test in read_self_tests(config.storage).items()}, then)


def test_site_terms(stored):
    then = json.loads((stored / "terms.json").read_text())["terms"]
    now = read_terms(stored / "terms.json").by_index
    assert then
    for index, sites in then.items():
        assert {name: term.term for name, term in now[index].items()} == {
            name: site["term"] for name, site in sites.items()
        }


def test_line_history_and_its_routes(stored):
    quakes = rows(stored / "line.sqlite", "SELECT id, gateway_values FROM earthquakes")
    reports = rows(stored / "line.sqlite", "SELECT gateway, id FROM reports")
    assert quakes and reports
    with Dispatcher(load_line(stored / "line.toml")) as dispatcher:
        client = TestClient(line_app(dispatcher), base_url="http://127.0.0.1")
        assert {quake["id"] for quake in client.get("/api/state").json()["earthquakes"]} == dict(
            quakes
        ).keys()
        for path in ("/", "/api/route", "/api/lists/current"):
            assert client.get(path).status_code == 200, path
        for number, values in quakes:
            found = client.get(f"/api/lists/{number}").json()
            assert found["values"] == pytest.approx(json.loads(values), abs=0.01)
            assert found["ranges"]
            assert client.get(f"/api/lists/{number}/observations.csv").text.startswith("station,lat,lon,")
    with contextlib.closing(Store(stored / "line.sqlite")) as store:
        assert all(store.has(*report) for report in reports)


def test_the_gateways_routes(stored):
    client = TestClient(gateway_app(load_config(stored / "gateway.toml")), base_url="http://127.0.0.1")
    event = client.get("/api/events").json()["events"][0]["id"]
    for path in ("status", "waves", "journal", f"events/{event}", f"events/{event}/main.mseed"):
        assert client.get(f"/api/{path}").status_code == 200, path
    assert client.get("/").status_code == client.get("/metrics").status_code == 200
