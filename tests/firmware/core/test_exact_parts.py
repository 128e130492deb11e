"""The loop's parts to the letter: each limit from both sides. `make mutation` needs these to be quick."""

import math

import numpy as np
import pytest

from alarm.health import GRAVITY_GAL, Problem
from alarm.rules import Rule
from drivers.clock import SampleClock
from drivers.source import Traits
from drivers.timing import Histogram, Timing
from drivers.trace import Trace
from firmware.core.channel import Channel
from firmware.core.journal import Journal
from firmware.live.messages import Entry
from tests.firmware.core.scripted import ScriptedSource, ScriptedWatch, batch, news

QUIET = (0, 0, 5)


@pytest.fixture(autouse=True)
def scripted(monkeypatch):
    monkeypatch.setattr("firmware.core.channel.Watch", ScriptedWatch)


def live_channel(**traits):
    return Channel("main", ScriptedSource(Traits("lost", **traits)), [Rule("ri", 2, ("stop",))], 10)


def take(channel, arrived_s, *rows, lost=0):
    return list(channel.take(batch(arrived_s, *rows, lost=lost)))


def missing(channel):
    return "".join("x" if math.isnan(ud) else "." for _, _, ud in channel.watch.taken)


def fault_after(channel, seconds, row, noise_gal=0.5):
    for count in range(round(16 * seconds)):
        now_s = 10 + channel.trace.samples / 16
        take(channel, now_s, np.add(row, np.multiply(noise_gal, (-1) ** count)))
        channel.assess(now_s)
    return channel.fault and channel.fault.kind


def test_a_channel_pauses_at_each_sample_with_news():
    channel = Channel("main", ScriptedSource(), [Rule("ri", 2, ("stop",))], 0)
    assert channel.watch.built_with == (16, [("ri", 2)])
    assert (channel.seeing, channel.exceeded, channel.gravity, channel.trace) == (False, set(), None, None)
    rows = [news(0), QUIET, news(1), news(), QUIET]
    told = [(at_s, channel.exceeded) for at_s in channel.take(batch(5, *rows))]
    assert told == [(4.75, {0}), (4.875, {1}), (4.9375, set())]
    assert channel.watch.taken == list(map(list, rows))
    assert (channel.seeing, channel.drain_exceeded(), channel.drain_exceeded()) == (True, {0, 1}, set())
    take(channel, 6, news(1))
    assert channel.drain_exceeded() == channel.drain_exceeded() == {1}
    channel.release()
    assert (channel.exceeded, channel.drain_exceeded(), channel.watch.calls) == (set(), set(), ["release"])
    take(channel, 7, news(1))
    channel.test_failure = Problem("self_test", "")
    channel.assess(7)
    assert (channel.seeing, channel.drain_exceeded()) == (False, set())


def test_a_vote_that_stands_is_cast_again_with_each_batch_that_has_a_sample():
    channel = live_channel()
    assert (take(channel, 10, QUIET), take(channel, 10.1, news(0))) == ([], [10.1])
    assert (take(channel, 10.2, QUIET, QUIET), take(channel, 10.3, (math.nan,) * 3)) == ([10.2], [])
    assert (take(channel, 10.35, QUIET), channel.exceeded) == ([], set())
    channel.start_afresh()
    assert (channel.watch.calls[-1], channel.rejections) == (("basic", "early"), {"spike": 0})


def test_an_early_channel_that_fails_is_restarted_and_is_a_fault_meanwhile():
    channel = Channel("main", ScriptedSource(), [], 0)
    take(channel, 4, news(0))
    channel.watch.early_has_failed, faults = True, []
    for now_s in (5, 6.9, 7):
        channel.assess(now_s)
        faults.append(channel.fault)
    failure = ("early_channel", "RI and the P wave have failed; the other indices still stop trains")
    assert (faults, channel.watch.calls) == ([failure, failure, None], [("early",)])
    assert channel.exceeded == set()


@pytest.mark.parametrize(
    ("share", "vanished_s", "doubt"), [(0.2, 0, False), (0.3, 0, True), (0.3, -0.05, False)]
)
def test_a_gap_in_shaking_puts_a_sensor_that_sees_in_doubt(share, vanished_s, doubt):
    channel = live_channel()
    fault_after(channel, 1, (2, 0, GRAVITY_GAL))
    assert channel.in_doubt is False
    take(channel, 11.06, (2, 0, GRAVITY_GAL), lost=1)
    channel.watch.share, channel.monitor.rate.vanished_s = share, vanished_s
    channel.assess(11.06)
    assert (channel.seeing, channel.in_doubt) == (True, doubt)
    channel.test_failure = Problem("self_test", "")
    channel.assess(11.1)
    assert not channel.in_doubt


