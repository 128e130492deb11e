"""From a gateway's messages, through the database, to the findings."""

import json
import sqlite3
import time
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from bench import waves
from dsp.watch import Watch
from firmware.config import Config
from firmware.config.survey import Survey
from firmware.live.messages import Entry, Samples
from firmware.survey import findings, gather
from firmware.survey.collector import Batch, Collector
from firmware.survey.database import SurveyWriter, read_minutes, read_waves
from firmware.survey.minute import Minute
from firmware.survey.stops import find_stops
from formats.errors import InputError
from formats.records import encode_mseed, find_records, read_record
from quakegate.cli import build_app

RATE_HZ, MIDNIGHT_S = 100, 1_800_057_600  # UTC
QUIET = {"ri": 0.1, "pga_5hz": 0.4, "si": 0.05}


def rules(*pairs, **settings):
    return Config.model_validate({"rules": [{"index": i, "threshold": t} for i, t in pairs], **settings})


def five_minutes():
    """Noise, a spike in the first minute, and an earthquake of 25 Gal in the third."""
    gal = np.random.default_rng(0).normal(0, 0.1, (300 * RATE_HZ, 3)) + waves.earthquake(
        RATE_HZ, 300, 125, 25
    )
    gal[3000, 0] += 300
    return gal + np.array([0, 0, 980.7])


