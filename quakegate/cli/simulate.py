"""`quakegate simulate`: random histories of a whole line, judged against what truly happened."""

import contextlib
import gc
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import JsonOption, print_json


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    histories: Annotated[int, typer.Option(min=1, help="How many; the long run is 10000.")] = 100,
    first_seed: Annotated[int, typer.Option(min=0, help="Seeds count up from this one.")] = 0,
    seed: Annotated[int | None, typer.Option(min=0, help="Replay this history alone, and print it.")] = None,
    undo: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Take a safeguard out, and stop at the first history that fails without it. "
            "`all` replays a known history for each, and exits with 0 if every one fails.",
        ),
    ] = None,
    as_json: JsonOption = False,
    gateway: Annotated[
        bool, typer.Option("--gateway", help="Play one gateway with its real drivers, on emulated hardware.")
    ] = False,
    data: Annotated[
        Path,
        typer.Option(envvar="QUAKEGATE_SHARED", help="The reference data, for --gateway's real records."),
    ] = Path("../shared"),
) -> None:
    """Check the safety rules on random histories.

    Three real gateways with their recorders and telemetry, and the line's server, run on a virtual clock
    through synthetic earthquakes, faults, restarts, edits, wrong clocks and a bad network. Some histories
    have a junction, and some a gateway out of service.
    """
    seeds = range(first_seed, first_seed + histories) if seed is None else range(seed, seed + 1)
    if gateway:
        from bench.gateway_simulation.command import simulate_gateway

        raise typer.Exit(not simulate_gateway(seeds, undo, seed is not None, as_json, data, typer.echo))
    from bench.simulation.undo import FOUND_BY_SEED, UNDONE

    if undo not in (None, "all", *UNDONE):
        raise InputError(f"--undo: choose all, or one of {', '.join(UNDONE)}")
    if undo == "all":
        found = [_play([known], name, False, as_json) for name, known in FOUND_BY_SEED.items()]
        raise typer.Exit(not all(found))
    raise typer.Exit(bool(_play(seeds, undo, seed is not None, as_json)))


def _play(seeds: Sequence[int], undo: str | None, is_replay: bool, as_json: bool) -> int:
    """Returns how many failed."""
    from bench.simulation.undo import undone
    from bench.simulation.world import play

    gc.freeze()  # or each collection walks all of numba and SciPy
    counts: Counter[str] = Counter()
    played = failed = 0
    with undone(undo) if undo else contextlib.nullcontext(), contextlib.closing(play(seeds)) as outcomes:
        for outcome in outcomes:
            played, failed, counts = played + 1, failed + bool(outcome.failure), counts + outcome.counts
            seed = outcome.history.seed
            if is_replay and not as_json:
                typer.echo(outcome.history)
            if outcome.failure and as_json:
                print_json({"seed": seed, "undo": undo, "at_s": outcome.at_s, "failure": outcome.failure})
            elif outcome.failure:
                replay = f"quakegate simulate --seed {seed}" + (f" --undo {undo}" if undo else "")
                typer.echo(f"Failed at {outcome.at_s} s: {outcome.failure}\n  Replay: {replay}")
            if failed and undo:
                break
    if as_json:
        print_json({"histories": played, "failed": failed, "undo": undo, "counts": counts})
    elif undo:
        typer.echo(f"{undo}: {'found' if failed else 'NOT found'}; histories played: {played}")
    else:
        typer.echo(f"{played - failed} of {played} synthetic histories passed.")
        typer.echo(", ".join(f"{name} {count:,}" for name, count in sorted(counts.items())))
    return failed
