"""A real Mosquitto under the shipped configuration, and messages such as gateways send."""

import time
from contextlib import contextmanager
from pathlib import Path

from bench.broker import Mosquitto, find_mosquitto
from drivers.mqtt import Connection
from firmware.telemetry.formats import LINE, Alarm, Event, Peaks, parse

DEPLOY = Path(__file__).parents[3] / "deploy"
WAIT_S = 30


def shipped_broker(need, folder, *gateways):
    """Only the paths and the listener's address differ from what is shipped."""
    need(find_mosquitto(), "mosquitto is not installed")
    users = {name: f"secret of {name}" for name in (*gateways, LINE)}
    broker = Mosquitto(folder, tls=True, users=users, acl=(DEPLOY / "mosquitto/quakegate.acl").read_text())
    text = (DEPLOY / "mosquitto/quakegate.conf").read_text()
    for shipped, ours in {
        "listener 8883": f"listener {broker.port} 127.0.0.1",
        "/etc/mosquitto/certs": str(folder),
        "/etc/mosquitto/quakegate.passwords": str(folder / "passwords"),
        "/etc/mosquitto/quakegate.acl": str(folder / "acl"),
    }.items():
        assert shipped in text
        text = text.replace(shipped, ours)
    path = folder / "mosquitto.conf"
    run_as = [line for line in path.read_text().splitlines() if line.startswith("user ")]
    path.write_text("\n".join([text, *run_as, ""]))
    return broker


@contextmanager
def connected(broker, user, client_id="", **options):
    with Connection(broker.endpoint(user), client_id, **options) as connection:
        assert connection.wait_ready(WAIT_S), connection.problem
        yield connection


class Heard(list):
    """Each message's sender and body."""

    def take(self, message):
        self.append(parse(message))

    def of(self, kind):
        return [body for _, body in list(self) if isinstance(body, kind)]


def an_alarm(**changes):
    fields = {
        "id": "a1",
        "time_s": time.time(),
        "cause": "shaking",
        "relays": ["stop"],
        "text": "RI 2 exceeded",
    }
    return Alarm(**fields | changes)


def an_event(intensity=4.0, **changes):
    time_s = changes.get("time_s", time.time())
    fields = {"id": "e1", "time_s": time_s, "end_time_s": time_s + 20, "stopped": True, "earthquake": True}
    return Event(**fields | {"peaks": {"jma_intensity": intensity}} | changes)


def some_peaks(intensity=-1.0, **changes):
    values = {"ri_matched": intensity}
    return Peaks(**{"time_s": time.time(), "peaks": values, "watched_s": 1e4, "recent": values} | changes)
