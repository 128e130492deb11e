"""From a gateway's messages to the passages in its survey."""

import sqlite3
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from bench import waves
from dsp.early.signs import RATIOS, Bars
from dsp.indices import NAMES, RI_MATCHED_SHIFT
from dsp.watch import Watch
from firmware.config import Config
from firmware.config.survey import Survey
from firmware.live.link import LinkClosed
from firmware.live.messages import Entry, Samples
from firmware.survey import database, passages
from firmware.survey.collector import Batch, Collector
from firmware.survey.database import SurveyWriter, read_minutes
from firmware.survey.heights import first_exceeded_s, measure, waves_of
from firmware.survey.measuring import Measurer
from firmware.survey.minute import Minute
from firmware.survey.passages import PassageFinder
from firmware.survey.tuning import evidence
from firmware.workers import survey as worker
from formats.errors import InputError
from formats.records import Record
from tests.firmware.reports import configure
from tests.firmware.survey.made_up import RATE_HZ, a_passage, heavy_train


def stretches_of(gal):
    watch = Watch(RATE_HZ, [])
    for second, block in enumerate(np.split(gal, len(gal) // RATE_HZ)):
        for row in block:
            watch.update(*row)
        yield Samples(
            "main", RATE_HZ, second * RATE_HZ, 1.8e9 + second, second, block.tobytes(), watch.peaks()
        )
        watch.clear_peaks()


def wave_of(gal):
    (wave,) = waves_of(Record("train", "", RATE_HZ, gal), {})
    return wave


def test_every_passage_is_kept_though_no_wave_is_and_a_warning_marks_those_near_it(tmp_path):
    gal = waves.rest(RATE_HZ, 900, 0.1)
    for seed, at_s in enumerate((50, 130, 800)):
        gal += waves.placed(heavy_train(seed, noise_gal=0) - [0, 0, 980.665], RATE_HZ, 900, at_s)
    collector = Collector(Config())
    for samples in stretches_of(gal):
        collector.add(samples)
        if samples.monotonic_s == 700:
            collector.add(Entry("note", "early_warning", "no rule is met", samples.time_s, 700.0, {}))
        if samples.monotonic_s == 100:
            collector.add(Entry("note", "early_warning_test", "", samples.time_s, 100.0, {}))
        for wave in collector.take_passage_waves():
            collector.add_passage("main", measure(wave))
    SurveyWriter(tmp_path / "s.sqlite", Survey(max_waves=0)).write(collector.take_batch(ending=True))
    found = evidence.from_survey(tmp_path / "s.sqlite")
    assert [each.time_s - 1.8e9 for each in found] == pytest.approx([56, 136, 806], abs=2)
    assert [each.earthquake for each in found] == [None, None, evidence.WARNED]
    assert all(
        each.passage.whole and each.passage.gravity_gal[2] == pytest.approx(981, abs=1) for each in found
    )


def test_a_height_is_the_bar_that_just_keeps_the_gate_shut():
    gal = heavy_train(0)
    heights = measure(wave_of(gal)).heights
    bars = Bars(**{sign: max(height, getattr(Bars(), sign)) for sign, height in heights.items()})
    assert bars.lift > Bars().lift
    assert first_exceeded_s(gal, RATE_HZ, [("ri", 0)], bars) == np.inf
    assert first_exceeded_s(gal, RATE_HZ, [("ri", 0)], bars._replace(lift=0.96 * bars.lift)) < np.inf


def test_endless_vibration_is_one_passage_of_bounded_length():
    finder = PassageFinder({})
    loud = Samples("main", RATE_HZ, 0, 0, 0, bytes(24 * RATE_HZ), {"ri": 2.0})
    assert not any(finder.add(replace(loud, monotonic_s=second)) for second in range(3000))
    assert len(finder.end().stretches) == passages.LONGEST_S


def test_a_passage_with_a_blind_stretch_is_marked():
    wave = wave_of(heavy_train(0))
    wave.stretches[10] = replace(wave.stretches[10], peaks={})
    assert not measure(wave).whole


def test_the_worker_measures_a_passage_in_another_process_and_keeps_it(tmp_path, monkeypatch):
    gal = np.concatenate([heavy_train(0), waves.rest(RATE_HZ, 20, 0.1)])
    link = Mock(**{"receive.side_effect": [*stretches_of(gal), LinkClosed()]})
    monkeypatch.setattr(worker, "LAST_PASSAGE_S", 600.0)
    config = configure(tmp_path)[1]
    worker.run(config, link)
    (found,) = evidence.from_survey(config.storage.data_dir / "survey.sqlite")
    assert found.passage.heights == measure(wave_of(gal)).heights


def test_a_failure_to_measure_is_told():
    measurer = Measurer(Mock(side_effect=RuntimeError("no memory")))
    assert measurer.exchange([wave_of(heavy_train(0))], wait_s=600) == [] and "no memory" in measurer.problem


def test_a_day_with_200_passages_takes_no_more_room_than_a_day_did_without_them(tmp_path):
    peaks = dict.fromkeys((*NAMES, "ri_matched"), 0.12345) | {"ri_matched": 0.12345 + RI_MATCHED_SHIFT}
    passage = replace(a_passage(), time_s=1.8e9 + 0.5, peaks=dict.fromkeys(NAMES, 12.3))
    day = [Minute(n, "main", 1.8e9 + n, 60, peaks, passages=[passage] * (n % 7 == 0)) for n in range(1440)]
    SurveyWriter(tmp_path / "new", Survey()).write(Batch(day))
    assert [(m.peaks, m.passages) for m in read_minutes(tmp_path / "new")] == [
        (pytest.approx(m.peaks), m.passages) for m in day
    ]
    with sqlite3.connect(tmp_path / "old") as old:
        old.executescript(database._SCHEMA + database._ADD_FAULTS)
        text = database._text({index: round(peak, 5) for index, peak in peaks.items()})
        rows = [(m.number, m.time_s, text) for m in day]
        old.executemany("INSERT INTO minutes VALUES (?, 'main', ?, 60, ?, '[]', '{}', 0, 0)", rows)
    assert (tmp_path / "new").stat().st_size <= (tmp_path / "old").stat().st_size
    assert (
        NAMES,
        (*RATIOS,),
        RI_MATCHED_SHIFT,
    ) == (database._PEAKS, database._HEIGHTS, database._MATCHED_SHIFT)


@pytest.mark.parametrize("text", ["[[1]]", "[3]", "{", "[[1,1,1,[1,1,1,1,1,1,1],[NaN,1,1,1,1],[0,0,1]]]"])
def test_a_damaged_passage_is_refused_by_name(tmp_path, text):
    SurveyWriter(tmp_path / "s.sqlite", Survey()).write(Batch([Minute(1, "main", 0)]))
    with sqlite3.connect(tmp_path / "s.sqlite") as stored:
        stored.execute("UPDATE minutes SET passages = ?", [text])
    with pytest.raises(InputError, match=r"s\.sqlite: cannot be read"):
        read_minutes(tmp_path / "s.sqlite")
