"""`replay`, `survey` and `tune` on a span of the archive."""

import json
import time
from datetime import datetime

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

from bench import waves
from bench.emulation.plan import Plan
from bench.rigs.gateway_process import GatewayProcess
from firmware.status import read_status
from firmware.status.text import utc
from firmware.survey.tuning import evidence
from formats.errors import InputError
from formats.sds import span
from formats.sds.layout import day_files
from formats.sds.span import find_span
from quakegate.cli import build_app
from tests.firmware.archive.feed import MIDNIGHT_S, configured, stream, write

START_S = MIDNIGHT_S - 100


def rest(seconds, seed=0):
    return waves.rest(125, seconds, 0.14, seed)


def run(*words):
    result = CliRunner().invoke(build_app(), [*map(str, words), "--json"], catch_exceptions=False)
    return [json.loads(line) for line in result.stdout.splitlines()]


def loaded(*arguments):
    return [record.load() for record in find_span(*arguments)]


def test_the_replay_of_a_real_gateways_archive_gives_its_decision(tmp_path):
    settings = {"sensors": [{"type": "adxl355"}], "archive": {"folder": "archive"}}
    settings |= {"recorder": {"enabled": False}, "survey": {"enabled": False}}
    gateway = GatewayProcess(tmp_path, settings, Plan(waves.earthquake(100, 9, 4, distance_km=10)[None]))
    with gateway:
        gateway.wait_until_armed()
        gateway.wait_for(lambda: len(gateway.entries("alarm")) >= 3)
        sensor = gateway.wait_for(lambda: read_status(gateway.config).status).sensors[0]
    if sensor.lost_samples:
        pytest.skip("the host held the gateway up for longer than the sensor's buffer lasts")
    alarms = gateway.entries("alarm")
    report, *_ = run("replay", "--config", gateway.config_path, "--from", utc(time.time() - 600), "--jobs", 1)
    start_s = datetime.fromisoformat(report["record"].partition("@")[2]).timestamp()
    opened_s = {relay: alarm.time_s - start_s for alarm in alarms for relay in alarm.data["relays"]}
    assert sorted(report["opened_s"]) == sorted(opened_s)
    # The gateway can be late by as much as the sensor's buffer holds.
    assert all(-0.03 < opened_s[relay] - at_s < 0.3 for relay, at_s in report["opened_s"].items())
    assert any("emulated" in note for note in report["notes"])


def test_a_span_has_just_its_samples_at_their_true_rate(tmp_path):
    gal = rest(200)
    write(configured(tmp_path), stream(gal, START_S, 125.5))
    (record,) = loaded(tmp_path, START_S + 30.0, START_S + 150.0)
    assert abs(record.gal - gal[3765 : 3765 + 15_060]).max() < 0.008
    assert (record.rate_hz, record.notes) == (pytest.approx(125.5, 2e-5), ())


def test_a_long_span_is_cut_only_where_it_is_quiet_and_loses_no_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(span, "LONGEST_S", 400)
    monkeypatch.setattr(span, "CUT_WITHIN_S", 180)
    gal = rest(900) + waves.placed(waves.earthquake(125, 70, 0, 200), 125, 900, 335)
    write(configured(tmp_path), stream(gal, START_S, 124.3, each=125))
    records = loaded(tmp_path)
    assert len(records) > 2 and max(record.duration_s for record in records) < 401
    assert abs(np.concatenate([record.gal for record in records]) - gal).max() < 0.008
    (found,) = run("survey", tmp_path)
    assert (found["stops"], found["seen_days"]) == (1, pytest.approx(len(gal) / 124.3 / 86_400, 1e-4))


def test_an_unbroken_span_gives_one_report_however_it_is_cut(tmp_path, monkeypatch):
    gal = rest(420)
    for at_s, share in ((165, 0.7), (345, 1)):
        gal += share * waves.placed(waves.earthquake(125, 15, 1, distance_km=10), 125, 420, at_s)
    write(configured(tmp_path), stream(gal, MIDNIGHT_S, each=125))
    (uncut,) = run("replay", tmp_path, "--jobs", 1)
    monkeypatch.setattr(span, "LONGEST_S", 170)
    monkeypatch.setattr(span, "CUT_WITHIN_S", 60)
    (whole,) = run("replay", tmp_path, "--jobs", 1)
    assert len(find_span(tmp_path)) > 2 and 165 < whole["stop_s"] < 175 < 345 < whole["peak_s"]
    (note,) = whole.pop("notes")
    assert 345 < float(note.split()[-2]) < 355
    for key, value in whole.items():
        within = {"abs": 0.02} if key.endswith("_s") else {"rel": 0.02}
        assert value == uncut[key] or value == pytest.approx(uncut[key], **within), key