def collect(gal, config):
    """As the gateway sends it, but a second at a time."""
    collector = Collector(config)
    watch = Watch(RATE_HZ, [(rule.index, rule.threshold) for rule in config.alarm_rules])
    for second, block in enumerate(np.split(gal, len(gal) // RATE_HZ)):
        for row in block:
            watch.update(*row)
        times = MIDNIGHT_S + second, 600.0 + second
        stretch = Samples("main", RATE_HZ, second * RATE_HZ, *times, block.tobytes(), watch.peaks())
        collector.add(replace(stretch, exceeded=watch.exceeded))
        watch.clear_peaks()
    collector.add(Entry("rejection", "spike", "", *times, {"sensor": "main", "count": 2}))
    return collector.take_batch(ending=True)


@pytest.fixture(scope="module")
def batch():
    return collect(five_minutes(), rules(("pga_5hz", 40)))


@pytest.fixture
def database(batch, tmp_path):
    SurveyWriter(tmp_path / "survey.sqlite", Survey()).write(batch)
    return tmp_path / "survey.sqlite"


@pytest.fixture
def in_japan(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield
    time.tzset()


def survey(*words):
    return CliRunner().invoke(build_app(), ["survey", *map(str, words)], catch_exceptions=False)


def test_each_minute_has_its_peak_without_the_spike(database):
    minutes = read_minutes(database)
    assert [minute.time_s - MIDNIGHT_S for minute in minutes] == [0, 60, 120, 180, 240]
    assert [minute.seen_s for minute in minutes] == [60] * 5
    assert minutes[0].peaks["pga"] < 1
    assert minutes[2].peaks["pga"] == pytest.approx(25, rel=0.05)
    assert minutes[4].rejections == {"spike": 2}


def test_other_rules_are_tried_on_the_peaks_and_the_kept_wave(database):
    evidence = gather.from_gateway(database)

    def stops(*rule):
        found = findings.find(evidence.minutes, rules(rule), evidence.replay)
        return found["stops"], found["stops_at_most"]

    assert [stops("pga_5hz", 40), stops("pga_5hz", 10), stops("ri", 2), stops("ri", 6)] == [
        (0, 0),
        (1, 1),
        (1, 1),
        (0, 0),
    ]
    evidence.waves.clear()
    assert [stops("pga_5hz", 10), stops("ri", 2)] == [(1, 1), (0, 1)]


def test_the_gateways_own_verdict_settles_a_crossing_only_where_it_can():
    def certainty(threshold, accepted):
        minute = Minute(1, "main", 0, 60, {"ri": 2.6}, [("ri", 2.0, accepted)])
        return [stop.certain for stop in find_stops([minute], rules(("ri", threshold)), lambda *_: None)]

    assert [certainty(threshold, True) for threshold in (1.5, 2, 2.5, 3)] == [[True], [True], [False], []]
    assert [certainty(threshold, False) for threshold in (1.5, 2, 2.5, 3)] == [[False], [], [], []]


def test_votes_count_as_in_the_gateway_and_neighbouring_minutes_are_one_stop():
    sensors = [{"type": "ads1115", "name": "a"}, {"type": "ads1115", "name": "b", "address": 0x49}]
    config = rules(("si", 6), sensors=sensors, voting={"required": 2})
    peaks = {1: (9, 1), 3: (9, 9), 4: (9, 9), 7: (9,)}  # in the last, b has failed
    minutes = [
        Minute(number, name, 0, 60, {"si": si})
        for number, each in peaks.items()
        for name, si in zip("ab", each, strict=False)
    ]
    assert [stop.first.number for stop in find_stops(minutes, config, None)] == [3, 7]


@pytest.mark.parametrize(
    ("peaks", "every", "expected"),
    [
        ({}, 1, "All stayed under half"),
        ({"pga_5hz": 25}, 100, "5HzPGA came to 62%"),
        ({"ri": 2.2}, 100, "only the guards keep trains running"),
        ({"ri": 1.0}, 1, "in an ordinary minute"),
        ({"si": 7}, 10_000, "earthquake catalogue"),
    ],
)
def test_the_advice_follows_the_headroom(peaks, every, expected):
    crossings = [("ri", 2.0, False)] * (peaks.get("ri", 0) > 2)
    minutes = [Minute(number, "main", None, 6000, QUIET) for number in range(250)]
    minutes[::every] = [replace(each, peaks=QUIET | peaks, crossings=crossings) for each in minutes[::every]]
    (advice,) = findings.find(minutes, Config(), None)["advice"]
    assert expected in advice


def test_old_minutes_and_distant_calls_go_and_a_wrong_clock_deletes_nothing(batch, database):
    (call,) = batch.calls[:1]
    writer = SurveyWriter(database, Survey(days=1, max_waves=2))
    later = [Minute(number, "main", 4e9, 60, QUIET) for number in range(3)]
    writer.write(Batch(later, [replace(call, number=n, closeness=c) for n, c in enumerate((5, 0.3, 7))]))
    assert [minute.number for minute in read_minutes(database)] == [2, 3, 4, 5, 6, 8, 9, 10]
    assert set(read_waves(database)) == {(8, "main"), (10, "main")}
    writer.write(Batch([Minute(1440, "main", 0, 60, QUIET)]))
    assert [minute.number for minute in read_minutes(database)] == [9, 10, 1448]
    assert set(read_waves(database)) == {(10, "main")}


def test_a_damaged_file_is_set_aside_and_a_newer_one_left_alone(batch, database):
    with sqlite3.connect(database) as newer:
        newer.execute("PRAGMA user_version = 4")
    with pytest.raises(InputError, match="newer quakegate"):
        SurveyWriter(database, Survey()).write(batch)
    database.write_bytes(b"torn" * 1000)
    with pytest.raises(InputError, match="cannot be read as a survey"):
        read_minutes(database)
    SurveyWriter(database, Survey()).write(batch)
    assert (len(read_minutes(database)), database.with_suffix(".damaged").stat().st_size) == (5, 4000)


def test_what_could_not_be_written_goes_with_the_next_batch(batch, tmp_path):
    folder = tmp_path / "data"
    folder.touch()
    writer = SurveyWriter(folder / "survey.sqlite", Survey())
    with pytest.raises(FileExistsError):
        writer.write(Batch(batch.minutes[:4], batch.calls))
    folder.unlink()
    writer.write(Batch(batch.minutes[4:]))
    assert len(read_minutes(folder / "survey.sqlite")) == 5
    assert len(read_waves(folder / "survey.sqlite")) == len(batch.calls) > 0


def test_a_record_named_twice_or_copied_counts_once(tmp_path):
    for name in ("a.mseed", "copy.mseed"):
        (tmp_path / name).write_bytes(encode_mseed(five_minutes(), RATE_HZ, MIDNIGHT_S, "main"))
    records = [*find_records(tmp_path / "a.mseed"), *find_records(tmp_path)]
    evidence = gather.from_records(records, Config(), pytest.fail)
    assert len(evidence.minutes) == 5 and sum("counts once" in note for note in evidence.notes) == 2


def test_a_tests_minutes_are_left_out_once_there_are_real_ones(batch, database):
    SurveyWriter(database, Survey()).write(Batch([replace(batch.minutes[2], test_input=True)]))
    evidence = gather.from_gateway(database)
    assert (len(evidence.minutes), "left out" in evidence.notes[0]) == (5, True)


def test_the_command_gives_a_table_json_a_plot_and_the_waves(database, tmp_path, in_japan):
    shown = survey(database.parent, "--plot", tmp_path / "a.png", "--waves", tmp_path / "waves").stdout
    assert "earthquakes included: 1\n  2027-01-16 09:02 JST main: RI 2" in shown
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert max(np.ptp(read_record(path).gal[:, :2], axis=0).max() for path in tmp_path.glob("waves/*")) > 25
    (hour,) = json.loads(survey(database, "--json").stdout)["hours"]
    assert (hour["hour"], hour["minutes"], hour["rejections"]) == (9, 5, 2)


def test_records_give_what_the_gateway_would_have_kept(batch, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.mseed").write_bytes(encode_mseed(five_minutes(), RATE_HZ, MIDNIGHT_S, name))
    found = json.loads(survey(tmp_path, "--json").stdout)
    assert (found["stops"], found["rejections"]["spike"]) == (2, 2)
    assert found["indices"]["si"]["highest"] == pytest.approx(batch.minutes[2].peaks["si"], rel=0.01)


@pytest.mark.parametrize(
    ("required", "seen", "expected"),
    [
        (2, [(1, "a", 60, 9), (1, "b", 60, 1), (2, "a", 60, 1), (2, "b", 60, 9)], [("b", False)]),
        (2, [(1, "a", 60, 9), (1, "b", 60, 1), (2, "a", 60, 9), (2, "b", 60, 1)], []),
        (2, [(1, "a", 60, 9), (1, "b", 20, 1)], [("a", False)]),
        (1, [(1, "a", 60, 1), (1, "b", 60, 9)], [("b", True)]),
    ],
)
def test_votes_that_may_have_sufficed_are_a_possible_stop_of_the_sensor_that_shook(required, seen, expected):
    sensors = [{"type": "ads1115", "name": "a"}, {"type": "ads1115", "name": "b", "address": 0x49}]
    config = rules(("si", 6), sensors=sensors, voting={"required": required})
    minutes = [Minute(number, name, 0, seen_s, {"si": si}) for number, name, seen_s, si in seen]
    assert [(stop.first.sensor, stop.certain) for stop in find_stops(minutes, config, None)] == expected


def test_a_crossing_accepted_in_the_next_minute_was_not_rejected():
    minutes = [
        Minute(1, "main", 0, 60, {"ri": 2.8}, [("ri", 2.0, False)]),
        Minute(2, "main", 0, 60, {"ri": 2.3}, [("ri", 2.0, True)]),
    ]
    assert len(find_stops(minutes, rules(("ri", 2.5)), lambda *_: True)) == 1


def test_a_wave_that_misses_the_crossing_clears_nothing():
    wave = encode_mseed(np.zeros((500, 3)), RATE_HZ, MIDNIGHT_S, "main")
    evidence = gather.Evidence([Minute(1, "main", 0, 60, {"ri": 2.8})], {(1, "main"): wave})
    assert [stop.certain for stop in find_stops(evidence.minutes, Config(), evidence.replay)] == [False]


def test_a_late_message_does_not_replace_its_minute(tmp_path):
    collector = Collector(Config())
    for at_s, si in ((30, 9), (75, 1), (59, 2)):
        collector.add(Samples("main", RATE_HZ, 0, at_s, at_s, bytes(24), {"si": si, "pga": 1}))
    SurveyWriter(tmp_path / "a", Survey(max_waves=0)).write(collector.take_batch(ending=True))
    assert [minute.peaks["si"] for minute in read_minutes(tmp_path / "a")] == [9, 2]


def test_faults_are_reported_even_from_a_blind_minute_and_in_an_older_file(database):
    with sqlite3.connect(database) as older:
        older.executescript(
            "".join(f"ALTER TABLE minutes DROP COLUMN {name};" for name in ("faults", "warned", "passages"))
            + "PRAGMA user_version = 1"
        )
    assert len(read_minutes(database)) == 5
    collector = Collector(Config())
    collector.add(Entry("fault", "stuck_axis", "", MIDNIGHT_S, 5.0, {"sensor": "main"}))
    SurveyWriter(database, Survey()).write(collector.take_batch(ending=True))
    found = findings.find(gather.from_gateway(database).minutes, rules(("si", 60)), None)
    assert (found["faults"], found["advice"][0][:9]) == (1, "Faults: 1")


def test_a_site_never_surveyed_at_night_is_not_cleared(in_japan):
    by_day = [Minute(number, "main", number * 60, 6000, QUIET) for number in range(600)]
    (advice,) = findings.find(by_day, Config(), None)["advice"]
    assert "seldom or never surveyed: 00, 01" in advice


def test_earlier_days_can_be_left_out_and_doubts_are_noted(database):
    later = [Minute(number, "main", at_s, 60, QUIET) for number, at_s in ((0, 0), (1500, 9e4), (1501, 2e9))]
    SurveyWriter(database, Survey()).write(Batch(later))
    found = json.loads(survey(database, "--json", "--days", 1).stdout)
    assert (found["stops"], round(found["seen_days"] * 1440)) == (0, 2)
    assert ["clock jumped" in found["notes"][0], "default rules" in found["notes"][1]] == [True, True]
    assert gather.from_gateway(database).notes[0].startswith("Restarts or gaps: 2")
