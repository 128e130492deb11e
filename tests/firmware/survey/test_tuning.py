"""Tuning: what it learns, what it must not, and where its bars show."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from rich.console import Console
from typer.testing import CliRunner

from alarm.rules import DEFAULT_RULES, STOP, Rule
from bench import waves
from bench.runner.judging.inspection import inspect
from bench.validation import p_timing, tuning
from dsp.early.signs import Bars
from firmware.commissioning.tuning_checks import check_tuning
from firmware.config import Config, load_config
from firmware.config.bars import CEILINGS, DEFAULT_BARS
from firmware.config.survey import Survey
from firmware.events.trigger import _config_in_force
from firmware.playback.replay import decide
from firmware.status.file import Reading
from firmware.status.terminal import render
from firmware.survey.collector import Batch
from firmware.survey.database import SurveyWriter
from firmware.survey.heights import first_exceeded_s
from firmware.survey.minute import Minute
from firmware.survey.tuning import cost, learning, outcome
from firmware.survey.tuning.evidence import Candidate
from formats.errors import InputError
from formats.records import Record, encode_mseed, read_record
from quakegate.cli import build_app
from tests.bench.runner.playing import played
from tests.firmware.reports import a_status, configure
from tests.firmware.survey.made_up import RATE_HZ, a_passage, heavy_train

P_WAVE = [Rule("p_wave", 7.5, (STOP,))]
TRAINS = [a_passage(number) for number in range(40)]
LEARNT = {"heave": 0.598, "lift": 0.631, "onset": 2.18, "sway": 0.0507, "sideways": 3.68}


def candidates(passages, sensor="main"):
    return [Candidate(passage, sensor) for passage in passages]


def bars_from(passages, rules=DEFAULT_RULES):
    return tuning.bars_from(candidates(passages), rules)


def surveyed(folder, passages, text="", **minute):
    path, config = configure(folder, text)
    minutes = [
        Minute(15 * n, "main", each.time_s, passages=[each], **minute) for n, each in enumerate(passages)
    ]
    SurveyWriter(config.storage.data_dir / "survey.sqlite", Survey()).write(Batch(minutes))
    return path


def tune(config, *words, out="tuned.toml"):
    words = ["tune", "--config", config, "--out", config.parent / out, *words]
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False)


def test_the_configurations_defaults_are_the_loops():
    assert Bars(*Config().signs) == Bars() and tuple(DEFAULT_BARS) == Bars._fields[:-1]


@pytest.mark.parametrize(
    "line", ["heave = 0.2", "sway = 0.11", "onset = inf", "lift = nan", "ri = 5", "lift = true"]
)
def test_a_hand_cannot_set_more_than_tuning_can(tmp_path, line):
    with pytest.raises(InputError, match=line.split()[0]):
        configure(tmp_path, f"[bars]\n{line}")


def test_bars_rise_a_margin_above_the_trains_and_no_further_than_the_ceiling():
    assert bars_from(TRAINS) == pytest.approx(LEARNT, rel=0.005)
    assert bars_from([a_passage(n, heave=4.5) for n in range(40)])["heave"] == CEILINGS["heave"]
    assert bars_from(TRAINS, [Rule("pga_5hz", 8, (STOP,)), Rule("ri", 3.2, (STOP,))]) == DEFAULT_BARS


@pytest.mark.parametrize("odd", [{"sway": 1.5}, {"sway": 6}, {"sideways": 0.9}, {"ri": 3.7}])
def test_a_swarm_of_nearly_half_the_passages_is_not_learnt(odd):
    swarm = [a_passage(100 + n, heave=3.5, **odd) for n in range(38)]
    assert bars_from(TRAINS + swarm) == bars_from(TRAINS)


def test_a_rarer_kind_of_train_is_learnt_and_a_lone_oddity_is_not():
    freight = [a_passage(100 + n, lift=4) for n in range(16)]
    assert bars_from(TRAINS + freight)["lift"] > 4 * DEFAULT_BARS["lift"]
    assert bars_from(TRAINS + freight[:1]) == bars_from(TRAINS)


def test_a_p_wave_is_left_out_with_the_s_wave_that_follows_it():
    p_wave, s_wave = a_passage(50, heave=3), a_passage(50.05, sway=5)
    assert bars_from([*TRAINS, p_wave]) != bars_from([*TRAINS, p_wave, s_wave]) == bars_from(TRAINS)


def test_each_sensor_is_held_against_its_own_passages():
    near = candidates([a_passage(100 + n, sway=1.4) for n in range(30)], "near")
    few = candidates([a_passage(200 + n, sway=1.9) for n in range(5)], "new")
    assert sorted(learning.screen(candidates(TRAINS) + near + few)) == list(range(70, 75))


def test_it_is_judged_on_passages_that_it_did_not_learn_from_and_on_those_left_out():
    found = outcome.tune(candidates([*TRAINS, a_passage(50, heave=3), a_passage(60, sway=5)]), Config(), [])
    assert found["bars"]["heave"] > 3 * DEFAULT_BARS["heave"]
    assert found["needless_stops"] == {"of": 42, "before": 42, "after": 2, "after_left_out": 1}


def test_onset_alone_is_not_counted_against_the_p_wave():
    passage = a_passage(heave=0.5, lift=0.5, onset=2)
    assert learning.stops(passage, DEFAULT_RULES, DEFAULT_BARS) and not learning.stops(
        passage, P_WAVE, DEFAULT_BARS
    )


@pytest.mark.parametrize(
    ("passages", "words"),
    [
        ([], "holds no passage"),
        (TRAINS[:29], "too few passages: 29"),
        (TRAINS + [a_passage(100 + n, heave=6) for n in range(40)], "move the sensor"),
    ],
)
def test_it_refuses_and_writes_nothing(tmp_path, passages, words):
    config = surveyed(tmp_path, passages or TRAINS, test_input=not passages)
    with pytest.raises(InputError, match=words):
        tune(config)
    assert not (tmp_path / "tuned.toml").exists()


def test_it_keeps_the_file_and_tuning_twice_changes_nothing(tmp_path):
    text = '# 東京方\nname = "km42"  # by the bridge\n\n[[sensors]]\ntype = "adxl355"\n'
    done = tune(surveyed(tmp_path, TRAINS, text), "--plot", tmp_path / "plot.svg")
    assert done.exit_code == 0 and "of 40 held out" in done.output and (tmp_path / "plot.svg").exists()
    once = (tmp_path / "tuned.toml").read_text()
    assert once.startswith(text) and dict(load_config(tmp_path / "tuned.toml").bars) == bars_from(TRAINS)
    (tmp_path / "tuned.toml").write_text(once.replace("sway = 0.0507", "sway = 0.1"))
    found = json.loads(tune(tmp_path / "tuned.toml", "--json").stdout)
    assert (tmp_path / "tuned.toml").read_text() == once
    assert found["needless_stops"]["before"] == 40 and found["cost"]["stopped_after"] == 20


def test_what_the_user_names_is_left_out_and_a_slip_is_refused(tmp_path):
    odd = a_passage(50, heave=3)
    config = surveyed(tmp_path, [*TRAINS, odd])
    found = json.loads(tune(config, "--json", "--leave-out", datetime.fromtimestamp(odd.time_s - 40)).stdout)
    assert found["bars"] == bars_from(TRAINS) and [each["time_s"] for each in found["left_out"]] == [
        odd.time_s
    ]
    with pytest.raises(InputError, match="matches no passage"):
        tune(config, "--leave-out", "1999-01-01T00:00")


def test_bars_that_would_miss_an_earthquake_are_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(cost, "MUST_STOP_INTENSITY", 1.0)
    (tmp_path / "quake.mseed").write_bytes(encode_mseed(heavy_train(0), RATE_HZ, 0.0, "A"))
    config = surveyed(tmp_path, [a_passage(n, heave=4, lift=4) for n in range(40)])
    done = tune(config, "--earthquakes", tmp_path / "quake.mseed")
    assert done.exit_code == 1 and "Move the sensor" in done.output and not (tmp_path / "tuned.toml").exists()


def test_check_warns_of_a_changed_or_moved_sensor(tmp_path):
    tune(surveyed(tmp_path, TRAINS))
    text = (tmp_path / "tuned.toml").read_text()

    def found(text, gravity_gal=(0, 0, 980.7)):
        status = a_status(sensors=(replace(a_status().sensors[0], gravity_gal=gravity_gal),))
        return [(each.result, each.detail) for each in check_tuning(configure(tmp_path, text)[1], [status])]

    assert found("") == [] and found(text)[0][0] == "pass"
    warnings = {
        "has changed": found(text + '\n[[sensors]]\ntype = "adxl355"'),
        "has moved": found(text, (50, 0, 979)),
        "did not set": found("[bars]\nheave = 1"),
    }
    surveyed(tmp_path, [a_passage(n, ri=1.7) for n in range(100)])
    for words, ((result, detail),) in (warnings | {"now 1.7": found(text)}).items():
        assert result == "warn" and words in detail


def test_the_bars_reach_the_loop_the_status_the_events_and_the_bench():
    tuned, train = Config.model_validate({"bars": CEILINGS}), Record("train", "", RATE_HZ, heavy_train(0))
    assert decide([train], Config()).stop_s and decide([train], tuned).stop_s is None
    console = Console(width=200, record=True)
    console.print(render(Reading(a_status(bars=DEFAULT_BARS | {"lift": 1.0}), 0.0)))
    assert "heave 0.23, lift 1 (raised)" in console.export_text()
    assert _config_in_force(tuned)["bars"] == CEILINGS
    assert "bars.sway is 0.1, but is specified as 0.0507" in inspect(tuned, Config()).failures
    for name in ("level-2-hz-z", "earthquake", "reset"):
        result = played(name, {"bars": CEILINGS})
        assert result.trial.config.bars == tuned.bars and not result.failures


def test_the_bench_fails_a_tuned_gateway_whose_ri_never_counts(monkeypatch):
    monkeypatch.setattr(Config, "signs", (*[1e6] * 5, 20.0))
    assert (
        played("earthquake", {"bars": CEILINGS}).failures
        and played("level-2-hz-z", {"bars": CEILINGS}).failures
    )


def burst(swell_s):
    """Fast vertical vibration over a little slow motion: it shows onset, and no other sign."""
    time_s = np.arange(12 * RATE_HZ) / RATE_HZ
    gal = np.outer(np.sin(2 * np.pi * 21 * time_s), (8, 0, 40)) + np.outer(
        np.sin(2 * np.pi * 5 * time_s), (7, 0, 7)
    )
    return gal * np.clip((time_s - 4) / swell_s, 0, 1)[:, None] + waves.rest(RATE_HZ, 12, 0.05)


def test_the_p_wave_does_not_rest_on_onset_alone_even_once_ri_has_counted():
    assert first_exceeded_s(burst(2), RATE_HZ, [("ri", 2.0)], ()) < np.inf
    assert first_exceeded_s(burst(2), RATE_HZ, [("p_wave", 7.5)], ()) == np.inf


def test_an_onset_out_of_stillness_keeps_the_default_bar():
    assert first_exceeded_s(burst(2), RATE_HZ, [("ri", 2.0)], tuple(CEILINGS.values())) == np.inf
    assert first_exceeded_s(burst(0.01), RATE_HZ, [("ri", 2.0)], tuple(CEILINGS.values())) < np.inf


@pytest.mark.parametrize("noise_gal", [0.01, 0.15])
def test_the_pick_finds_a_known_arrival(noise_gal):
    gal = waves.earthquake(RATE_HZ, 40, 12.3) + waves.rest(RATE_HZ, 40, noise_gal)
    assert p_timing.pick_s(gal, RATE_HZ) == pytest.approx(12.3, abs=0.06)


def test_real_earthquakes_among_a_sites_passes_are_not_learnt_and_still_stop_trains(shared, tmp_path):
    passes = sorted((shared / "trains/sites/site602").iterdir())
    quakes = sorted((shared / "records/world/shoufeng_2021").iterdir())[::12]
    quakes.append(next((shared / "records/knet/20240421_wakayama_M2.9").glob("WKY001*")))
    found = json.loads(tune(configure(tmp_path)[0], "--json", *passes[:33], *quakes).stdout)
    left_out = [each["passage"] for each in found["left_out"]]
    assert found["learnt_from"] == 33 - sum("site602" in name for name in left_out)
    assert any("WKY001" in name for name in left_out) and len(left_out) > 4
    tuned = load_config(tmp_path / "tuned.toml")
    assert sum(decide([read_record(path)], tuned).stop_s is not None for path in passes[50:]) <= 1
    assert decide([read_record(quakes[-1])], tuned).stop_s
