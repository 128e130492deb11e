"""From messages to an event's files."""

import io
import json
from dataclasses import replace

import numpy as np
import obspy
import pytest

from dsp.summary import summarise
from firmware.config import Config
from firmware.events.analysis import analyse
from firmware.events.capture import end_of
from firmware.live.messages import Samples
from formats.records import read_record
from tests.firmware.events.stream import BOOTED_S, EPOCH_S, RATE_HZ, cut, entry, shaking, stream

DEFAULT = Config()
SHORT = Config(recorder={"before_s": 3, "quiet_s": 2})


def only_event(config, messages):
    (capture,) = cut(config, messages)
    files = analyse(capture)
    return json.loads(files["event.json"]), files


def read_with_obspy(data):
    traces = obspy.read(io.BytesIO(data))
    assert [trace.stats.channel for trace in traces] == ["HNN", "HNE", "HNZ"]
    return traces[0].stats.starttime.timestamp, np.column_stack([trace.data for trace in traces])


def test_an_earthquake_is_kept_from_30_s_before_until_quiet():
    gal = shaking(120, onset_s=45, length_s=100, lasts_s=10)
    event, files = only_event(DEFAULT, stream(gal))
    start_s, saved = read_with_obspy(files["main.mseed"])
    first = round((start_s - EPOCH_S) * RATE_HZ)
    np.testing.assert_array_equal(saved, gal[first : first + len(saved)].astype(np.float32))
    assert start_s == pytest.approx(event["start_time_s"], abs=1e-4)
    assert 30 <= event["trigger_s"] <= 30.25
    assert 84 < (first + len(saved)) / RATE_HZ < 85.5

    whole = summarise(gal, RATE_HZ, DEFAULT.thresholds)
    assert event["peaks"] == pytest.approx({key: getattr(whole, key) for key in event["peaks"]}, rel=2e-3)
    assert len(event["peaks"]) == 9
    assert (event["jma_class"], event["long_period_class"]) == (whole.jma_class, whole.long_period_class)
    crossings = {index: at_s - first / RATE_HZ for index, at_s in whole.exceeded_s.items()}
    assert event["exceeded_s"] == pytest.approx(crossings, abs=0.011)
    assert event["relays"]["stop"] == [[0, True], [pytest.approx(crossings["ri"]), False]]
    assert (event["stopped"], event["earthquake"], event["ended"]) == (True, True, "quiet")
    assert Config(**event["config"]).alarm_rules == DEFAULT.alarm_rules


def test_ten_gal_starts_an_event_and_less_does_not():
    def without_alarms(peak_gal):
        return [each for each in stream(shaking(peak_gal)) if isinstance(each, Samples)]

    assert cut(SHORT, without_alarms(9)) == []
    assert only_event(SHORT, without_alarms(11))[0]["stopped"] is False


def test_an_early_warning_waits_for_its_shaking():
    warning = entry(40, "alarm", "early_warning", relays=["stop"])
    event, _ = only_event(DEFAULT, stream(shaking(60, onset_s=110, length_s=200), entries=[warning]))
    assert (event["trigger"], event["stop_s"], event["duration_s"]) == ("early_warning", 30, 150)
    assert event["peaks"]["pga_5hz_gal"] > 55


def test_endless_shaking_is_cut_into_events_that_miss_nothing():
    config = Config(recorder={"before_s": 2, "quiet_s": 2, "max_event_s": 10})
    messages = stream(shaking(100, length_s=60, lasts_s=45))
    captures = cut(config, messages)
    assert [each.ended for each in captures] == ["length"] * 4 + ["quiet"]
    assert max(each.brief()["duration_s"] for each in captures) <= 12.5
    kept = {each.first_sample for capture in captures for each in capture.stretches["main"]}
    assert kept == set(range(min(kept), max(kept) + 1, 25))
    assert [each.header.trigger for each in captures[1:]] == ["continued"] * 4


@pytest.mark.parametrize(("kind", "part"), [("spike", slice(520, 522)), ("step", slice(520, None))])
def test_a_glitch_is_saved_raw_but_inflates_no_figure(kind, part):
    clean = shaking(15)
    spiked = clean.copy()
    spiked[part] += [1900, -1500, 800]
    rejection = entry(5.3, "rejection", kind, sensor="main", count=1)
    expected, _ = only_event(SHORT, stream(clean))
    event, files = only_event(SHORT, stream(spiked, guarded=clean, entries=[rejection]))
    assert event["peaks"] == pytest.approx(expected["peaks"], rel=0.01)
    # A step's size is judged on moving ground, so a trace of it remains.
    within_s = 0.031 if kind == "step" else 0.011
    assert event["exceeded_s"] == pytest.approx(expected["exceeded_s"], abs=within_s)
    assert (event["earthquake"], event["rejections"]) == (True, {kind: 1})
    assert read_with_obspy(files["main.mseed"])[1][:, 0].max() > 1800


def test_a_spike_that_the_guard_lets_pass_amid_shaking_inflates_no_figure():
    spiked = shaking(100)
    spiked[700:702, 0] += 1900
    event, expected = (only_event(SHORT, stream(gal))[0] for gal in (spiked, shaking(100)))
    # Bridging raises the horizontal motion a little, which lowers this index.
    assert 0.95 < event["peaks"].pop("p_wave_gal") / expected["peaks"].pop("p_wave_gal") <= 1
    assert event["peaks"] == pytest.approx(expected["peaks"], rel=0.02)  # two samples are bridged


