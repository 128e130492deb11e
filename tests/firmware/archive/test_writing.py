"""What is written, as ObsPy reads it."""

import json
import shutil
import time
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import obspy
import pytest
from obspy.clients.filesystem.sds import Client
from obspy.io.mseed.util import get_flags
from obspy.io.stationxml.core import validate_stationxml
from pydantic import ValidationError

from bench import waves
from firmware.archive import store
from firmware.live.messages import Condition, Samples
from firmware.workers import archive as worker
from formats.errors import InputError
from formats.sds.layout import DAY_S, day_files
from formats.sds.packing import GAL_PER_COUNT
from formats.sds.scanning import read_packets
from tests.firmware.archive.feed import MIDNIGHT_S, configured, stream, write
from tests.firmware.live.site import Site

NOON_S = MIDNIGHT_S + DAY_S / 2


def rest(seconds):
    return waves.rest(125, seconds, 0.14)


def traces(folder, channel="HNZ", around_s=MIDNIGHT_S):
    times = (obspy.UTCDateTime(around_s + days * DAY_S) for days in (-1, 1))
    return Client(str(folder)).get_waveforms("*", "*", "*", channel, *times).sort()


def packets(folder):
    return [
        p for f in sorted(day_files(folder)) if f.channel[-1] == "Z" for p in read_packets(f.path, 0, 9e9)
    ]


def days(folder):
    return sorted({file.day for file in day_files(folder)})


def test_obspy_reads_every_sample_across_midnight_and_its_response_gives_gal(tmp_path):
    gal = rest(200) + waves.earthquake(125, 200, 100, 900)
    config = configured(
        tmp_path, {"site": {"lat": 35.5, "lon": 139.5}}, network="JR", station="K42", location="A"
    )
    write(config, stream(gal, MIDNIGHT_S - 120, 125.5))
    (xml,) = tmp_path.glob("*.xml")
    assert validate_stationxml(str(xml)) == (True, ())
    assert (tmp_path / "2027/JR/K42/HNZ.D/JR.K42.A.HNZ.D.2027.014").exists()
    inventory = obspy.read_inventory(xml)
    for axis, channel in enumerate(("HNN", "HNE", "HNZ")):
        found = traces(tmp_path, channel)
        assert found.get_gaps() == []
        (trace,) = found.merge()
        assert (trace.stats.mseed.encoding, trace.stats.sampling_rate) == (
            "STEIM2",
            pytest.approx(125.5, 1e-5),
        )
        assert abs(trace.stats.starttime.timestamp - (MIDNIGHT_S - 120)) < 0.002
        assert abs(100 * trace.copy().remove_sensitivity(inventory).data - gal[:, axis]).max() < 0.008
        trace.remove_response(inventory, "ACC", taper=False)
        assert abs(100 * trace.data - (gal[:, axis] - gal[:, axis].mean())).max() < 0.1


def test_a_sensor_that_is_not_aligned_with_north_says_so(tmp_path):
    write(configured(tmp_path, azimuth_deg=300), stream(rest(3), NOON_S))
    (xml,) = tmp_path.glob("*.xml")
    assert validate_stationxml(str(xml))[0]
    channels = [(c.code, c.azimuth, c.dip) for c in obspy.read_inventory(xml)[0][0]]
    assert channels == [("HN1", 300, 0), ("HN2", 30, 0), ("HNZ", 0, -90)]


@pytest.mark.parametrize(("error", "warming"), [(0, 0), (0.004, 0), (-0.026, 0), (0.014, 0.001)])
def test_times_follow_the_true_rate_with_no_false_gap_or_overlap(tmp_path, error, warming):
    gal = rest(1200)
    rates_hz = 125 * (1 + error + np.linspace(0, warming, len(gal)))
    write(configured(tmp_path), stream(gal, NOON_S, rates_hz, late_s=0.004))
    found, taken_s = packets(tmp_path), NOON_S + np.cumsum(np.r_[0, 1 / rates_hz])
    firsts = np.cumsum([0] + [len(packet.counts) for packet in found])
    assert firsts[-1] == len(gal)
    assert max(abs(after.start_s - before.end_s) for before, after in pairwise(found)) < 0.25 / 125
    assert abs([packet.start_s for packet in found] - taken_s[firsts[:-1]]).max() < 0.01
    assert warming or len(traces(tmp_path)) == 1
    assert sum(file.path.stat().st_size for file in day_files(tmp_path)) / 1200 * DAY_S < 40e6


