"""`quakegate bench`: scenarios against a gateway, on emulated or real hardware."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from formats.errors import InputError
from quakegate.cli.common import AxisOption, JsonOption, console, print_json

if TYPE_CHECKING:
    from bench.acceptance.record import Document
    from bench.runner.planning.catalogue import Listed
    from bench.runner.reporting.summary import Summary
    from firmware.config import Config

_JOBS_PER_CORE, _MAX_JOBS, _BYTES_PER_JOB = 5, 16, 400e6


def register(app: typer.Typer) -> None:
    app.command()(bench)


def bench(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...",
            help="Built-in names or groups, `all`, scenario files, records, or folders of either. "
            "By default `quick`. `acceptance` also writes a record to sign, in English and Japanese.",
        ),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the scenarios, and play none.")] = False,
    config_path: Annotated[
        Path | None, typer.Option("--config", help="Test this configuration instead of the default one.")
    ] = None,
    rig: Annotated[
        str | None,
        typer.Option(
            metavar="virtual|emulated|fast|FILE",
            help="By default virtual, for all that it can play. A file describes a wired rig.",
        ),
    ] = None,
    active_low: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RELAY", help="The emulated board energises this relay, or `all`, on a low pin."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the reports.")] = Path("bench-report"),
    jobs: Annotated[
        int | None, typer.Option(min=1, max=64, help="Real-time gateways side by side; by default 5 a core.")
    ] = None,
    soak_minutes: Annotated[
        float | None,
        typer.Option("--soak", metavar="MINUTES", help="Repeat earthquakes and faults with every core busy."),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(help="A record's sample rate in Hz, where it has none.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="gal, m/s2, g or mg, where a record has none.")] = None,
    sensitivity: Annotated[
        float | None, typer.Option(help="Counts per m/s², for a record in counts.")
    ] = None,
    as_json: JsonOption = False,
    columns: Annotated[
        str | None, typer.Option(help="CSV columns by name or number: NS=ch2,EW=ch3,UD=ch1[,time=1].")
    ] = None,
    axis: AxisOption = None,
    spec_path: Annotated[
        Path | None,
        typer.Option("--spec", help="An approved configuration, which --config must match."),
    ] = None,
) -> None:
    """Test a gateway with earthquakes and faults.

    Every relay edge is checked against what the rules in force demand. Exits 1 on a failure, or if this
    machine stalled during a scenario in real time.
    """
    from bench.rigs.choice import with_rigs
    from bench.runner import soak
    from bench.runner.planning import catalogue
    from firmware.config import Config, load_config
    from firmware.config.loader import read_toml
    from formats.records import ReadOptions

    started_s, soaking = time.monotonic(), soak_minutes is not None
    if soaking and (words or rig):
        raise InputError("--soak plays its own scenario on the emulated rig; give no other, and no --rig")
    if listing and not words:
        return _list(catalogue.built_in(), as_json)
    options = ReadOptions(rate, unit, sensitivity, None, columns, axis, len(words or ()) > 1)
    listed = catalogue.select([soak.SCENARIO] if soaking else words or [], options)
    if listing:
        return _list(listed, as_json)
    if soak_minutes is not None:
        listed = [listed[0]._replace(scenario=soak.repeated(listed[0].scenario, soak_minutes))]
    config = load_config(config_path) if config_path else Config()
    spec = _specification(spec_path, config_path) if spec_path else None
    trials = catalogue.trials(listed, read_toml(config_path) if config_path else {}, spec=spec)
    work = with_rigs(trials, rig, config if config_path else None, active_low or [])
    papers = _papers(listed, config_path, spec_path)
    _claim(out)

    from bench.runner.judging.inspection import inspect
    from bench.runner.reporting.summary import Summary
    from bench.runner.session import play_all, warm_up
    from quakegate.reports.bench_lines import Printer

    if is_wired := work[0][1].name == "wired":
        jobs = 1
    for number in (signal.SIGTERM, signal.SIGHUP):  # leave by way of `finally`, which ends the gateways
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    typer.echo(
        f"Playing {len(work)} scenario{'s' * (len(work) > 1)}. A first run compiles the kernels.", err=True
    )
    warm_up(work)
    jobs = jobs or _default_jobs()
    printer = Printer(as_json)
    found = [printer.show(each) for each in [inspect(config, spec, is_wired)] if each]
    with (
        soak.busy_cores() if soaking else contextlib.nullcontext(),
        contextlib.closing(play_all(work, jobs)) as playing,
    ):
        results = [printer.show(result) for result in playing]
    results.sort(key=lambda result: [id(trial) for trial, _ in work].index(id(result.trial)))
    _conclude(Summary(results + found, time.monotonic() - started_s, soaking), out, as_json, papers, config)
    return None


def _specification(path: Path, config_path: Path | None) -> "Config":
    """As if it lay beside the file under test, so that paths compare as they are written."""
    from firmware.config import Config, load_config
    from firmware.config.loader import read_toml, validate

    load_config(path)  # so that a mistake names the right file
    return validate(read_toml(path), Config, config_path or Path("quakegate.toml"))


def _default_jobs() -> int:
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(_JOBS_PER_CORE * (os.cpu_count() or 1), int(memory_bytes / _BYTES_PER_JOB), _MAX_JOBS))


def _claim(out: Path) -> None:
    """Fail before a long run and not after it, and never leave an earlier run's verdict standing."""
    out.mkdir(parents=True, exist_ok=True)
    for name in ("junit.xml", "report.html", "acceptance-en.html", "acceptance-ja.html"):
        (out / name).touch()
        (out / name).unlink()


