"""`quakegate line`, and those of its commands that keep running: `serve` and `demo`."""

import gc
import signal
import sys
from typing import Annotated

import typer

from quakegate.cli.line_crossover import crossover
from quakegate.cli.line_estimate import estimate
from quakegate.cli.line_office import add_commands
from quakegate.cli.line_options import LINE_CONFIG, LineConfigOption
from quakegate.cli.notify import notify_line

PortOption = Annotated[int | None, typer.Option(min=0, max=65535, help="The page's; 0 takes any free one.")]


def register(app: typer.Typer) -> None:
    line = typer.Typer(
        help="The whole line: shaking between gateways, and what to inspect.", no_args_is_help=True
    )
    for command in (estimate, crossover, serve, demo):
        line.command()(command)
    line.command("notify")(notify_line)
    add_commands(line)
    app.add_typer(line, name="line")


def serve(
    config: LineConfigOption = LINE_CONFIG,
    port: PortOption = None,
) -> None:
    """Hear the gateways, and serve the dispatcher's page.

    For programs, it answers GET at /api/route, /api/state, /api/history, /api/reports/ID, /api/lists/ID and
    /api/lists/ID/observations.csv (for `line estimate`). A list's ID is an earthquake's, or `current`.
    """
    from dispatch.app import line_app
    from dispatch.config import load_line
    from dispatch.dispatcher import Dispatcher
    from firmware.web import server

    line = load_line(config)
    web = line.config.web
    if web.cert_file and web.key_file:
        server.check_certificate(web.cert_file, web.key_file)
    listener = server.listen(web.host, web.port if port is None else port)
    # The web server passes on the signal that ended it, and the database must still be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Dispatcher(line) as dispatcher:
        gc.freeze()  # or each full collection walks all of SciPy, and the gateways go unheard meanwhile
        print(f"The page is at {server.address(listener, 'https' if web.cert_file else 'http')}", flush=True)
        server.serve(line_app(dispatcher), listener, web.cert_file, web.key_file)


def demo(
    port: PortOption = 8090,
    once: Annotated[bool, typer.Option("--once", help="End when the line is green, not on Ctrl-C.")] = False,
    by_hand: Annotated[
        bool, typer.Option("--by-hand", help="Leave the dispatcher's part to you, on the page.")
    ] = False,
    network: Annotated[
        bool, typer.Option("--network", help="Nine invented lines, with 36 simulated gateways.")
    ] = False,
) -> None:
    """Play an earthquake and the recovery from it.

    It starts a broker (Mosquitto), emulated gateways along an example route, and the page.
    """
    from bench.line.demo import run_demo
    from bench.line.metro_demo import run_network_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        (run_network_demo if network else run_demo)(port or 0, once, by_hand)
    except TimeoutError as error:
        print(f"quakegate: the demo {error}; is the machine too busy?", file=sys.stderr)
        raise typer.Exit(1) from None
