"""What tuning must not learn from, spoil or hide."""

import json
from dataclasses import replace

import pytest

from bench.rigs.fast import FastRig
from bench.runner.heat import Heat
from bench.runner.planning import catalogue
from bench.runner.planning.trial import prepare
from bench.runner.session import play
from bench.waves import earthquake, rest
from firmware.commissioning.tuning_checks import check_tuning
from firmware.config import Config, load_config
from firmware.config.bars import CEILINGS, DEFAULT_BARS, TunedSensor
from firmware.config.survey import Survey
from firmware.events.database import BRIEF_COLUMNS
from firmware.survey import gather
from firmware.survey.collector import Batch
from firmware.survey.database import SurveyWriter
from firmware.survey.minute import Minute
from firmware.survey.tuning import evidence, outcome
from firmware.survey.tuning.config_edit import write_bars
from formats.errors import InputError
from formats.records import ReadOptions, encode_mseed, find_records
from tests.bench.runner.playing import played, site
from tests.firmware.reports import a_status
from tests.firmware.survey.made_up import RATE_HZ, a_passage, heavy_train
from tests.firmware.survey.test_tuning import LEARNT, TRAINS, candidates, surveyed, tune

TUNED = {"main": TunedSensor(settings="a", usual_ri=2.0), "km42.b": TunedSensor(settings="b")}
RULE = '# the rule\n[[rules]]\nindex = "ri"\nthreshold = 2\n'


def saved(folder, gal):
    folder.mkdir(exist_ok=True)
    (folder / "main.mseed").write_bytes(encode_mseed(gal, RATE_HZ, 0.0, "A"))
    return find_records(folder / "main.mseed", ReadOptions())


@pytest.mark.parametrize(
    "text",
    [
        "# no last line end",
        "bars = { heave = 1 } # inline\n" + RULE,
        "bars.heave = 1 # dotted\nbars.lift = 1\n" + RULE,
        '["bars"] # quoted\nheave = 1 # by hand\n\n' + RULE,
        '[tuned.main] # in May\nsettings = "x" # ours\ngravity_gal = [0, 0, 1]\n\n' + RULE,
        '[tuned.main]\nsettings = "x"\n' + RULE + '[tuned."km42.b"] # apart\nsettings = "y"\n',
        'tuned = { main = { settings = "x" }, old = { settings = "y" } } # inline\n' + RULE,
    ],
)
def test_every_comment_is_kept_in_any_layout(tmp_path, text):
    path = tmp_path / "q.toml"
    path.write_text(text)
    write_bars(path, path, LEARNT, TUNED)
    assert (dict(load_config(path).bars), load_config(path).tuned) == (LEARNT, TUNED)
    assert all(line[line.index("#") :] in path.read_text() for line in text.split("\n") if "#" in line)


@pytest.mark.parametrize(
    "data",
    [
        *("# 東京方の橋です\r\n".encode(each) for each in ("utf-8-sig", "utf-16", "cp932")),
        "# 東京方の橋です".encode() + b"\xff\n",
    ],
)
def test_the_encoding_and_line_ends_are_kept(tmp_path, data):
    path = tmp_path / "q.toml"
    path.write_bytes(data)
    write_bars(path, path, LEARNT, TUNED)
    assert path.read_bytes().startswith(data) and dict(load_config(path).bars) == LEARNT


def test_it_does_not_write_over_the_survey(tmp_path):
    with pytest.raises(InputError, match="is the survey"):
        tune(surveyed(tmp_path, TRAINS), out="quakegate-data/survey.sqlite")


def test_another_sensors_passages_are_not_passed_off_as_this_ones(tmp_path):
    config = surveyed(tmp_path, TRAINS, '[[sensors]]\ntype = "adxl355"\nname = "new"')
    with pytest.raises(InputError, match="are from main"):
        tune(config)
    config.write_text('[tuned.main]\nsettings = "of the sensor before"')
    with pytest.raises(InputError, match="Give --days"):
        tune(config)