def test_a_live_sensor_sees_only_once_it_is_vetted():
    channel, rest = live_channel(), (2, 0, GRAVITY_GAL)
    assert (fault_after(channel, 0.5, rest), channel.seeing) == (None, False)
    assert (fault_after(channel, 0.5, rest), channel.seeing) == (None, True)
    assert channel.watch.calls == []


@pytest.mark.parametrize(
    ("traits", "ud_g", "noise_gal", "seconds", "fault"),
    [
        ({"rails_gal": ((-9, -9, -9), (9, 9, 900))}, 1, 0.5, 0.5, "railed_axis"),
        ({"batch_s": 0.5}, 1, 0, 0.4, "stuck_axis"),
        ({}, 0.8, 0.5, 1, "disconnected_axis"),
        ({"gravity_tolerance": 0.3}, 0.8, 0.5, 2.5, None),
        ({"has_gravity": False}, 0, 0.5, 2.5, None),
        ({"noise_gal": 3}, 1, (0.3, 0.3, 3), 2.5, None),
    ],
)
def test_the_checks_are_set_by_the_sensors_traits(traits, ud_g, noise_gal, seconds, fault):
    assert fault_after(live_channel(**traits), seconds, (0, 0, ud_g * GRAVITY_GAL), noise_gal) == fault


def test_an_axis_that_loses_its_noise_is_stuck():
    channel, rest = live_channel(noise_gal=3, dead_noise_gal=0.5), (0, 0, GRAVITY_GAL)
    assert (fault_after(channel, 2, rest, 2), fault_after(channel, 9, rest, (0.1, 2, 2))) == (
        None,
        "stuck_axis",
    )


def test_gain_and_errors_reach_the_checks():
    channel = live_channel()
    fault_after(channel, 1, (0, 0, GRAVITY_GAL))
    assert fault_after(channel, 2, (0, 0, 0.8 * GRAVITY_GAL)) == channel.gravity.problem().kind == "gain"
    channel = live_channel(batch_s=0.25)
    channel.assess(11)
    assert channel.fault is None
    channel.failed(Problem("bus", ""), 11)
    channel.assess(11.1)
    assert channel.fault.kind == "bus"


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("value", (math.nan, -1e5))
def test_a_sample_that_is_no_number_is_bridged(axis, value):
    channel, bad = live_channel(), [value if each == axis else 0 for each in range(3)]
    take(channel, 10, QUIET)
    take(channel, 10.1, bad)
    take(channel, 10.2, bad, QUIET, lost=1)
    take(channel, 10.25, QUIET)
    assert (missing(channel), channel.watch.calls) == (".xxx..", ["gap"])
    assert channel.watch.gap_s == 3 / 16
    assert (channel.lost_samples, channel.bridged_samples, channel.gaps) == (3, 3, {"not_a_number": 1})


def test_a_gap_is_bridged_up_to_its_limit_and_is_then_a_fault():
    channel = live_channel()
    take(channel, 10, QUIET, lost=9)
    for now_s in (10.3, 11.5):
        take(channel, now_s, QUIET, lost=4)
    channel.assess(11.5)
    assert (channel.fault, channel.gaps, channel.trace.samples) == (None, {"late": 2}, 11)
    take(channel, 11.8, QUIET, lost=5)
    channel.assess(11.8)
    assert (channel.fault.kind, channel.fault.text[:6], len(channel.watch.taken)) == ("lost", "0.56 s", 17)
    assert (channel.lost_samples, channel.bridged_samples, channel.trace.samples) == (13, 8, 17)


def test_the_longest_gap_that_is_no_fault_is_bridged():
    channel = live_channel()
    channel.source.rate_hz = 20
    take(channel, 10, QUIET)
    take(channel, 10.35, QUIET, lost=6)
    assert channel.bridged_samples == 6


@pytest.mark.parametrize(("pause_s", "calls"), [(0.17, []), (0.18, ["gap"])])
def test_a_pause_with_too_few_samples_is_excused_as_a_gap(pause_s, calls):
    channel = live_channel()
    take(channel, 10, QUIET)
    take(channel, 10 + pause_s, QUIET, QUIET)
    assert channel.watch.calls == calls
    assert not calls or channel.watch.gap_s == pytest.approx(pause_s - 2 / 16)


@pytest.mark.parametrize(("pause_s", "samples"), [(1, 0), (1.25, 20), (1000, 120 * 16)])
def test_the_channels_keep_real_time_through_a_silence(pause_s, samples):
    channel = live_channel()
    take(channel, 10, QUIET)
    take(channel, 10 + pause_s + 1 / 16, QUIET)
    assert missing(channel) == f".{'x' * samples}."


