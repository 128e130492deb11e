"""`quakegate replay`: the gateway's loop on recorded waves."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import AxisOption, JsonOption, console, print_json
from quakegate.cli.span import FromOption, Span, ToOption

if TYPE_CHECKING:
    from firmware.live.messages import Entry
    from firmware.playback.batch import Outcome


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    paths: Annotated[list[Path] | None, typer.Argument(help="Record files, folders or archives.")] = None,
    as_json: JsonOption = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw to this file; numbered for several records.")
    ] = None,
    config_path: Annotated[
        Path | None, typer.Option("--config", help="Take the rules from this file.")
    ] = None,
    rate: Annotated[float | None, typer.Option(help="Sample rate in Hz, where the file has none.")] = None,
    unit: Annotated[str | None, typer.Option(help="gal, m/s2, g or mg, where the file has none.")] = None,
    sensitivity: Annotated[float | None, typer.Option(help="Counts per m/s², for counts.")] = None,
    inventory: Annotated[Path | None, typer.Option(help="StationXML, if not beside the miniSEED.")] = None,
    speed: Annotated[float | None, typer.Option(min=0.01, help="Pace it: 1 is real time.")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes; by default one a core.")] = None,
    columns: Annotated[
        str | None, typer.Option(help="CSV columns by name or number: NS=ch2,EW=ch3,UD=ch1[,time=1].")
    ] = None,
    axis: AxisOption = None,
    start: FromOption = None,
    end: ToOption = None,
) -> None:
    """Show what records would do to the relays.

    Each runs through the gateway's own loop, for its peaks, its crossing times and when trains would stop.
    """
    from firmware.config import Config, load_config
    from firmware.playback.batch import Job, plot_paths, run_jobs
    from firmware.playback.replay import thresholds_of
    from firmware.playback.spans import whole_spans
    from formats.records import ReadOptions, join_consecutive

    config = load_config(config_path) if config_path else Config()
    options = ReadOptions(rate, unit, sensitivity, inventory, columns, axis, len(paths or ()) > 1)
    span = Span.parse(start, end)
    if not (paths := span.paths(paths, config)):
        raise InputError("name some records, or a span of the archive with --config, --from and --to")
    if plot:
        from firmware.plotting.shaking import check_plot_path

        check_plot_path(plot)
    records, unreadable = [], 0
    for path in paths:
        try:
            records += span.records(path, options)
        except InputError as error:
            unreadable += _complain(error)
    records = join_consecutive(records)
    work = [
        Job(record, config, to) for record, to in zip(records, plot_paths(plot, len(records)), strict=True)
    ]
    outcomes = (
        (job.run(speed, _tell) for job in work) if speed else _with_progress(run_jobs(work, jobs), len(work))
    )
    if unreadable + _show(whole_spans(records, outcomes), as_json, thresholds_of(config)):
        raise typer.Exit(2)


def _show(outcomes: Iterable["Outcome"], as_json: bool, thresholds: dict[str, float]) -> int:
    """One bad record loses none of the others. Returns how many were bad."""
    reports, unreadable = [], 0
    for outcome in outcomes:
        if isinstance(outcome, InputError):
            unreadable += _complain(outcome)
        elif as_json:
            print_json(outcome)
        else:
            reports.append(outcome)
    if reports:
        from quakegate.reports.replay_table import remarks, replay_table, times_tables

        output = console()
        wide = shutil.get_terminal_size().columns >= 130
        output.print(replay_table(reports, wide))
        for table in times_tables(reports, thresholds, wide):
            output.print()
            output.print(table)
        for remark in (remark for report in reports for remark in remarks(report)):
            output.print(remark)
    return unreadable


def _with_progress(outcomes: Iterator["Outcome"], total: int) -> Iterator["Outcome"]:
    if total < 3 or not sys.stderr.isatty():
        yield from outcomes
        return
    from rich.progress import Progress

    # No refresh thread, since the workers are forked; results reach a pipe untouched.
    through_console = console().is_terminal
    with Progress(
        console=console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=through_console
    ) as progress:
        yield from progress.track(outcomes, total, description="Replaying")


def _tell(entry: "Entry") -> None:
    typer.echo(f"{entry.monotonic_s:8.2f} s  {entry.text}", err=True)


def _complain(error: InputError) -> int:
    typer.echo(f"quakegate: {error}", err=True)
    return 1