@pytest.mark.parametrize("at_s", [20, 43, 47, 49.5])
@pytest.mark.parametrize(
    ("skipped", "gap_s", "step_s"),
    [(250, 2, 0), (1, 0.008, 0), (0, 0.4, 0), (0, 0, 3600), (0, 0, -7)],
    ids=["counted", "one sample", "without a trace", "clock forward", "clock back"],
)
def test_a_real_gap_or_a_step_of_the_clock_stays_where_it_was(tmp_path, at_s, skipped, gap_s, step_s):
    before = rest(at_s)
    after = stream(rest(20), NOON_S + len(before) / 125 + gap_s, first=len(before) + skipped, step_s=step_s)
    write(configured(tmp_path), [*stream(before, NOON_S), *after])
    found = packets(tmp_path)
    ((number, jump_s),) = [
        (n, b.start_s - a.end_s)
        for n, (a, b) in enumerate(pairwise(found), 1)
        if abs(b.start_s - a.end_s) > 0.004
    ]
    assert sum(len(packet.counts) for packet in found[:number]) == len(before)
    assert jump_s == pytest.approx(gap_s + step_s, abs=0.004)


@pytest.mark.parametrize("at_s", [20, 44, 48])
def test_samples_that_only_came_late_leave_no_gap(tmp_path, at_s):
    def delayed(message):
        wait_s = (NOON_S + at_s + 3 - message.time_s) * (0 < message.time_s - NOON_S - at_s < 3)
        return replace(message, time_s=message.time_s + wait_s, monotonic_s=message.monotonic_s + wait_s)

    write(configured(tmp_path), map(delayed, stream(rest(110), NOON_S)))
    assert [(trace.stats.npts, trace.stats.sampling_rate) for trace in traces(tmp_path)] == [(110 * 125, 125)]


def test_what_the_gateway_made_up_to_bridge_a_gap_is_left_out(tmp_path, monkeypatch):
    site = Site(tmp_path, monkeypatch, sensors=[{"type": "ads1115", "rate_hz": 50, "injected": True}]).run(3)
    sensor, read = site.sensors["main"], site.sensors["main"].read
    monkeypatch.setattr(sensor, "read", lambda: (batch := read())._replace(gal=batch.gal[2:], lost=2))
    site.run(0.1)
    monkeypatch.setattr(sensor, "read", read)
    sent = [message for message in site.run(3).sent if isinstance(message, Samples)]
    write(configured(tmp_path / "archive", {"sensors": site.settings["sensors"]}), sent)
    found = traces(tmp_path / "archive", "BNZ", site.time_s())
    assert ([trace.stats.npts for trace in found], found.get_gaps()[0][-1]) == ([150, 153], 2)
    assert all(packet.flags == 1 for packet in packets(tmp_path / "archive"))


@pytest.mark.parametrize(("is_test", "is_synchronised"), [(False, True), (True, True), (False, False)])
def test_test_input_and_an_unsynchronised_clock_are_flagged(tmp_path, is_test, is_synchronised):
    write(configured(tmp_path), stream(rest(9), NOON_S, test_input=is_test), is_synchronised)
    flags = get_flags([str(file.path) for file in day_files(tmp_path)])
    assert flags["activity_flags_percentages"]["calibration_signal"] == pytest.approx(100 * is_test, abs=0.1)
    assert flags["data_quality_flags_percentages"]["suspect_time_tag"] == pytest.approx(
        100 * (not is_synchronised), abs=0.1
    )


