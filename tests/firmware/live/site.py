"""A whole station on a virtual clock, whose disk outlasts its runs."""

import shutil

import numpy as np

from bench import waves
from drivers.relays import NoRelayBoard
from drivers.source import Batch, Traits
from firmware.config import Config
from firmware.live import memory
from firmware.live.messages import Entry
from firmware.live.station import Station

RATE_HZ, BATCH = 50.0, 5


class Sensor:
    rate_hz, traits = RATE_HZ, Traits("garbled", batch_s=BATCH / RATE_HZ)

    def __init__(self, clock, seed):
        self._clock, self._random = clock, np.random.default_rng(seed)
        self._coming, self.silent = np.zeros((0, 3)), False

    def shake(self, pga_gal):
        wave = waves.earthquake(RATE_HZ, 2, 0, distance_km=2) * np.linspace(4, 0, 100).clip(max=1)[:, None]
        self._coming = wave * pga_gal / np.abs(wave).max()

    def read(self):
        gal = self._random.normal((0, 0, 980.665), 0.15, (BATCH, 3))
        ground, self._coming = self._coming[:BATCH], self._coming[BATCH:]
        gal[: len(ground)] += ground
        return None if self.silent else Batch(gal * self._clock.gain, self._clock.now_s())


class Site(NoRelayBoard):
    def __init__(self, folder, monkeypatch, **settings):
        self.seconds, self.wall_s, self.boots, self.beats = 20.0, 1.8e9, 0, 0
        self.gain = 1.0
        self.folder, self.settings, self.sent = folder, settings, []
        self.ever_closed, self.closed, self.on_message = set(), {}, lambda message: None
        monkeypatch.setattr(memory, "boot_id", lambda: str(self.boots))
        self.start()

    def start(self, **changes):
        """As after kill -9, unless the station was shut down first."""
        self.settings |= changes
        storage = {"data_dir": self.folder / "data", "run_dir": self.folder / "run"}
        self.config = Config.model_validate(self.settings | {"storage": storage})
        self.sensors = {each.name: Sensor(self, n) for n, each in enumerate(self.config.sensors)}
        self.ever_closed = set()
        self.station = Station(self.config, self.sensors, self, self, self._send, threaded=False)
        self.gateway = self.station.gateway
        return self

    def restart(self, off_s=1.0, **changes):
        self.seconds += off_s
        return self.start(**changes)

    def reboot(self):
        """With no battery clock, the wall clock carries on as if no time had passed."""
        self.wall_s, self.seconds, self.boots = self.time_s() - 15, 15.0, self.boots + 1
        shutil.rmtree(self.folder / "run")
        return self.start()

    def run(self, seconds):
        for _ in range(round(seconds * RATE_HZ / BATCH)):
            self.seconds += BATCH / RATE_HZ
            for channel in self.gateway.channels:
                self.gateway.turn(channel)
            self.station.tick(look=round(self.seconds * 10) % 3 == 0)
            self.station.send_outbox()
            self.station.keeper.write_pending()
        self.station.tick(look=True)
        self.status = self.station.send_outbox()
        return self

    def shake(self, pga_gal, *names):
        for name in names or self.sensors:
            self.sensors[name].shake(pga_gal)
        return self

    def go_blind(self, seconds, *names):
        for silent, for_s in ((True, seconds), (False, 3)):
            for name in names or self.sensors:
                self.sensors[name].silent = silent
            self.run(for_s)
        return self

    def reset(self):
        return self.gateway.reset("command", "me")

    def opened(self):
        return {relay for relay, energised in self.gateway.relays.items() if not energised}

    def entries(self, kind):
        return [each for each in self.sent if isinstance(each, Entry) and each.kind == kind]

    def now_s(self):
        return self.seconds

    def time_s(self):
        return self.wall_s + self.seconds

    def reach(self, sample_s):
        pass

    def set(self, relay, energised):
        self.ever_closed |= {relay} if energised else set()

    def beat(self):
        self.beats += 1

    def contacts(self):
        return self.closed

    def _send(self, message):
        self.sent.append(message)
        self.on_message(message)
