"""JMA's sample telegrams through each kind of feed to a real gateway process on emulated hardware."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.broker import Mosquitto
from bench.dmdata_mock import MockDmdata
from bench.rigs.gateway_process import GatewayProcess
from bench.telegrams import retimed
from dispatch.feed_relay import FeedConfig, Relay
from drivers.mqtt import Connection, Message
from firmware.live.control import request_reset
from firmware.live.messages import Entry
from formats.eew import parse_telegram

UWAJIMA = {"lat": 33.22, "lon": 132.56}
TEST_TELEGRAM = "54_01_01_100514_VXSE42.xml"
SERIES = "77_01_*_240613_VXSE45.xml"  # Bungo Channel, 2024-04-17: 32 reports, then a sample cancellation


@dataclass(frozen=True)
class Outcome:
    open_after_test: bool
    first_stopping_report: int | None
    cause: str
    open_after_cancellation: bool
    latencies_s: dict[str, list[float]]  # by feed: from handing a telegram over to the pin's edge


def _issued_now(data: bytes) -> bytes:
    return retimed(data, round(time.time() - parse_telegram(data, "sample").issued_s))


def _reports(gateway: GatewayProcess) -> list[Entry]:
    return [entry for entry in gateway.entries() if "report" in entry.data]


def _hand_over(gateway: GatewayProcess, send: Callable[[bytes], object], data: bytes) -> float:
    """Send a telegram and wait until it is journalled. Returns when it was sent, on the plan's clock."""
    fresh, before = _issued_now(data), len(_reports(gateway))
    sent_s = gateway.timeline.now_s()
    send(fresh)
    gateway.wait_for(lambda: len(_reports(gateway)) > before)
    return sent_s


def _latency_s(gateway: GatewayProcess, send: Callable[[bytes], object], data: bytes) -> float:
    """Reset, then time the same telegram as the report of a new earthquake."""
    gateway.wait_for(lambda: request_reset(gateway.config.storage.runtime, "bench") is None)
    gateway.wait_for(lambda: gateway.is_energised("stop"))
    event_id = parse_telegram(data, "sample").event_id
    sent_s = _hand_over(gateway, send, data.replace(event_id.encode(), str(time.monotonic_ns()).encode()))
    gateway.wait_for(lambda: not gateway.is_energised("stop"))
    return gateway.edges("stop")[-1].at_s - sent_s


def play(shared: Path, repeats: int) -> Outcome:
    *series, cancellation = (path.read_bytes() for path in sorted((shared / "eew").glob(SERIES)))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (inbox := folder / "inbox").mkdir()
        broker = Mosquitto(folder / "broker", tls=True, users={"gateway": "a", "feed": "b"})
        direct, relayed = MockDmdata(folder / "direct"), MockDmdata(folder / "relayed")
        office = FeedConfig.model_validate({"dmdata": relayed.section(), "broker": broker.section("feed")})
        relay = Relay(office, log=lambda line: None)
        section = {"broker": broker.section("gateway"), "folder": str(inbox), "dmdata": direct.section()}
        gateway = GatewayProcess(
            folder / "gateway", {"site": UWAJIMA, "early_warning": section, "sensors": [{"type": "adxl355"}]}
        )
        with broker, direct, relayed, relay, gateway, Connection(broker.endpoint("feed")) as feed:
            gateway.wait_until_armed()
            gateway.wait_for(lambda: any(e.code == "early_warning_listening" for e in gateway.entries()))
            gateway.wait_for(lambda: not (feed.problem or relay.problem) and gateway.is_energised("stop"))

            def publish(data: bytes) -> None:
                feed.publish(Message("eew/sample", data))

            _hand_over(gateway, publish, (shared / "eew" / TEST_TELEGRAM).read_bytes())
            open_after_test = not gateway.is_energised("stop")
            first = None
            for number, data in enumerate(series, 1):
                _hand_over(gateway, publish, data)
                if first is None and not gateway.is_energised("stop"):
                    first = number
            _hand_over(gateway, publish, cancellation)
            still_open = not gateway.is_energised("stop")
            cause = next((alarm.text for alarm in gateway.entries("alarm")), "")

            feeds: dict[str, Callable[[bytes], object]] = {
                "MQTT with TLS": publish,
                "Folder": (inbox / "latest.xml").write_bytes,
                "DMDATA.JP mock": direct.send,
                "DMDATA.JP mock, relay and MQTT with TLS": relayed.send,
            }
            latencies_s = {
                kind: [_latency_s(gateway, send, series[-1]) for _ in range(repeats)]
                for kind, send in feeds.items()
            }
    return Outcome(open_after_test, first, cause, still_open, latencies_s)