def test_a_jump_from_rail_to_rail_is_kept(tmp_path):
    gal = np.tile([[98_000.0] * 3, [-98_000.0] * 3], (200, 1))
    write(configured(tmp_path), stream(gal, NOON_S))
    assert abs(traces(tmp_path)[0].data * GAL_PER_COUNT - gal[:, 2]).max() < 0.008


@pytest.mark.parametrize("torn", [b"000001D " + bytes(100), bytes(1536)])
def test_the_end_that_a_power_cut_tore_hides_nothing(tmp_path, torn):
    write(configured(tmp_path), stream(rest(10), NOON_S))
    for file in day_files(tmp_path):
        file.path.write_bytes(file.path.read_bytes() + torn)
    write(configured(tmp_path), stream(rest(10), NOON_S + 60))
    assert [trace.stats.npts for trace in traces(tmp_path)] == [1250, 1250]


def record_on(config, *day_numbers):
    return [text for n in day_numbers for text in write(config, stream(rest(4), NOON_S + n * DAY_S))]


def test_a_wrong_clock_deletes_nothing(tmp_path):
    assert record_on(configured(tmp_path, max_days=1), 0, 1, 4000, -20_000, 9000, 31, 32, 2) == []
    assert len(days(tmp_path)) == 8


def test_a_day_goes_once_enough_later_days_are_held(tmp_path):
    folder = store.Store(configured(tmp_path, max_days=2).archive, ["XX.A"], 0, lambda text: None)
    for day in ("2027.001", "2027.002", "2027.003"):
        folder.add(day, DAY_S, {"XX.A..HNZ": b"x" * 512})
    assert len(days(tmp_path)) == 3
    folder.add("2027.004", 50, {"XX.A..HNZ": b"x" * 512})
    assert days(tmp_path) == ["2027.002", "2027.003", "2027.004"]


def test_the_first_written_goes_first_whatever_its_date_and_nothing_but_our_own(tmp_path):
    foreign = [
        tmp_path / "2001/IU/ANMO/BHZ.D/IU.ANMO.00.BHZ.D.2001.001",
        tmp_path / "2037/XX/KM42/HNZ.D/notes",
    ]
    for path in foreign:
        path.parent.mkdir(parents=True)
        path.write_bytes(bytes(9999))
    told = record_on(configured(tmp_path, max_megabytes=0.004), 3660, 0)
    told += record_on(configured(tmp_path, max_megabytes=0.004, station="NEW"), -20_000)
    assert [text.split()[1] for text in told] == ["2037.022"]
    assert days(tmp_path) == ["1972.104", "2001.001", "2027.015"]
    assert all(path.exists() for path in foreign)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1, "stations": [], "days": [["2027.016", 1e999]]}'])
def test_a_damaged_ledger_deletes_nothing(tmp_path, text):
    record_on(config := configured(tmp_path, max_days=2), 0, 1)
    (tmp_path / "archive.json").write_text(text)
    (told,) = record_on(config, 2, 2)
    assert "archive.json was lost or damaged" in told and len(days(tmp_path)) == 3


def test_without_the_ledger_a_wrong_date_still_does_not_put_the_newest_day_first(tmp_path):
    record_on(config := configured(tmp_path), 0, 1)
    write(config, stream(rest(4), NOON_S - 20_000 * DAY_S), is_synchronised=False)
    (tmp_path / "archive.json").unlink()
    record_on(configured(tmp_path, max_megabytes=0.004), 2)
    assert days(tmp_path) == ["1972.104", "2027.017"]


@pytest.mark.parametrize("after_hz", [125.5012, 125.3, 125.0])
def test_a_restart_keeps_the_stated_rate_only_if_it_is_still_true(tmp_path, after_hz):
    write(configured(tmp_path), stream(rest(50), NOON_S, 125.5))
    write(configured(tmp_path), stream(rest(50), NOON_S + 70, after_hz, first=1))
    before, after = (trace.stats.sampling_rate for trace in traces(tmp_path, around_s=NOON_S))
    assert after == pytest.approx(after_hz, 5e-5)
    assert (before == after) == (after_hz > 125.5)


