"""`quakegate events`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from formats.errors import InputError
from quakegate.cli.common import CONFIG_HELP, JsonOption, console, print_json
from quakegate.cli.find_config import find_config

if TYPE_CHECKING:
    from firmware.config import Config
    from firmware.events.archive import Event, EventFiles

# --config and --json work before the subcommand or after it.
LaterConfig = Annotated[Path | None, typer.Option("--config", help=CONFIG_HELP)]
EarlierConfig = Annotated[Path | None, typer.Option("--config", envvar="QUAKEGATE_CONFIG", help=CONFIG_HELP)]
EventArgument = Annotated[str, typer.Argument(help="An id, a part of one that fits no other, or 'latest'.")]
SensorOption = Annotated[str | None, typer.Option(help="By default, the sensor that the summary is of.")]
LimitOption = Annotated[int | None, typer.Option(min=1, max=10**9, help="Only the newest so many.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(rich_markup_mode=None)
    group.callback(invoke_without_command=True)(events)
    group.command("list")(list_command)
    for command in (show, plot, export, journal, tables):
        group.command()(command)
    app.add_typer(group, name="events")


def events(context: typer.Context, config: EarlierConfig = None, as_json: JsonOption = False) -> None:
    """Show and export recorded events and the journal. On its own, it lists."""
    context.obj = {"config": config, "as_json": as_json}
    if context.invoked_subcommand is None:
        list_command(context)


def list_command(
    context: typer.Context, config: LaterConfig = None, as_json: JsonOption = False, limit: LimitOption = None
) -> None:
    """List the events, oldest first."""
    from firmware.events.layout import events_folder
    from firmware.events.terminal import event_table

    settings = _settings(context, config)
    briefs = _briefs(settings)[-(limit or 0) :]
    if as_json or context.obj["as_json"]:
        for brief in briefs:
            print_json(brief)
    else:
        console().print(event_table(briefs) if briefs else f"No events in {events_folder(settings)}")


def show(
    context: typer.Context,
    event: EventArgument = "latest",
    config: LaterConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Show one event's peaks, times and relay edges."""
    from firmware.events.terminal import describe

    summary = _open(_settings(context, config), event).summary
    if as_json or context.obj["as_json"]:
        print_json(summary)
    else:
        console().print(*describe(summary), sep="\n")


def plot(
    context: typer.Context,
    out: Annotated[Path, typer.Option(help="A .png, .svg or .pdf file.")],
    event: EventArgument = "latest",
    sensor: SensorOption = None,
    config: LaterConfig = None,
) -> None:
    """Plot one event's waves, indices and relays."""
    from firmware.events.plot import plot_event

    files = _open(_settings(context, config), event)
    plot_event(files, files.sensor(sensor), out)


def export(
    context: typer.Context,
    out: Annotated[
        Path, typer.Option(help=".mseed or .csv: the wave. .json: the summary. .toml: the configuration.")
    ],
    event: EventArgument = "latest",
    kind: Annotated[str | None, typer.Option("--format", help="Instead of going by the ending.")] = None,
    sensor: SensorOption = None,
    config: LaterConfig = None,
) -> None:
    """Export one event's wave, summary or configuration."""
    from firmware.events.export import export_event, format_of

    kind = format_of(out, kind)
    files = _open(_settings(context, config), event)
    export_event(files, out, kind, sensor)
    if files.summary["test_input"]:
        _remark(f"this event is of {files.summary['test_input']} input, not of the ground")
    if kind in ("mseed", "csv") and (gaps := files.summary["sensors"][files.sensor(sensor)]["missing_s"]):
        missing_s = sum(last - first for first, last in gaps)
        _remark(f"{missing_s:.2f} s were missing and are filled in; `quakegate events show` says where")


def journal(
    context: typer.Context,
    config: LaterConfig = None,
    as_json: JsonOption = False,
    kind: Annotated[list[str] | None, typer.Option(help="Only these, such as alarm, fault or reset.")] = None,
    limit: LimitOption = None,
    out: Annotated[Path | None, typer.Option(help="Write a CSV file instead of printing.")] = None,
) -> None:
    """Print or export the journal. It has alarms, relay edges, faults, warnings and resets."""
    from firmware.events.database import read_journal
    from firmware.events.layout import DATABASE_FILE, events_folder
    from firmware.live.messages import Entry, EntryKind
    from firmware.status.log import log_line

    kinds = [each.lower() for each in kind or ()]
    if unknown := set(kinds) - set(get_args(EntryKind)):
        raise InputError(f"--kind {min(unknown)}: choose from {', '.join(get_args(EntryKind))}")
    entries = read_journal(events_folder(_settings(context, config)) / DATABASE_FILE, limit, kinds)
    if out:
        from firmware.events.export import export_journal

        export_journal(entries, out)
        return
    for entry in entries:
        if as_json or context.obj["as_json"]:
            print_json(entry)
        else:
            print(log_line(Entry(entry["kind"], entry["code"], entry["text"], entry["time_s"], 0.0)))


def tables(
    context: typer.Context,
    observations: Annotated[Path, typer.Option(help="The CSV file to write the peaks to.")],
    sources: Annotated[Path, typer.Option("--events", help="The CSV file of sources; those in it are kept.")],
    with_tests: Annotated[
        bool, typer.Option("--with-tests", help="Include emulated and injected input.")
    ] = False,
    config: LaterConfig = None,
) -> None:
    """Export earthquakes as the tables that `fit` reads."""
    from firmware.events.export import export_tables, is_observation

    settings = _settings(context, config)
    briefs = _briefs(settings)
    wanted = [brief for brief in briefs if is_observation(brief, with_tests)]
    unknown = export_tables(settings, wanted, observations, sources)
    _remark(
        f"exported {len(wanted)} of {len(briefs)} events; disturbances, tests and partial events are left out"
    )
    if unknown:
        _remark(
            f"{sources}: fill in lat, lon, depth_km and mj from a catalogue where they are empty ({unknown})"
        )


def _settings(context: typer.Context, path: Path | None) -> "Config":
    from firmware.config import load_config

    return load_config(path or context.obj["config"] or find_config("looking"))


def _briefs(config: "Config") -> list["Event"]:
    from firmware.events.archive import list_events
    from firmware.events.layout import events_folder

    briefs, problems = list_events(events_folder(config))
    for problem in problems:
        _remark(problem)
    return briefs


def _open(config: "Config", wanted: str) -> "EventFiles":
    from firmware.events.archive import EventFiles, find_event
    from firmware.events.layout import events_folder

    folder = events_folder(config)
    return EventFiles(folder / find_event(folder, wanted))


def _remark(text: str) -> None:
    print(f"quakegate: {text}", file=sys.stderr)
