"""`quakegate survey`."""

import contextlib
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

if TYPE_CHECKING:
    from firmware.config import Config


def register(app: typer.Typer) -> None:
    app.command()(survey)


def survey(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Records, or a gateway's survey.sqlite or data folder. By default, this gateway."
        ),
    ] = None,
    config_path: Annotated[
        Path | None,
        typer.Option(
            "--config",
            envvar="QUAKEGATE_CONFIG",
            help="The rules to try; else this gateway's, or for PATHS the default ones.",
        ),
    ] = None,
    days: DaysOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_json: JsonOption = False,
    plot: PlotOption = None,
    waves: Annotated[Path | None, typer.Option(help="Save the closest calls' waves in this folder.")] = None,
    rate: RateOption = None,
    unit: UnitOption = None,
    sensitivity: SensitivityOption = None,
    inventory: InventoryOption = None,
    columns: ColumnsOption = None,
    axis: AxisOption = None,
) -> None:
    """Show how near a site comes to its thresholds.

    It also counts how often the rules would have stopped trains, and says what to do about small headroom.
    """
    from firmware.config import Config, load_config
    from firmware.status.text import strict
    from firmware.survey import findings, gather
    from formats.records import ReadOptions, join_consecutive

    if plot:
        from firmware.plotting.shaking import check_plot_path

        check_plot_path(plot)
    if not paths:
        config_path = config_path or find_config("looking")
    config = load_config(config_path) if config_path else Config()
    bad: list[InputError] = []
    span = Span.parse(start, end)
    if database := None if span.is_given else database_meant(paths, config):
        evidence = gather.from_gateway(database, days)
        evidence.bars = config.signs
        if config.bars.raised:
            evidence.notes.append(
                "The gateway's own decisions were made at the bars that it had at the time."
            )
        if not config_path:
            evidence.notes.append("These are the default rules. Name the gateway's own with --config.")
    elif days:
        raise InputError("--days: is for a gateway's survey, not for records")
    else:
        options = ReadOptions(rate, unit, sensitivity, inventory, columns, axis, len(paths or ()) > 1)
        records = [record for path in span.paths(paths, config) for record in span.records(path, options)]
        evidence = gather.from_records(join_consecutive(records), config, bad.append)
    for error in bad:
        typer.echo(f"quakegate: {error}", err=True)
    if not any(minute.peaks for minute in evidence.minutes):
        raise InputError(f"{database or 'the records'}: no minute in which a sensor saw the ground")

    found = findings.find(evidence.minutes, config, evidence.replay) | {"notes": evidence.notes}
    if as_json:
        print_json(strict(found))
    else:
        from quakegate.reports.survey_table import describe

        console().print(*describe(found), sep="\n")
    if plot:
        from quakegate.reports.survey_plot import plot_survey

        plot_survey(plot, evidence.minutes, found)
    if waves:
        evidence.save_waves(waves)
    raise typer.Exit(2 if bad else 0)


def database_meant(paths: list[Path] | None, config: "Config") -> Path | None:
    """The gateway's survey that is meant, or None if the paths are records."""
    from firmware.config import load_config
    from firmware.survey.database import FILE_NAME

    if paths:
        named = [path / FILE_NAME if path.is_dir() else path for path in paths]
        found = [path for path in named if path.suffix == ".sqlite" and path.exists()]
        if found and len(paths) > 1:
            raise InputError(f"{found[0]}: survey a gateway on its own, with no other path")
        return found[0] if found else None
    path = config.storage.data_dir / FILE_NAME
    if not path.exists():  # rules on trial are in a file of their own, with no data beside it
        with contextlib.suppress(InputError):
            path = load_config(find_config("looking")).storage.data_dir / FILE_NAME
    if not path.exists():
        raise InputError(f"{path}: no survey yet. Run the gateway for two minutes, or name some records")
    return path