def test_a_real_record_keeps_its_published_intensity(shared):
    record = read_record(next(shared.glob("records/**/AA06EA01.csv")))
    event = json.loads(analyse(cut(DEFAULT, stream(record.gal))[0])["event.json"])
    assert event["peaks"]["jma_intensity"] == pytest.approx(2 * np.log10(127.85) + 0.94, abs=0.005)
    assert (event["jma_class"], event["long_period_class"]) == ("5+", 2)


@pytest.mark.parametrize(
    ("peak_gal", "rejected", "accepted", "earthquake"),
    [
        (20, "vibration", (), False),
        (20, "spike", (), True),
        (20, "vibration", (0,), True),
        (100, "vibration", (), True),
    ],
)
def test_with_no_new_alarm_only_weak_rejected_vibration_is_no_earthquake(
    peak_gal, rejected, accepted, earthquake
):
    messages = [
        replace(each, exceeded=frozenset(accepted)) if isinstance(each, Samples) else each
        for each in stream(shaking(peak_gal), entries=[entry(7, "rejection", rejected)])
        if getattr(each, "kind", "") != "alarm"
    ]
    assert only_event(SHORT, messages)[0]["earthquake"] == earthquake


def test_rejected_shaking_is_no_earthquake_even_while_an_earlier_peak_is_held():
    flood = [entry(5 + number / 2000, "rejection", "vibration", count=1) for number in range(8000)]
    messages = [
        replace(each, peaks=each.peaks | {"ri": 1.0, "si": 30.0}) if isinstance(each, Samples) else each
        for each in stream(shaking(20), entries=flood)
        if isinstance(each, Samples) or each.kind == "rejection"
    ]
    event, _ = only_event(SHORT, messages)
    assert (event["earthquake"], event["stopped"], len(event["entries"])) == (False, False, 50)
    assert event["peaks"]["si_kine"] < 6
    assert event["exceeded_s"] == {"ri": None, "pga_5hz": None, "si": None}


def test_missing_and_blind_samples_keep_their_place_and_are_named():
    gal = shaking(100)
    messages = []
    for each in stream(gal):
        if isinstance(each, Samples) and each.first_sample == 850:
            each = replace(each, gal=np.full((25, 3), 5000.0).tobytes(), peaks={})
        if isinstance(each, Samples) and each.first_sample == 875:
            each = replace(each, gal=np.full((25, 3), np.nan).tobytes(), peaks={})
        if getattr(each, "first_sample", 0) not in (700, 725):
            messages.append(each)
    event, files = only_event(SHORT, messages)
    start_s, saved = read_with_obspy(files["main.mseed"])
    at_s, sensor = start_s - EPOCH_S, event["sensors"]["main"]
    assert np.add(sensor["missing_s"], at_s).round(3).tolist() == [[7, 7.5], [8.75, 9]]
    assert np.add(sensor["blind_s"], at_s).round(3).tolist() == [[8.5, 8.75]]
    np.testing.assert_array_equal(saved[round((7.5 - at_s) * RATE_HZ)], gal[750].astype(np.float32))
    assert np.isfinite(saved).all()
    assert event["peaks"]["jma_intensity"] < 5


def test_a_first_stretch_that_came_late_shifts_no_relay_edge():
    (capture,) = cut(SHORT, stream(shaking(100)))
    expected = json.loads(analyse(capture)["event.json"])
    first = capture.stretches["main"][0]
    late = [
        replace(each, monotonic_s=each.monotonic_s + 0.1) if each == first else each
        for each in stream(shaking(100))
    ]
    event, _ = only_event(SHORT, late)
    assert event["stop_s"] == event["exceeded_s"]["ri"] == expected["stop_s"]


def test_a_jump_of_the_wall_clock_moves_no_sample():
    steady = stream(shaking(100))
    jumped = [replace(m, time_s=m.time_s - 3600) if m.monotonic_s > BOOTED_S + 7 else m for m in steady]
    event, files = only_event(SHORT, jumped)
    assert files["main.mseed"] == only_event(SHORT, steady)[1]["main.mseed"]
    assert event["clock_step_s"] == -3600


def test_where_two_sensors_must_agree_a_knock_on_one_is_not_the_summary():
    sensors = [{"type": "ads1115", "name": name, "address": 0x48 + n} for n, name in enumerate("abc")]
    config = Config(sensors=sensors, voting={"required": 2}, recorder=SHORT.recorder)
    streams = [stream(shaking(gal), sensor=name) for name, gal in zip("abc", (900, 50, 45), strict=True)]
    event, files = only_event(config, sorted((m for each in streams for m in each), key=end_of))
    assert (event["sensor"], round(event["peaks"]["pga_5hz_gal"], -1)) == ("b", 50)
    assert event["sensors"]["a"]["peaks"]["pga_5hz_gal"] > 850
    assert len({obspy.read(io.BytesIO(files[f"{name}.mseed"]))[0].id for name in "abc"}) == 3


def test_an_alarm_with_no_sensor_sending_is_still_an_event():
    event, files = only_event(SHORT, [entry(1, "alarm", "neighbour", relays=["stop"])])
    assert (event["stopped"], event["peaks"], sorted(files)) == (True, {}, ["chart.json", "event.json"])
