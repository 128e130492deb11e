"""`quakegate tune`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import (
    AxisOption,
    ColumnsOption,
    DaysOption,
    InventoryOption,
    JsonOption,
    PlotOption,
    RateOption,
    SensitivityOption,
    UnitOption,
    console,
    print_json,
)
from quakegate.cli.find_config import find_config
from quakegate.cli.span import FromOption, Span, ToOption
from quakegate.cli.survey import database_meant

if TYPE_CHECKING:
    from formats.records import Record


def register(app: typer.Typer) -> None:
    app.command()(tune)


def tune(
    out: Annotated[
        Path, typer.Option(help="Write the whole configuration, with its new bars, to this file.")
    ],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Records, or a gateway's survey.sqlite or data folder. By default, this gateway."
        ),
    ] = None,
    config_path: Annotated[
        Path | None,
        typer.Option("--config", envvar="QUAKEGATE_CONFIG", help="The configuration; else this gateway's."),
    ] = None,
    leave_out: Annotated[
        list[str] | None,
        typer.Option(
            "--leave-out",
            "--exclude",
            help="A known earthquake: a record's file, or a local time as 2027-01-05T14:03. May be repeated.",
        ),
    ] = None,
    earthquakes: Annotated[
        list[Path] | None,
        typer.Option(help="Measure the cost on these records, not on synthetic ones. May be repeated."),
    ] = None,
    days: DaysOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    rate: RateOption = None,
    unit: UnitOption = None,
    sensitivity: SensitivityOption = None,
    inventory: InventoryOption = None,
    columns: ColumnsOption = None,
    axis: AxisOption = None,
) -> None:
    """Teach the guards a site's own trains.

    It raises the discriminator's bars just above them, and shows the needless stops that this saves and the
    time that it costs in an earthquake.
    """
    from firmware.config import load_config
    from firmware.status.text import strict
    from firmware.survey.tuning import evidence, learning, outcome, sensors
    from firmware.survey.tuning.config_edit import write_bars
    from formats.records import ReadOptions, find_records, join_consecutive

    if plot:
        from firmware.plotting.shaking import check_plot_path

        check_plot_path(plot)
    config_path = config_path or find_config("looking")
    config, several = load_config(config_path), len([*(paths or ()), *(earthquakes or ())]) > 1
    options = ReadOptions(rate, unit, sensitivity, inventory, columns, axis, several)
    quakes = join_consecutive([each for path in earthquakes or () for each in find_records(path, options)])
    read = [name for each in quakes for name in each.files]
    notes: list[str] = []
    span = Span.parse(start, end)
    if database := None if span.is_given else database_meant(paths, config):
        source, candidates = str(database), evidence.from_survey(database, days)
        if not candidates:
            raise InputError(
                f"{database}: holds no passage. Earlier releases kept none, and emulated ones do not count. "
                "Survey for longer, or name records. "
                "A site whose trains stay under half of the thresholds needs no tuning"
            )
        candidates = evidence.of_these_sensors(candidates, config, notes)
        if not days and (changed := sensors.changed_since_tuning(config)):
            raise InputError(
                f"{config_path}: the settings of {', '.join(changed)} have changed since the last tuning, "
                "and the survey may be older than that. Give --days for the days since"
            )
        read.append(str(database))
    elif days:
        raise InputError("--days: is for a gateway's survey, not for records")
    else:
        paths = span.paths(paths, config)
        records = join_consecutive([record for path in paths for record in span.records(path, options)])
        source = str(paths[0]) if len(paths) == 1 else "the records"
        candidates = evidence.with_earthquakes(evidence.from_records(records, config, notes), quakes)
        read += [name for each in records for name in each.files]
    if out.resolve() in {path.resolve() for path in (*map(Path, read), plot) if path}:
        raise InputError(
            f"--out {out}: is the survey, a record or the plot. Name a file for the configuration"
        )
    candidates = evidence.with_named(candidates, leave_out or ())
    played = [each.load() for each in quakes] if quakes else _synthetic_earthquakes(config.sensors[0].rate_hz)
    try:
        found = outcome.tune(candidates, config, played)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None

    is_written = not found["cost"]["missed"]
    if is_written:
        as_tuned = {
            sensor.name: sensors.as_tuned(sensor, [c.passage for c in candidates if c.sensor == sensor.name])
            for sensor in config.sensors
        }
        write_bars(config_path, out, found["bars"], as_tuned)
        if out.absolute().parent != config_path.absolute().parent:
            notes.append(f"Relative paths start beside the file, so put it in the place of {config_path}.")
    found |= {"synthetic_earthquakes": not quakes, "out": str(out) if is_written else None, "notes": notes}
    if as_json:
        print_json(strict(found))
    else:
        from quakegate.reports.tune_table import describe

        console().print(*describe(found), sep="\n")
    if plot:
        from quakegate.reports.tune_plot import plot_tuning

        plot_tuning(plot, candidates, learning.screen(candidates), found)
    raise typer.Exit(0 if is_written else 1)


def _synthetic_earthquakes(rate_hz: float) -> "Iterator[Record]":
    """Small and large, near and far, on a sensor with an ADXL355's noise."""
    from itertools import product

    from bench import waves
    from formats.records import Record

    sizes = ((30, 2.0), (80, 1.5), (200, 0.7), (500, 0.4))  # in Gal, and the source's corner in Hz
    for seed, ((gal, corner_hz), km) in enumerate(product(sizes, (15, 30, 50, 80, 120))):
        wave = waves.earthquake(rate_hz, 60, 10, gal, km, corner_hz, seed) + waves.rest(
            rate_hz, 60, 0.15, seed
        )
        yield Record(f"synthetic, {gal} Gal at {km} km", "", rate_hz, wave)