def test_earlier_waves_keep_their_description_when_the_settings_change(tmp_path):
    for hour, azimuth_deg in ((0, 30), (1, 30), (2, 40), (3, 40), (4, 50), (-9, 60)):
        write(configured(tmp_path, azimuth_deg=azimuth_deg), stream(rest(3), NOON_S + hour * 3600))
    (xml,) = tmp_path.glob("*.xml")
    assert validate_stationxml(str(xml)) == (True, ())
    inventory = obspy.read_inventory(xml)
    times = (obspy.UTCDateTime(NOON_S + hour * 3600) for hour in (-400_000, 1, 2, 3, 400_000))
    assert [inventory.get_orientation("XX.KM42.00.HN1", at)["azimuth"] for at in times] == [
        30,
        30,
        40,
        40,
        60,
    ]
    assert len(inventory[0]) == 4
    xml.write_bytes(xml.read_bytes()[:900])
    write(configured(tmp_path, azimuth_deg=60), stream(rest(3), NOON_S + DAY_S))
    assert validate_stationxml(str(xml))[0]


def test_a_newer_archive_is_left_alone(tmp_path):
    (tmp_path / "archive.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer"):
        record_on(configured(tmp_path), 0)
    assert len(list(tmp_path.iterdir())) == 1


def test_it_gives_way_when_the_disk_fills(tmp_path, monkeypatch):
    record_on(config := configured(tmp_path), 0, 1, 2)
    room = [100e6 + 3.5 * 1536]

    def usage(_):
        return SimpleNamespace(free=room[0] - sum(file.path.stat().st_size for file in day_files(tmp_path)))

    monkeypatch.setattr(shutil, "disk_usage", usage)
    assert (len(record_on(config, 3)), days(tmp_path)) == (1, ["2027.016", "2027.017", "2027.018"])
    room[0] = 99e6
    with pytest.raises(OSError, match="latches and events"):
        record_on(config, 3)
    assert (days(tmp_path), len(packets(tmp_path))) == (["2027.018"], 1)


def test_the_worker_writes_seldom_holds_under_a_minute_and_flags_until_the_clock_is_set(
    tmp_path, monkeypatch
):
    config, sent, now_s = configured(tmp_path), [], NOON_S - MIDNIGHT_S
    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=lambda: now_s))
    monkeypatch.setattr(worker, "clock_error_s", lambda: 16.0 if now_s < DAY_S / 2 + 70 else 0.01)
    archiver, ends_s = worker.Archiver(config, config.archive, SimpleNamespace(send=sent.append)), []
    for message in stream(rest(210), NOON_S, each=125):
        now_s = message.monotonic_s + 1
        archiver.take(message, now_s)
        archiver._writing.result()
        if len(sent) > len(ends_s):
            ends_s.append(max((packet.end_s for packet in packets(tmp_path)), default=NOON_S))
        assert MIDNIGHT_S + now_s - ends_s[-1] < 57
    archiver.close()
    assert sent == [Condition("archive_not_saved", None)] * 6
    doubted = [packet.start_s - NOON_S for packet in packets(tmp_path) if packet.flags]
    assert doubted[0] < 1 and 70 < doubted[-1] < 100
    assert traces(tmp_path)[0].stats.npts == 210 * 125


def test_a_folder_that_cannot_be_written_is_a_warning_at_once(tmp_path):
    (tmp_path / "file").touch()
    config, sent = configured(tmp_path / "file/archive"), []
    archiver = worker.Archiver(config, config.archive, SimpleNamespace(send=sent.append))
    archiver.take(None, time.monotonic())
    archiver.close()
    assert "Not a directory" in sent[0].text


@pytest.mark.parametrize(
    "wrong", [{"station": "../x"}, {"network": ""}, {"location": "00"}, {"location": ["A", "A"]}]
)
def test_codes_that_would_misplace_or_mix_waves_are_refused(tmp_path, wrong):
    with pytest.raises(ValidationError, match=next(iter(wrong))):
        configured(tmp_path, {"sensors": [{"type": "adxl355"}, {"type": "shake", "name": "b"}]}, **wrong)
