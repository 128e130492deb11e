"""A synthetic earthquake through an emulated ADS1115, the real library and our driver, to emulated GPIO.

It runs on a virtual clock, held back for the eye, so a busy computer only slows the story down.
"""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.live import Live

from alarm.rules import STOP
from bench import waves
from bench.emulation.plan import Plan
from bench.rigs.virtual_gateway import LOADING_S, VirtualGateway
from dsp.watch import compile_kernels
from firmware.live.crew import Crew
from firmware.status.file import Reading
from firmware.status.terminal import render
from firmware.web.process import page_process

RATE_HZ = 100.0
P_AT_S, P_AT_S_WITH_PAGE = 4.0, 15.0  # time to open a browser
SHAKING_S = 9.0  # shown; with the page it plays on to the end
_WAVE_S = 100.0
_FRAME_S = 0.1
_REAL_NOW_S, _REAL_SLEEP = time.monotonic, time.sleep


def synthetic_plan(with_earthquake: bool) -> Plan:
    """What `--emulate` plays when it is given no record."""
    if not with_earthquake:
        return Plan().smoothed()
    return Plan(waves.earthquake(RATE_HZ, _WAVE_S, P_AT_S)[None], RATE_HZ).smoothed()


def run_demo(console: Console, page_port: int | None, duration_s: float | None) -> bool:
    """True if the stop relay opened. With a page, it runs until interrupted unless given a duration."""
    p_at_s = P_AT_S if page_port is None else P_AT_S_WITH_PAGE
    if duration_s is None:
        duration_s = p_at_s + SHAKING_S if page_port is None else float("inf")
    wave = waves.earthquake(RATE_HZ, _WAVE_S, p_at_s)
    peak_s = float((wave[:, 0] ** 2 + wave[:, 1] ** 2).argmax()) / RATE_HZ
    console.print("Synthetic earthquake -> emulated ADS1115 -> Adafruit library -> gateway -> emulated GPIO")
    console.print("Starting the gateway. The first start compiles its kernels, which takes a while.")
    compile_kernels()
    with tempfile.TemporaryDirectory(prefix="quakegate-demo-") as folder, contextlib.ExitStack() as stack:
        gateway = VirtualGateway(Path(folder), {"name": "demo"}, Plan(wave[None], RATE_HZ))
        if page_port is not None:
            console.print(
                f"The page is at {stack.enter_context(_page(gateway, page_port))} until you press Ctrl-C."
            )
        console.print(f"The P wave comes at {p_at_s:.0f} s, and the shaking peaks at {peak_s:.1f} s.")
        with gateway, contextlib.suppress(KeyboardInterrupt):
            _follow(console, gateway, duration_s)
        stops_s = [edge.at_s for edge in gateway.edges(STOP) if not edge.energised and edge.at_s > p_at_s]
        stopped = bool(stops_s and gateway.entries("alarm"))
    if stopped:
        console.print(
            f"Trains were stopped {stops_s[0] - p_at_s:.2f} s after the P wave, {peak_s - stops_s[0]:.1f} s "
            "before the peak. On a board, stop stays open until `quakegate reset`."
        )
    else:
        console.print("The earthquake did not open the stop relay before the demo ended.")
    return stopped


@contextlib.contextmanager
def _page(gateway: VirtualGateway, port: int) -> Iterator[str]:
    """With the real workers, which write what the page shows. Yields its address."""
    with contextlib.closing(Crew(gateway.config)) as crew, page_process(gateway.config_path, port) as url:
        gateway.on_message = crew.send
        gateway.clock.set_to(time.monotonic(), time.time())  # the page judges a status by its age
        yield url


def _follow(console: Console, gateway: VirtualGateway, duration_s: float) -> None:
    """Print each edge as the pins record it, above a live view where there is a terminal."""
    clock, shown = gateway.clock, 0
    zero_s = gateway.timeline.begin(clock.now_s() + LOADING_S)
    behind_s = _REAL_NOW_S() - clock.now_s()
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while clock.now_s() - zero_s < duration_s:
            _REAL_SLEEP(max(0.0, clock.now_s() + _FRAME_S + behind_s - _REAL_NOW_S()))
            clock.sleep(_FRAME_S)
            alarms = gateway.entries("alarm")
            for at_s, relay, energised in gateway.edges()[shown:]:
                pin = gateway.config.relays[relay].pin
                reason = next((f": {alarm.text}" for alarm in alarms if relay in alarm.data["relays"]), "")
                line = f"{at_s:6.2f} s  GPIO {pin}  {relay} {'closed' if energised else 'OPENED' + reason}"
                console.print(line, style="green" if energised else "bold red")
                shown += 1
            if console.is_terminal:
                live.update(render(Reading(gateway.status, 0.0)), refresh=True)