@pytest.mark.parametrize(("duration_s", "late_s"), [(600, 0), (20, 600)])
def test_a_warning_marks_a_passage_that_was_long_or_measured_late(tmp_path, duration_s, late_s):
    passage = replace(a_passage(), duration_s=duration_s)
    kept = Minute(12, "main", passage.time_s + duration_s + late_s, passages=[passage])
    SurveyWriter(tmp_path / "s", Survey()).write(Batch([Minute(1, "main", 0, warned=True), kept]))
    assert [each.earthquake for each in evidence.from_survey(tmp_path / "s")] == [evidence.WARNED]


def test_a_gateways_events_tell_of_warnings_and_test_input(tmp_path):
    blank = dict.fromkeys((*BRIEF_COLUMNS, "peaks", "sensors", "config")) | {"format": 1, "entries": []}
    events = [
        {},
        {"test_input": "emulated"},
        {"trigger": "neighbour"},
        {"entries": [{"code": "early_warning"}]},
    ]
    records = []
    for seed, event in enumerate(events):
        records += saved(tmp_path / str(seed), heavy_train(seed))
        (tmp_path / str(seed) / "event.json").write_text(json.dumps(blank | event))
    found = evidence.from_records(records, Config(), [])
    assert [each.earthquake for each in found] == [None, evidence.WARNED, evidence.WARNED]
    assert evidence.with_earthquakes(found, records[:1])[0].earthquake == evidence.NAMED


def test_two_sensors_with_just_enough_passages_are_judged_as_they_are_tuned():
    both = [each for passage in TRAINS[:32] for name in "ab" for each in candidates([passage], name)]
    assert outcome.tune(both, Config(), [])["needless_stops"]["after"] == 0


def test_it_says_what_cost_it_did_not_measure():
    config = Config.model_validate(site(("pga_5hz", 40, "stop"), ("ri", 2, "slow")))
    advice = " ".join(outcome.tune(candidates(TRAINS), config, [])["advice"])
    assert "also delay" in advice and "cost is unknown" in advice and "on rock" in advice


def test_the_survey_judges_records_at_the_configurations_bars(tmp_path):
    records = saved(tmp_path, heavy_train(0))
    for bars, stops in (({}, True), (CEILINGS, False)):
        (minute,) = gather.from_records(records, Config.model_validate({"bars": bars}), print).minutes
        assert any(accepted for *_, accepted in minute.crossings) == stops


def test_check_tells_of_bars_in_force_that_the_file_no_longer_has():
    (finding,) = check_tuning(Config(), [a_status(bars=CEILINGS)])
    assert finding.result == "warn" and "heave 1.15 (raised)" in finding.detail
    assert not list(check_tuning(Config(), [a_status(bars=DEFAULT_BARS)]))


def test_the_bench_plays_at_the_sites_bars_and_says_how_it_timed_them():
    late = played("p-wave", {"bars": CEILINGS})
    assert not late.failures and "not how soon" in late.notes[0]
    assert "stop did not open" in played("weak-rock-earthquake", {"bars": CEILINGS}).failures[0]
    assert "bars are raised" in played("earthquake", {"bars": CEILINGS}).notes[0]


def test_raised_bars_excuse_no_missed_stop(tmp_path, monkeypatch):
    """This earthquake is felt, and stays under the size from which RI counts unasked."""
    gal = earthquake(RATE_HZ, 10, 2, 29, 15, 2.0) + rest(RATE_HZ, 10, 0.01)
    saved(tmp_path, gal)
    (record,) = catalogue.select([str(tmp_path / "main.mseed")], ReadOptions())
    timed = record.scenario.model_copy(
        update={"expect": record.scenario.expect.model_copy(update={"guard_s": 3})}
    )
    settings = {"bars": {"lift": 0.4}}
    trials = [prepare(*record, settings), prepare("timed", "own", timed, record.path, settings)]
    assert trials[0].intensity > 2.5 and not trials[0].held_back_samples
    assert not any(play(trial, FastRig(), Heat()).failures for trial in trials)
    monkeypatch.setattr(Config, "signs", (1e6,) * 5)
    assert all("stop did not open" in str(play(trial, FastRig(), Heat()).failures) for trial in trials)