def test_after_a_self_test_the_wave_goes_on_from_a_cut():
    channel = live_channel()
    channel.end_test()
    channel.test = type("Test", (), {"samples": 7, "was_shaken": False})
    channel.end_test()
    assert (channel.test, channel.trace.samples, channel.watch.calls) == (None, 7, [])
    assert missing(channel) == "x" * 7
    for number in range(20):
        take(channel, 10 + number / 16, QUIET)
    assert channel.watch.calls == ["gap"] * 16


@pytest.mark.parametrize(
    ("was_shaken", "share", "doubt"), [(True, 0, True), (False, 0.25, True), (False, 0.2, False)]
)
def test_a_self_test_in_shaking_leaves_a_doubt(was_shaken, share, doubt):
    channel = live_channel()
    fault_after(channel, 1, (2, 0, GRAVITY_GAL))
    channel.test, channel.watch.share = type("Test", (), {"samples": 1, "was_shaken": was_shaken}), share
    channel.end_test()
    channel.assess(11)
    assert channel.in_doubt == doubt


def test_a_trace_is_drained_in_unbroken_stretches():
    trace = Trace(100)
    for arrived_s, samples, skipped in ((1, 11, 0), (2, 9, 5), (3, 999, 0), (4, 1, 0), (5, 2, 0)):
        trace.add(np.full((samples, 3), arrived_s), arrived_s)
        trace.skip(skipped)
    stretches = [(first, at_s, len(gal), gal[-1, 0]) for first, at_s, gal in trace.drain()]
    assert stretches == [(0, 0.9, 20, 2), (25, pytest.approx(-6.98), 1000, 4), (1025, 4.99, 2, 5)]
    assert trace.drain() == []


def bridged(values, samples, after=0.0):
    trace = Trace(100)
    for value in values:
        trace.add(np.array([[value, -value, 1.0]]), 0)
    bridge = trace.bridge(samples, np.array([after, -after, 1.0]))
    assert bridge == pytest.approx(np.c_[bridge[:, 0], -bridge[:, 0], np.ones(samples)])
    return bridge[:, 0].tolist()


def test_a_gap_is_recorded_as_the_recent_level_which_a_glitch_does_not_move():
    assert bridged([99] * 60 + [4, 0] * 25, 7) == [2] * 7
    assert bridged([0] * 47 + [900] * 3, 2) == [0] * 2
    channel = live_channel()
    take(channel, 10, QUIET)
    take(channel, 10.2, (0, 0, 7), lost=2)
    assert channel.trace.drain()[0].gal[:, 2].tolist() == [5, 5, 5, 7]


def test_the_journal_dates_and_counts_entries_and_tells_only_changes_of_a_warning():
    clock, entries = SampleClock(1000), []
    assert (clock.now_s(), SampleClock().time_s()) == (0, 0)
    journal = Journal(clock, entries.append)
    clock.reach(5)
    for code, text in (("a:b:c", "one"), ("a:b:c", "two"), ("x", None), ("a:b:c", None), ("d", "three")):
        journal.warn(code, text)
    assert entries == [
        Entry("warning", "a", "one", 1005, 5, {"subject": "b:c"}),
        Entry("warning_cleared", "a", "no longer: two", 1005, 5, {"subject": "b:c"}),
        Entry("warning", "d", "three", 1005, 5, {}),
    ]
    assert (journal.counts, journal.warnings) == ({"warning": 2, "warning_cleared": 1}, {"d": "three"})


def test_percentiles_read_at_most_five_percent_high():
    histogram = Histogram()
    assert histogram.percentiles() == {"p50": 0, "p99": 0, "max": 0}
    for seconds in [0.5] + [0] * 49 + [0.0011] + [0.003] * 48 + [0.021]:
        histogram.add(seconds)
    assert histogram.percentiles() == pytest.approx({"p50": 10**-2.94, "p99": 10**-1.66, "max": 0.5})


def test_jitter_is_each_sensors_own_and_leaves_out_gaps():
    timing = Timing()
    for sensor, arrived_s, lost in (("a", 1, 0), ("b", 5, 0), ("a", 1.25, 0), ("a", 9, 1)):
        timing.sample(sensor, batch(arrived_s, QUIET, QUIET, lost=lost), 4, arrived_s + 0.5)
    assert timing.jitter.percentiles() == {"p50": 0.25, "p99": 0.25, "max": 0.25}
    assert timing.latency.percentiles()["max"] == 0.5
