"""The recorder at work, with its disk failing and its process killed."""

import errno
import os
import threading
from dataclasses import replace

import pytest

from firmware.events import background, folder_writer
from firmware.events.archive import EventFiles, list_events
from firmware.events.capture import read_capture
from firmware.events.database import read_briefs, read_journal
from firmware.events.layout import events_folder
from firmware.live.messages import EventSummary, Samples
from tests.firmware.events.stream import BOOTED_S, SHORT, Recording, cut, entry, save, shaking, stream
from tests.firmware.reports import configure, start_worker, wait_for


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    for name, seconds in {"TICK_S": 0.01, "RETRY_S": 0.05, "INSPECT_S": 0.05}.items():
        monkeypatch.setattr(background, name, seconds)


@pytest.fixture
def config(tmp_path):
    return configure(tmp_path, SHORT)[1]


def until(at_s, messages):
    return [each for each in messages if each.monotonic_s < BOOTED_S + at_s]


def abandon(config, messages):
    """Leave a capture as a killed recorder does."""
    (capture,) = cut(config, messages)
    file = folder_writer.CaptureFile(events_folder(config), capture)
    file.catch_up()
    file.close()
    return events_folder(config) / capture.header.id


def test_an_event_is_saved_summarised_and_journalled(config):
    with Recording(config) as recording:
        recording.send(stream(shaking(100), entries=[entry(1, "fault", "bus"), entry(15, "reset", "button")]))
        recording.wait_for_note("event_saved")
    (summary,), (row,) = recording.of(EventSummary), read_briefs(recording.folder / "events.sqlite")
    assert (summary.event_id, summary.peaks, summary.stopped) == (row["id"], row["peaks"], True)
    assert 5 < summary.end_time_s - summary.start_time_s < 7
    names = sorted(path.name for path in (recording.folder / row["id"]).iterdir())
    assert names == ["chart.json", "event.json", "main.mseed"]
    journal = read_journal(recording.folder / "events.sqlite")
    assert [each["kind"] for each in journal] == ["fault", "alarm", "relay", "reset"]
    assert recording.warnings() == {}


def test_nothing_is_written_at_rest(config):
    def files():
        return {path: path.stat().st_mtime_ns for path in config.storage.data_dir.rglob("*")}

    with Recording(config):
        pass
    before = files()
    with Recording(config) as recording:
        recording.send(stream(shaking(0, length_s=120)))
    assert files() == before


def test_a_shutdown_in_mid_event_finishes_it(config):
    with Recording(config) as recording:
        recording.send(until(7, stream(shaking(100))))
    assert [each["ended"] for each in recording.events()] == ["shutdown"]


def test_a_killed_process_loses_nothing_and_the_next_start_finishes_its_event(config):
    messages, folder = until(7, stream(shaking(100))), events_folder(config)
    (expected,) = cut(config, messages)
    process, link = start_worker("recorder", config)
    for message in messages:
        link.send(message)
    wait_for(lambda: [e for e in list_events(folder)[0] if e["duration_s"] == expected.brief()["duration_s"]])
    process.kill()
    process.wait()
    link.close()
    (part,) = folder.glob("*/capture.part")
    with part.open("ab") as file:
        file.write(b'\n{"samples":{"sensor":"ma\0\0\0')
    assert read_capture(part).messages == expected.messages
    assert EventFiles(part.parent).summary["ended"] is None

    with Recording(config) as recording:
        recording.send(stream(shaking(0, length_s=1)))  # a new run, which counts from 0 again
        recording.wait_for_note("event_saved")
    event = EventFiles(part.parent).summary
    assert (event["ended"], event["stopped"], part.exists()) == ("interrupted", True, False)
    assert event["duration_s"] == expected.brief()["duration_s"]


def test_a_restarted_recorder_carries_on_with_the_same_event(config):
    messages = stream(shaking(100))
    place = abandon(config, until(6.5, messages))
    with Recording(config) as recording:
        recording.send(messages[len(until(6.75, messages)) :])
        recording.wait_for_note("event_saved")
    event = EventFiles(place).summary
    ((first_s, last_s),) = event["sensors"]["main"]["missing_s"]
    assert (len(recording.events()), event["ended"], last_s - first_s) == (1, "quiet", 0.25)


def test_an_empty_capture_is_swept_up_and_a_damaged_one_is_kept(config):
    places = [events_folder(config) / f"20270101T000000Z-00000{number}" for number in range(2)]
    for place, data in zip(places, (b"", b"\0" * 100), strict=True):
        place.mkdir(parents=True)
        (place / "capture.part").write_bytes(data)
    with Recording(config) as recording:
        assert "has no header" in recording.wait_for_note("event_unfinished")[0].text
    assert [place.exists() for place in places] == [False, True]


