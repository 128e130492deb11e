"""Synthetic shaking as the sampling process would report it, and a recorder to feed it to."""

import contextlib
import threading

import numpy as np

from dsp.summary import index_series
from firmware.events.analysis import analyse
from firmware.events.archive import list_events
from firmware.events.folder_writer import Store
from firmware.events.layout import events_folder
from firmware.events.trigger import Trigger
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Entry, Samples
from firmware.workers.recorder import Recorder
from tests.firmware.reports import wait_for

RATE_HZ = 100.0
STRETCH = 25
EPOCH_S = 1_800_000_000.0  # 2027-01-15T08:00:00Z, the first sample's wall time
BOOTED_S = 5000.0
SHORT = "[recorder]\nbefore_s = 3\nquiet_s = 2\nmin_free_megabytes = 0\n"


def shaking(peak_gal, onset_s=5.0, length_s=16.0, lasts_s=4.0):
    """A 1.5 Hz burst on a noisy sensor that feels gravity."""
    time_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ - onset_s
    burst = peak_gal * np.sin(np.pi * np.clip(time_s / lasts_s, 0, 1)) ** 2 * np.sin(3 * np.pi * time_s)
    noise = np.random.default_rng(1).normal(0, 0.2, (len(time_s), 3))
    return np.outer(burst, [0.8, 0.6, 0.3]) + noise + [5, -3, 980.665]


def entry(at_s, kind, code, text="", **data):
    return Entry(kind, code, text, EPOCH_S + at_s, BOOTED_S + at_s, data)


def stream(gal, guarded=None, sensor="main", entries=(), from_s=0.0):
    """Messages in order. `guarded` is the wave that the guards leave of `gal`; RI 2 of it stops trains."""
    series = index_series(gal if guarded is None else guarded, RATE_HZ)
    timed = [(each.monotonic_s, each) for each in entries]
    for first in range(0, len(gal), STRETCH):
        at_s, part = from_s + first / RATE_HZ, slice(first, first + STRETCH)
        peaks = {name: float(values[part].max()) for name, values in series.items()}
        number = round(at_s * RATE_HZ)
        samples = Samples(
            sensor, RATE_HZ, number, EPOCH_S + at_s, BOOTED_S + at_s, gal[part].tobytes(), peaks
        )
        timed.append((samples.monotonic_s + STRETCH / RATE_HZ, samples))
    if series["ri"].max() >= 2:
        at_s = from_s + int(np.argmax(series["ri"] >= 2)) / RATE_HZ
        alarm = entry(at_s, "alarm", "shaking", "RI reached 2", relays=["stop"], index="ri", sensor=sensor)
        edge = entry(at_s, "relay", "stop", "stop opened", energised=False)
        timed += [(each.monotonic_s, each) for each in (alarm, edge)]
    return [message for _, message in sorted(timed, key=lambda pair: pair[0])]


def cut(config, messages):
    trigger, captures = Trigger(config), []
    for message in messages:
        trigger.add(message)
        if trigger.capture and not any(trigger.capture is each for each in captures):
            captures.append(trigger.capture)
    return captures


def save(config, messages, test_input=None):
    """Record without the threads. Returns the events' ids."""
    store, captures = Store(events_folder(config), config.recorder, print), cut(config, messages)
    for capture in captures:
        capture.header.test_input = test_input
        store.save(capture.header.id, analyse(capture))
        store.index()
    store.add_entries([each for each in messages if isinstance(each, Entry)])
    store.close()
    return [capture.header.id for capture in captures]


class Recording:
    """The real recorder in a thread, with the gateway's end of its link."""

    def __init__(self, config, analyse=analyse):
        self.folder = events_folder(config)
        self.heard = []
        self._link, self._far = Link.pair()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=Recorder(config, self._far, analyse).run)
        self._listener = threading.Thread(target=self._listen)

    def __enter__(self):
        self._thread.start()
        self._listener.start()
        return self

    def __exit__(self, *exception):
        self._closing.set()
        self._listener.join()
        self._link.close()
        self._thread.join()
        self._far.close()

    def send(self, messages):
        for message in messages:
            self._link.send(message)

    def of(self, kind):
        return [each for each in self.heard if isinstance(each, kind)]

    def warnings(self):
        return {code: text for code, text in {c.code: c.text for c in self.of(Condition)}.items() if text}

    def wait_for_note(self, code, count=1):
        def notes():
            return [
                each for each in self.heard if getattr(each, "code", "") == code and hasattr(each, "data")
            ]

        wait_for(lambda: len(notes()) >= count)
        return notes()

    def events(self):
        return list_events(self.folder)[0]

    def _listen(self):
        with contextlib.suppress(LinkClosed):
            while not self._closing.is_set():
                if message := self._link.receive(0.02):
                    self.heard.append(message)
