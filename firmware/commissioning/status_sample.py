"""Some seconds of the gateway's status: from the one that runs, or from the same loop with no relays."""

import threading
import time
from functools import partial

from drivers.relays import NoRelayBoard
from firmware.config import Config
from firmware.live.hardware import OpenI2c, make_source
from firmware.live.messages import Status
from firmware.status import read_status

LOOK_S = 0.25
SETTLING_S = 2.0  # a second to learn the zero level, and another to measure gravity


def survey_running(config: Config, duration_s: float) -> list[Status]:
    """Only reads the status file. Empty if the gateway stops reporting, or restarts."""
    statuses: list[Status] = []
    ends_s = time.monotonic() + duration_s
    while time.monotonic() < ends_s:
        reading = read_status(config)
        status = reading.status if reading.live else None
        if status is None or (statuses and status.uptime_s < statuses[-1].uptime_s):
            return []
        if status.uptime_s < SETTLING_S:
            ends_s = time.monotonic() + duration_s
        elif not statuses or status.monotonic_s != statuses[-1].monotonic_s:
            statuses.append(status)
        time.sleep(LOOK_S / 4)
    return statuses if len(statuses) > 1 else []


def survey_stopped(config: Config, open_bus: OpenI2c, duration_s: float) -> list[Status]:
    """Reads the sensors as the gateway would. No relay is touched, and nothing is stored."""
    from drivers.clock import LiveClock
    from dsp.watch import compile_kernels
    from firmware.core.channel import Channel
    from firmware.core.gateway import Gateway
    from firmware.core.journal import Journal
    from firmware.live.observer import Observer
    from firmware.live.realtime import start_thread

    compile_kernels()
    clock, done = LiveClock(), threading.Event()
    journal = Journal(clock, lambda entry: None)
    sources = {sensor.name: make_source(sensor, open_bus, config.gpio.backend) for sensor in config.sensors}
    gateway = Gateway(config, sources, NoRelayBoard(), clock, journal)
    observer = Observer(config, gateway, clock, journal, lambda message: None, None)

    def sample(channel: Channel) -> None:
        while not done.is_set():
            gateway.turn(channel)
        channel.source.close()

    threads = [start_thread(channel.name, partial(sample, channel)) for channel in gateway.channels]
    statuses: list[Status] = []
    try:
        while not statuses or statuses[-1].uptime_s - statuses[0].uptime_s < duration_s:
            time.sleep(LOOK_S)
            gateway.supervise_if_overdue()
            observer.look()
            if (status := observer.status({})).uptime_s >= SETTLING_S:
                statuses.append(status)
    finally:
        done.set()
        for thread in threads:
            thread.join(1.0)  # a hung read never returns
    return statuses