def _list(listed: Sequence["Listed"], as_json: bool) -> None:
    from rich.table import Table

    from firmware.status.text import duration, printable

    table = Table("Scenario", "Groups", "Lasts", "What it shows", box=None, pad_edge=False)
    table.columns[0].overflow = "fold"
    for each in listed:
        facts = {"duration_s": each.scenario.duration_s, "description": each.scenario.description}
        if as_json:
            print_json({"scenario": each.name, "groups": each.groups, **facts, "path": str(each.path)})
        lasts = duration(each.scenario.duration_s)
        table.add_row(
            printable(each.name), " ".join(each.groups), lasts, printable(each.scenario.description)
        )
    if not as_json:
        console().print(table)


def _papers(listed: Sequence["Listed"], config: Path | None, spec: Path | None) -> list["Document"]:
    """The files that an acceptance record names; none unless the whole group is to be played."""
    from bench.acceptance.record import Document
    from bench.acceptance.sines import GROUP
    from bench.runner.planning.catalogue import built_in

    wanted = {(each.path, each.name) for each in built_in() if GROUP in each.groups}
    if not wanted <= {(each.path, each.name) for each in listed}:
        return []
    return [Document.read(config), *([Document.read(spec)] if spec else [])]


def _conclude(
    summary: "Summary", out: Path, as_json: bool, papers: Sequence["Document"], config: "Config"
) -> None:
    from bench.acceptance.record import Record
    from bench.acceptance.words import LANGUAGES
    from bench.runner.reporting.junit import junit_xml
    from bench.runner.reporting.report import html_report

    lines = ["", *summary.figures, *filter(None, [summary.records])]
    lines.append(f"The report is {out / 'report.html'}, with junit.xml beside it.")
    if papers:
        record = Record(summary.results, papers[0], papers[1] if len(papers) > 1 else None, config)
        for language in LANGUAGES:
            (out / f"acceptance-{language}.html").write_bytes(record.html(language))
        summary.acceptance = record.verdict
        lines.append(f"The record to sign is {out / 'acceptance-en.html'}, or -ja in Japanese.")
    (out / "junit.xml").write_bytes(junit_xml(summary))
    (out / "report.html").write_bytes(html_report(summary))
    if as_json:
        print_json(summary.as_json())
    else:
        typer.echo("\n".join([*lines, summary.headline]))
    raise typer.Exit(0 if summary.passed else 1)
