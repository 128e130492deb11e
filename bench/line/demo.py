"""`quakegate line demo`: real gateway processes on emulated hardware, a real broker, and the page."""

import contextlib
import os
import tempfile
import time
from pathlib import Path

import numpy as np

from bench import waves
from bench.broker import Mosquitto
from bench.emulation.plan import Plan
from bench.line.recovery import PATIENCE_S, recover
from bench.line.server_process import ServerProcess, wait_until, write_line
from bench.rigs.gateway_process import GatewayProcess
from dispatch.storage.database import Store
from dispatch.storage.records_check import acknowledge_doubt
from dispatch.terminal import print_table
from dispatch.web.accounts import set_password
from firmware.commissioning.kernels import compile_all
from firmware.telemetry.formats import LINE
from firmware.telemetry.orders import create_key, public_key
from hazard import attenuation
from hazard.line.places import Places
from hazard.line.route import Route
from hazard.source import Source

# An imaginary line, and an imaginary earthquake beside it.
ROUTE = Route(
    np.array([0.0, 9, 18, 28, 38, 47, 57, 67, 78]),
    np.array([36.0, 36.035, 36.045, 36.1, 36.175, 36.215, 36.225, 36.27, 36.345]),
    np.array([139.4, 139.485, 139.58, 139.662, 139.715, 139.798, 139.903, 139.993, 140.065]),
    (("Nishihama", 0.0), ("Kawabata", 18.0), ("Nakahara", 38.0), ("Yamate", 57.0), ("Higashino", 78.0)),
)
GATEWAY_KM = (4, 22, 40, 57, 74)
LABELS = ("Nishihama 西浜", "Kawabata 川端", "Nakahara 中原", "Yamate 山手", "Higashino 東野")
SOURCE = Source(5.7, 36.17, 139.97, 10)
ORIGIN_S = 10.0  # from when all the gateways run
STAGGER_S = 2.0  # twenty processes that start at once can starve the gateways of a small machine
RATE_HZ, SHAKING_S = 100.0, 60.0
PAUSE_S = 5.0  # between the dispatcher's steps, so that a person can follow them on the page
ACCOUNT = "demo"


def run_demo(port: int, once: bool, by_hand: bool = False) -> None:
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quakegate-line-")))
        spots = ROUTE.at(np.array(GATEWAY_KM, dtype=float))
        places = Places([f"km{km:03d}" for km in GATEWAY_KM], spots.lat, spots.lon)
        users = {name: os.urandom(8).hex() for name in (*places.names, LINE)}
        broker = stack.enter_context(Mosquitto(folder / "broker", users=users))
        office_key, password = public_key(create_key(folder / "office.key")), os.urandom(8).hex()
        settings = {"name": "Example line", "broker": broker.section(LINE), "office_key_file": "office.key"}
        config = write_line(folder, ROUTE, places, LABELS, **settings)
        open_account(folder, password)
        server = stack.enter_context(ServerProcess(config, port))
        say(f"The page is at {server.url}")
        say(f"To act there, log in as {ACCOUNT} with the password {password}")

        say(
            f"Starting {len(places)} gateways on emulated hardware. A first start compiles, and takes longer."
        )
        compile_all()
        gateways = [_gateway(folder, places, row, broker, office_key) for row in range(len(places))]
        for gateway in gateways:
            stack.enter_context(gateway)
            time.sleep(STAGGER_S)
        wait_until(lambda: server.all_are("RUN"), PATIENCE_S, "the gateways", 0.5)
        epoch_s = time.monotonic()
        for gateway in gateways:
            gateway.timeline.begin(epoch_s)
        say(f"A synthetic earthquake of Mj {SOURCE.mj} begins in {ORIGIN_S:.0f} s.")

        _narrate(gateways, server, epoch_s + ORIGIN_S)
        if by_hand:
            say("\nOver to you: log in, acknowledge, sign off each range, and reset each gateway.")
        else:
            recover(server, ACCOUNT, password, say, 0.0 if once else PAUSE_S)
        if by_hand or not once:
            say("\nThe page stays up until Ctrl-C.")
            server.process.wait()


def open_account(folder: Path, password: str) -> None:
    with contextlib.closing(Store(folder / "line.sqlite")) as store:
        set_password(store, ACCOUNT, password, "line demo", time.time())
        acknowledge_doubt(store, "line demo", time.time())  # that the database is new


def _gateway(folder: Path, places: Places, row: int, broker: Mosquitto, office_key: str) -> GatewayProcess:
    name, where = places.names[row], (places.lat[row], places.lon[row])
    distance_km = float(SOURCE.hypocentral_km(*where))
    peak_gal = 10 ** float(attenuation.level("pga_gal", SOURCE, *where))
    p_at_s = ORIGIN_S + distance_km / waves.P_KM_S
    wave = waves.earthquake(RATE_HZ, p_at_s + SHAKING_S, p_at_s, peak_gal, distance_km, seed=row)
    neighbours = [other for other in places.names[max(row - 1, 0) : row + 2] if other != name]
    settings = {
        "name": name,
        "recorder": {"quiet_s": 5, "warning_wait_s": 15},
        "telemetry": {"broker": broker.section(name), "neighbours": neighbours, "office_key": office_key},
    }
    return GatewayProcess(folder / name, settings, Plan(wave[None], RATE_HZ, cued=True))


def _narrate(gateways: list[GatewayProcess], server: ServerProcess, origin_s: float) -> None:
    told: set[tuple[str, str]] = set()

    def tell_news() -> dict | None:
        """The first alarm or fault of each kind at each gateway. Returns the list so far."""
        news = [
            (entry, gateway.config.name)
            for gateway in gateways
            for entry in gateway.entries()
            if entry.kind in ("alarm", "fault")
        ]
        for entry, name in sorted(news, key=lambda one: one[0].monotonic_s):
            if (name, entry.code) not in told:
                told.add((name, entry.code))
                say(f"{entry.monotonic_s - origin_s:6.2f} s  {name}  {entry.kind}: {entry.text}")
        return server.get("lists/current")

    wait_until(tell_news, PATIENCE_S, "the first alarm", 0.25)
    say("The page has a provisional list. It is final in about a minute, when the shaking has passed.")
    listed = wait_until(
        lambda: found if (found := tell_news()) and found["final"] else None, PATIENCE_S, "the list", 0.25
    )
    say("\nThe inspection list (emulated):")
    print_table(listed["ranges"])


def say(text: str) -> None:
    print(text, flush=True)