def test_a_brief_gap_is_bridged_and_a_long_one_ends_the_record(tmp_path):
    starts = ((0, 0), (10.2, 1275), (30, 3750))
    write(configured(tmp_path), [m for at_s, n in starts for m in stream(rest(10), START_S + at_s, first=n)])
    first, second = loaded(tmp_path)
    assert (len(first.gal), first.notes) == (2525, ("25 missing samples were bridged",))
    assert abs(first.gal[1250:1275] - [0, 0, 980.665]).max() < 0.1
    assert second.notes == ("the 9.8 s before it are missing",)


def test_times_that_came_twice_are_kept_apart_even_after_a_torn_write(tmp_path):
    write(configured(tmp_path), stream(rest(40), START_S))
    path = next(file.path for file in day_files(tmp_path) if file.channel.endswith("E"))
    path.write_bytes(path.read_bytes()[:1024])
    write(configured(tmp_path), stream(rest(40) + 50, START_S + 20), is_synchronised=False)
    first, second = loaded(tmp_path)
    assert abs(first.gal - rest(40)[: len(first.gal)]).max() < 0.008
    assert abs(second.gal - rest(40) - 50).max() < 0.008
    assert any("not synchronised" in note for note in second.notes)


@pytest.mark.parametrize("at", [0, 23, 26, 29, 31, 33, 70, 300])
def test_a_damaged_packet_is_a_gap_and_never_a_wrong_wave(tmp_path, at):
    gal = rest(60)
    write(configured(tmp_path), stream(gal, START_S, late_s=0))
    path = next(day_files(tmp_path)).path
    data = bytearray(path.read_bytes())
    data[5 * 512 + at] ^= 0x25
    path.write_bytes(data)
    records = loaded(tmp_path)
    assert 50 < sum(record.duration_s for record in records) <= 60
    for record in records:
        first = round((record.start_time_s - START_S) * 125)
        assert abs(record.gal - gal[first : first + len(record.gal)]).max() < 0.008


def test_sensors_vote_as_they_did_in_the_gateway(tmp_path):
    settings = {"sensors": [{"type": "adxl355"}, {"type": "adxl355", "name": "b", "bus": 1}]}
    config = configured(tmp_path / "archive", settings := settings | {"voting": {"required": 2}})
    (path := tmp_path / "quakegate.toml").write_text(
        tomli_w.dumps(settings | {"archive": {"folder": "archive"}})
    )
    quake = waves.earthquake(125, 15, 5, distance_km=10)
    for at_s, share in ((MIDNIGHT_S, 0), (MIDNIGHT_S + 600, 1)):
        write(
            config, [*stream(rest(15) + quake, at_s), *stream(rest(15, 1) + share * quake, at_s, sensor="b")]
        )
        words = "--config", path, "--from", utc(at_s), "--to", utc(at_s + 60)
        assert [each["stop_s"] is not None for each in run("replay", *words, "--jobs", 1)] == [share] * 2
        assert run("survey", *words)[0]["stops"] == share


def test_test_input_is_kept_out_of_a_survey_and_a_tuning(tmp_path):
    config, train = configured(tmp_path), waves.placed(waves.train(125, 10, 150), 125, 40, 16)
    write(config, stream(rest(40) + train, START_S))
    write(config, stream(rest(40) + waves.earthquake(125, 40, 16), START_S + 40, test_input=True))
    (found,) = run("survey", tmp_path, "--to", utc(MIDNIGHT_S))
    assert (found["test_input"], found["seen_days"]) == (False, pytest.approx(40 / 86_400, 1e-3))
    (candidate,) = evidence.from_records(find_span(tmp_path), config, notes := [])
    assert (START_S + 16 <= candidate.time_s < START_S + 26, len(notes)) == (True, 1)
    (path := tmp_path / "quakegate.toml").write_text('[archive]\nfolder = "."')
    with pytest.raises(InputError, match="passage"):  # the one train is too few
        run("tune", "--config", path, "--out", tmp_path / "tuned.toml", "--from", utc(START_S))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([".", "--from", "yesterday"], "--from yesterday: is not a time"),
        ([".", "--from", "2027-01-02", "--to", "2027-01-01"], "must be later"),
        ([".", "--from", "2030-01-01"], "its days run from 2027.014 to 2027.014"),
        ([".", "--unit", "g"], "states its own"),
        (["archive.json", "--to", "2030-01-01"], "is not the folder"),
    ],
)
def test_a_wrong_span_is_refused_with_its_cause(tmp_path, monkeypatch, words, said):
    write(configured(tmp_path), stream(rest(3), START_S))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=said):
        run("survey", *words)


def test_counts_without_their_station_xml_are_never_taken_for_gal(tmp_path):
    write(configured(tmp_path), stream(rest(3), START_S))
    next(tmp_path.glob("*.xml")).unlink()
    with pytest.raises(InputError, match="no StationXML"):
        loaded(tmp_path)
