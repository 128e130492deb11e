"""`quakegate validate`: rebuild the manual's accuracy figures from the reference data."""

import importlib
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from formats.errors import InputError


class Topic(StrEnum):
    """Each is a module of bench.validation with a `report(data)`."""

    INDICES = "indices"
    GUARDS = "guards"
    P_WAVE = "p_wave"
    TUNING = "tuning"
    PREDICTION = "prediction"
    LINE = "line"


def register(app: typer.Typer) -> None:
    app.command()(validate)


def validate(
    topics: Annotated[list[Topic] | None, typer.Argument(help="By default, indices.")] = None,
    data: Annotated[Path, typer.Option(envvar="QUAKEGATE_SHARED", help="The reference data.")] = Path(
        "../shared"
    ),
    plots: Annotated[
        Path | None, typer.Option(help="Draw the plots of guards and p_wave into this folder.")
    ] = None,
) -> None:
    """Rebuild the manual's accuracy figures.

    They come from the reference data, and are printed as Markdown.
    """
    if plots and not plots.is_dir():
        raise InputError(f"{plots}: there is no such folder for the plots")
    if not (data / "records/expected.csv").is_file():
        raise InputError(f"{data}: not the reference data, having no records/expected.csv; give --data")
    for topic in topics or [Topic.INDICES]:
        options = {"plots": plots} if topic in (Topic.GUARDS, Topic.P_WAVE) else {}
        typer.echo(importlib.import_module(f"bench.validation.{topic}").report(data, **options))
