"""A sensor that missed an earthquake, or part of one, never lowers its summary."""

import json
from dataclasses import replace

import pytest

from firmware.config import Config
from firmware.events.analysis import analyse
from firmware.events.capture import header_line, message_line, read_capture
from firmware.events.export import is_observation
from firmware.events.witnesses import deciding
from firmware.live.messages import EventSummary, Samples
from firmware.workers.recorder import Recorder
from tests.firmware.events.stream import BOOTED_S, cut, shaking, stream

SHORT = {"before_s": 3, "quiet_s": 6, "min_free_megabytes": 0}
SENSORS = [{"name": "a", "type": "ads1115"}, {"name": "b", "type": "ads1115", "address": 73}]
PAIR = Config(recorder=SHORT, sensors=SENSORS, voting={"required": 2})


def failing(messages, from_s, to_s=99, silent=False):
    def hit(each):
        return isinstance(each, Samples) and from_s <= each.monotonic_s - BOOTED_S < to_s

    return [replace(m, peaks={}) if hit(m) else m for m in messages if not (silent and hit(m))]


def summary(config, *streams):
    (capture,) = cut(config, sorted((m for each in streams for m in each), key=lambda m: m.monotonic_s))
    capture.ended = capture.ended or "quiet"
    return json.loads(analyse(capture)["event.json"])


@pytest.mark.parametrize(
    "failure", [{"from_s": 4}, {"from_s": 4, "silent": True}, {"from_s": 11}, {"from_s": 0, "to_s": 10}]
)
def test_a_voter_that_failed_or_was_found_out_later_does_not_decide(failure):
    dead = failing(stream(shaking(0, length_s=18), sensor="a"), **failure)
    event = summary(PAIR, dead, stream(shaking(800, length_s=18), sensor="b"))
    assert (event["sensor"], event["partial"], event["peaks"]) == ("b", False, event["sensors"]["b"]["peaks"])
    assert event["peaks"]["jma_intensity"] > 6 and event["jma_class"] == event["sensors"]["b"]["jma_class"]


@pytest.mark.parametrize(
    ("levels", "whole", "required", "decides"),
    [
        ({"a": 1, "b": 5, "c": 6}, "abc", 2, "b"),
        ({"a": 1, "b": 5, "c": 6}, "bc", 2, "c"),
        ({"b": 5, "c": 6}, "bc", 3, "b"),
        ({"a": 7, "b": 5, "c": 4}, "bc", 1, "a"),
        ({"a": 7, "b": 5, "c": 4}, "bc", 2, "b"),
        ({"a": 1, "b": 5, "c": 4}, "", 3, "b"),
    ],
)
def test_the_summary_is_voted_on_like_an_alarm(levels, whole, required, decides):
    assert deciding(levels, set(whole), required, 3) == decides


@pytest.mark.parametrize(
    "failure", [{"from_s": 6.5}, {"from_s": 6.5, "silent": True}, {"from_s": 0, "to_s": 7}]
)
def test_an_event_that_nobody_saw_whole_is_partial(failure):
    event = summary(Config(recorder=SHORT), failing(stream(shaking(300, length_s=18)), **failure))
    assert event["partial"] and not is_observation(event, with_tests=True)


def test_a_capture_keeps_what_was_exceeded_where_earlier_releases_do_not_look(tmp_path):
    (capture,) = cut(PAIR, stream(shaking(300), sensor="a"))
    message = replace(capture.stretches["a"][0], exceeded=frozenset({1}))
    (tmp_path / "part").write_bytes(header_line(capture.header) + message_line(message))
    assert read_capture(tmp_path / "part").messages == [message]
    assert "exceeded" not in json.loads(message_line(message))["samples"]


class Heard(list):
    send = list.append


def test_an_event_cut_by_a_shutdown_is_reported_by_the_next_run_once(tmp_path):
    config = Config(recorder=SHORT, telemetry={}, storage={"data_dir": tmp_path})
    recorder = Recorder(config, Heard(), analyse, threaded=False)
    for message in stream(shaking(300, length_s=8)):
        recorder.take(message)
    recorder.close()
    for count in (1, 0):
        recorder = Recorder(config, heard := Heard(), analyse, threaded=False)
        recorder.keeper.disk_round()
        recorder.close()
        summaries = [each for each in heard if isinstance(each, EventSummary)]
        assert [(each.partial, each.peaks["pga_5hz_gal"] > 250) for each in summaries] == [
            (True, True)
        ] * count