def test_a_capture_that_another_recorder_holds_is_left_to_it(config):
    file = folder_writer.CaptureFile.adopt(abandon(config, until(7, stream(shaking(100)))))
    with Recording(config) as recording:
        pass
    assert [each["ended"] for each in recording.events()] == [None]
    file.close()


@pytest.mark.parametrize(("number", "code"), [(errno.ENOSPC, "disk_full"), (errno.EROFS, "disk_error")])
def test_an_event_outlasts_a_disk_that_refuses_it(config, monkeypatch, number, code):
    def refuse(*args):
        raise OSError(number, os.strerror(number))

    with Recording(config) as recording:
        with monkeypatch.context() as broken:
            broken.setattr(os, "pwrite", refuse)
            broken.setattr(os, "fsync", refuse)
            recording.send(stream(shaking(100)))
            wait_for(lambda: recording.of(EventSummary) and code in recording.warnings())
            assert recording.events() == []
        recording.wait_for_note("event_saved")
        wait_for(lambda: not recording.warnings())
    assert [each["ended"] for each in recording.events()] == ["quiet"]


def test_a_hung_disk_raises_a_warning_and_costs_only_the_weakest_events(config, monkeypatch):
    mended = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda descriptor: mended.wait())
    monkeypatch.setattr(background, "SLOW_S", 0.2)
    monkeypatch.setattr(background, "SLOW_SHOWN_S", 0.3)
    monkeypatch.setattr(background, "MAX_EVENTS_IN_MEMORY", 3)
    with Recording(config) as recording:
        try:
            recording.send(until(7, stream(shaking(90))))
            wait_for(lambda: "disk_slow" in recording.warnings())
            for number, gal in enumerate((20, 80, 40), 1):
                recording.send(stream(shaking(gal), from_s=16 * number))
            (lost,) = recording.wait_for_note("event_lost")
            wait_for(lambda: len(recording.of(EventSummary)) >= 3)
        finally:
            mended.set()
        wait_for(lambda: not recording.warnings())
    assert lost.data["peaks"]["pga_5hz_gal"] == pytest.approx(20, abs=1)
    assert sorted(round(each["peaks"]["pga_5hz_gal"], -1) for each in recording.events()) == [40, 80, 90]


def test_little_space_is_a_warning_before_anything_is_written(tmp_path):
    with Recording(configure(tmp_path, "[recorder]\nmin_free_megabytes = 1e15")[1]) as recording:
        assert "MB are free" in wait_for(recording.warnings)["disk_full"]


def test_a_failed_analysis_keeps_the_capture_for_the_next_start(config):
    def fail(capture):
        raise MemoryError("out of memory")

    with Recording(config, fail) as recording:
        recording.send(stream(shaking(100)))
        wait_for(lambda: "event_unfinished" in recording.warnings())
    with Recording(config) as recording:
        recording.wait_for_note("event_saved")
    assert [each["ended"] for each in recording.events()] == ["quiet"]


def test_a_damaged_database_is_rebuilt_from_the_folders(config):
    ids, database = save(config, stream(shaking(100))), events_folder(config) / "events.sqlite"
    database.write_bytes(b"not a database" * 100)
    briefs, (problem,) = list_events(database.parent)
    assert ([each["id"] for each in briefs], "events.sqlite" in problem) == (ids, True)
    with Recording(config) as recording:
        recording.wait_for_note("database_set_aside")
    assert read_briefs(database) == briefs


@pytest.mark.parametrize("limit", ["max_events = 3", "max_megabytes = {just_over_three}"])
def test_retention_drops_disturbances_then_the_weakest_but_never_the_newest(tmp_path, config, limit):
    train = [
        replace(each, peaks=each.peaks | {"ri": 1.0, "si": 1.0}) if isinstance(each, Samples) else each
        for each in stream(shaking(35), entries=[entry(7, "rejection", "vibration")])
        if isinstance(each, Samples) or each.kind == "rejection"
    ]
    folder = events_folder(config)
    (first,) = save(config, stream(shaking(90)))
    save(config, train)
    # The wall clock has been set back, so the newest event has the earliest date.
    for number, gal in enumerate((20, 30, 12), 1):
        save(config, stream(shaking(gal), from_s=-100 * number))
    (newer := folder / "20990101T000000Z-000000").mkdir()
    (newer / "event.json").write_text('{"format": 2}')
    megabytes = 3.3e-6 * sum(path.stat().st_size for path in (folder / first).iterdir())
    with Recording(configure(tmp_path, SHORT + limit.format(just_over_three=megabytes))[1]) as recording:
        dropped = recording.wait_for_note("event_dropped", 2)
        wait_for(lambda: len(read_briefs(folder / "events.sqlite")) == 3)
    assert [round(each.data["peaks"]["pga_5hz_gal"] / 5) * 5 for each in dropped] == [35, 20]
    assert (newer / "event.json").read_text() == '{"format": 2}'
