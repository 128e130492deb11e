"""`quakegate line demo --network`: a real broker and server, and 36 simulated gateways."""

import contextlib
import os
import queue
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from bench.broker import Mosquitto
from bench.line.demo import ACCOUNT, PAUSE_S, open_account, say
from bench.line.metro import SOURCE, write_metro
from bench.line.recovery import PATIENCE_S, recover
from bench.line.server_process import ServerProcess, wait_until
from dispatch.config import load_line
from dispatch.terminal import print_table
from drivers.mqtt import Connection, Message
from firmware.telemetry.formats import Alarm, Answer, Body, Event, Order, Peaks, Reset, State, parse, topic
from firmware.telemetry.orders import create_key, is_signed_by, public_key
from hazard import attenuation
from hazard.line.places import Places

SHAKING_S = 15
STOPS_FROM = 3.6  # in intensity
AT_REST = 0.0


class SimulatedGateway:
    """It shakes once, stops if that is strong, and obeys a signed reset."""

    def __init__(self, name: str, intensity: float, office_key: str) -> None:
        self.name, self._intensity, self._office_key = name, intensity, office_key
        self._started_s, self._shaken_s, self._is_summarised = time.time(), 0.0, False
        self._state = State(state="RUN", ticket="demo", test=True)

    def second(self, is_shaking: bool) -> Iterator[Body]:
        now_s, stops = time.time(), self._intensity >= STOPS_FROM
        if is_shaking and not self._shaken_s:
            self._shaken_s = now_s
            if stops:
                reason = "RI 2 exceeded"
                yield Alarm(
                    id="alarm", time_s=now_s, cause="shaking", relays=["stop"], text=reason, test=True
                )
                self._state = State(state="STOP", reason=reason, latch_id="demo", ticket="demo", test=True)
        if self._shaken_s and not is_shaking and not self._is_summarised:
            self._is_summarised, felt = True, {"jma_intensity": self._intensity}
            times = {"time_s": self._shaken_s, "end_time_s": now_s, "elapsed_s": now_s - self._shaken_s}
            yield Event.model_validate(
                times | {"id": "event", "peaks": felt, "stopped": stops, "earthquake": True, "test": True}
            )
        peaks = {"ri_matched": self._intensity if is_shaking else AT_REST}
        recent = {"ri_matched": self._intensity if self._shaken_s else AT_REST}
        yield self._state
        yield Peaks(time_s=now_s, peaks=peaks, recent=recent, watched_s=now_s - self._started_s, test=True)

    def obey(self, order: Order) -> None:
        if is_signed_by(order, self._office_key) and order.latch_id == self._state.latch_id:
            reset = Reset(time_s=time.time(), through="office", by=order.by)
            self._state = State(
                state="RUN", ticket="demo", answers=[Answer(id=order.id)], last_reset=reset, test=True
            )


def run_network_demo(port: int, once: bool, by_hand: bool = False) -> None:
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quakegate-line-")))
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        office_key, password = public_key(create_key(folder / "office.key")), os.urandom(8).hex()
        config = write_metro(folder, broker=broker.section(), office_key_file="office.key")
        open_account(folder, password)
        server = stack.enter_context(ServerProcess(config, port))
        say(f"The page is at {server.url}\nTo act there, log in as {ACCOUNT} with the password {password}")
        line, shaking = load_line(config), threading.Event()
        say(f"Simulating {len(line.gateways)} gateways on {len(line.lines)} invented lines.")
        stack.enter_context(_simulated(line.gateways, office_key, broker, shaking))
        wait_until(lambda: server.all_are("RUN"), PATIENCE_S, "the gateways", 0.5)
        time.sleep(PAUSE_S)
        say(f"A synthetic earthquake of Mj {SOURCE.mj} begins. The list is final in about a minute.")
        shaking.set()
        time.sleep(SHAKING_S)
        shaking.clear()
        listed = wait_until(
            lambda: one if (one := server.get("lists/current")) and one["final"] else None,
            PATIENCE_S,
            "the list",
            0.5,
        )
        say("\nThe restrictions (simulated):")
        columns = ("line", "from_km", "to_km", "action", "speed_kmh")
        print_table(
            [{key: one.get(key) for key in columns} for one in listed["ranges"] if one["action"] != "clear"]
        )
        if by_hand:
            say("\nOver to you: log in, acknowledge, sign off each range, and reset the gateways.")
        else:
            recover(server, ACCOUNT, password, say, 0.0 if once else PAUSE_S / 2)
        if by_hand or not once:
            say("\nThe page stays up until Ctrl-C.")
            server.process.wait()


@contextlib.contextmanager
def _simulated(
    places: Places, office_key: str, broker: Mosquitto, shaking: threading.Event
) -> Iterator[None]:
    intensities = attenuation.level("intensity", SOURCE, places.lat, places.lon).round(2).tolist()
    gateways = {
        name: SimulatedGateway(name, value, office_key)
        for name, value in zip(places.names, intensities, strict=True)
    }
    orders: queue.SimpleQueue[Message] = queue.SimpleQueue()
    connection = Connection(broker.endpoint(), "demo", topics=[topic("+", Order.kind)], on_message=orders.put)
    ending = threading.Event()

    def run() -> None:
        while not ending.wait(1.0):
            while not orders.empty():
                name, order = parse(orders.get())
                if isinstance(order, Order):
                    gateways[name].obey(order)
            for name, gateway in gateways.items():
                for body in gateway.second(shaking.is_set()):
                    connection.publish(body.to(name), qos=0)

    thread = threading.Thread(target=run, daemon=True)
    connection.start()
    thread.start()
    try:
        yield
    finally:
        ending.set()
        thread.join()
        connection.close()
