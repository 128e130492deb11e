"""`quakegate line`."""

import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from drivers.errors import InputError
from firmware.cli.common import JsonOption, print_json

if TYPE_CHECKING:
    from hazard.line.ground import Knowledge
    from hazard.line.inspection import Assessment
    from hazard.source import Source

LINE_CONFIG = Path("/etc/quakegate/line.toml")


class Index(StrEnum):
    intensity = "intensity"
    si_kine = "si_kine"
    pga_5hz_gal = "pga_5hz_gal"
    pga_gal = "pga_gal"


class Method(StrEnum):
    kriging = "kriging"
    paper = "paper"
    section = "section"


class Silent(StrEnum):
    inspect = "inspect"
    slow = "slow"


TermsOption = Annotated[Path | None, typer.Option(metavar="FILE", help="From `fit`, or a table.")]
PortOption = Annotated[int | None, typer.Option(min=0, max=65535, help="The page's; 0 takes any free one.")]


def register(app: typer.Typer) -> None:
    line = typer.Typer(
        help="The whole line: shaking between gateways, and what to inspect.", no_args_is_help=True
    )
    for command in (estimate, crossover, serve, demo):
        line.command()(command)
    app.add_typer(line, name="line")


def estimate(
    observations: Annotated[
        list[Path],
        typer.Option(metavar="CSV", help="station,lat,lon and an index; empty means silent. Repeatable."),
    ],
    sites: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Estimate at these: station,lat,lon.")
    ] = None,
    route: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or along this: GeoJSON, or km,lat,lon.")
    ] = None,
    site_terms: TermsOption = None,
    mj: Annotated[float | None, typer.Option(help="JMA magnitude, if the source is known.")] = None,
    lat: Annotated[float | None, typer.Option(help="Of the hypocentre, degrees north.")] = None,
    lon: Annotated[float | None, typer.Option(help="Of the hypocentre, degrees east.")] = None,
    depth: Annotated[float | None, typer.Option(metavar="KM", help="Of the hypocentre.")] = None,
    index: Annotated[Index | None, typer.Option(help="By default, the first that the tables have.")] = None,
    event: Annotated[str | None, typer.Option(help="Which, where a table holds several earthquakes.")] = None,
    method: Annotated[Method, typer.Option(help="`section` is one value a section.")] = Method.kriging,
    observed_km: Annotated[
        float, typer.Option(help="An observed value holds this far; see `crossover`.")
    ] = 2.0,
    gateways: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="The route's gateways; one with no observation is silent."),
    ] = None,
    slow: Annotated[float | None, typer.Option(help="Pass slowly from this value of the index.")] = None,
    inspect: Annotated[float | None, typer.Option(help="Inspect from this value.")] = None,
    margin: Annotated[float | None, typer.Option(help="Sigmas added first: 1 for kriging, else 0.")] = None,
    silent: Annotated[Silent, typer.Option(help="The action where nothing is known.")] = Silent.inspect,
    points: Annotated[bool, typer.Option("--points", help="List every 100 m instead of ranges.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the list as CSV.")] = None,
    geojson: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it as GeoJSON.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the route's profile.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Estimate the shaking at sites, or along a route with the kilometres to inspect."""
    from firmware.line import observation_file, output
    from firmware.line.route_file import read_route
    from hazard.line import estimate as estimator
    from hazard.line.inspection import Limits, assess

    if (sites is None) == (route is None):
        raise InputError("give either --sites or --route")
    for_route = {"gateways": gateways, "slow": slow, "inspect": inspect, "margin": margin, "plot": plot}
    if sites and (misplaced := [name for name, value in for_route.items() if value is not None]):
        raise InputError(f"--{misplaced[0]} needs --route")
    if not 0 <= observed_km <= 50:
        raise InputError(f"--observed-km {observed_km:g} is not between 0 and 50")
    _check_outputs([csv, geojson], plot, [*observations, sites, route, site_terms, gateways])
    source, way = _source(mj, lat, lon, depth), cast("estimator.Method", method.value)
    stations = observation_file.read_observations(observations, index and index.value, event)
    knowledge = _knowledge(site_terms, stations.index)

    assessment = None
    if route:
        try:
            limits = Limits.of(stations.index, way, slow, inspect, margin, cast(Any, silent.value))
        except ValueError as error:
            raise InputError(str(error)) from error
        ours = None
        if gateways:
            stations, ours = observation_file.with_gateways(stations, observation_file.read_places(gateways))
        assessment = assess(read_route(route), stations, limits, way, source, knowledge, ours, observed_km)
        rows = output.point_rows(assessment) if points else output.range_rows(assessment)
    elif sites:
        if not len(stations.heard()):
            raise InputError(f"{observations[0]}: no station has a value of {stations.index}")
        places = observation_file.read_places(sites)
        rows = output.site_rows(
            places, estimator.estimate(stations, places, way, source, knowledge, observed_km)
        )

    if csv:
        output.write_csv(csv, rows)
    if geojson:
        as_lines = assessment and not points and output.range_features(assessment)
        output.write_geojson(geojson, as_lines or output.point_features(rows))
    if plot and assessment:
        from firmware.line.plots import plot_profile

        plot_profile(plot, assessment, way)
    _show(rows, as_json, _totals(assessment) if assessment else None)


def crossover(
    events: Annotated[Path, typer.Option(metavar="CSV", help="event,lat,lon,depth_km,mj.")],
    observations: Annotated[Path, typer.Option(metavar="CSV", help="event,station,lat,lon and indices.")],
    site_terms: TermsOption = None,
    index: Annotated[Index, typer.Option()] = Index.intensity,
    max_km: Annotated[float, typer.Option(help="Score stations this close to the source.")] = 200.0,
    min_intensity: Annotated[
        float, typer.Option(help="And of this intensity, where the table has it.")
    ] = 1.5,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the two errors.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Find how far a station's own value beats an estimate, in your network (the paper found 2 km)."""
    import numpy as np

    from firmware.line.output import significant
    from firmware.prediction.inputs import read_history
    from hazard.line.crossover import find_crossover
    from hazard.line.places import Observations, Places

    _check_outputs([], plot, [events, observations, site_terms])
    past, _ = read_history(events, observations)
    if index not in past.values:
        raise InputError(f"{observations}: has no column {index}")
    quakes = []
    for name in np.unique(past.event):
        one = past.where((past.event == name) & np.isfinite(past.values[index]))
        selected = past.sources[name].hypocentral_km(one.lat, one.lon) <= max_km
        selected &= one.values.get("intensity", np.inf) >= min_intensity
        quakes.append(
            (
                Observations(index.value, Places(one.station.tolist(), one.lat, one.lon), one.values[index]),
                selected,
            )
        )
    knowledge = _knowledge(site_terms, index.value)
    try:
        found = find_crossover(quakes, knowledge)
    except ValueError as error:
        raise InputError(f"{observations}: {error}") from error
    if plot:
        from firmware.line.plots import plot_crossover

        plot_crossover(plot, found, index.value)

    bins = [
        {"from_km": float(km), "to_km": km + 1.0, "pairs": int(pairs), "rms": significant(rms)}
        for km, (pairs, rms) in enumerate(zip(found.pairs, found.pair_rms, strict=True))
    ]
    summary = {"observed_km": significant(found.distance_km), "estimate_rms": significant(found.estimate_rms)}
    if found.distance_km is None:
        verdict = f"No pairs up to {len(bins)} km differ by more, so there is no crossover."
    elif found.distance_km == 0:
        verdict = "Even the closest pairs differ by more: use --observed-km 0."
    else:
        verdict = f"An observed value is the better one nearby: use --observed-km {found.distance_km:.1f}."
    remark = f"The estimate errs by {found.estimate_rms:.3f} RMS over {found.estimates} records. {verdict}"
    _show([summary | {"estimates": found.estimates, "bins": bins}] if as_json else bins, as_json, remark)


def serve(
    config: Annotated[
        Path, typer.Option(metavar="FILE", help="The line's TOML configuration.")
    ] = LINE_CONFIG,
    port: PortOption = None,
) -> None:
    """Listen to the line's gateways, keep their history, and serve the dispatcher's page."""
    from firmware.line.app import line_app
    from firmware.line.config import load_line
    from firmware.line.dispatcher import Dispatcher
    from firmware.web import server

    line = load_line(config)
    listener = server.listen(line.config.web.host, line.config.web.port if port is None else port)
    # The web server passes on the signal that ended it, and the database must still be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Dispatcher(line) as dispatcher:
        print(f"The page is at {server.address(listener)}", flush=True)
        server.serve(line_app(dispatcher), listener)


def demo(
    port: PortOption = 8090,
    once: Annotated[
        bool, typer.Option("--once", help="End after the inspection list, not on Ctrl-C.")
    ] = False,
) -> None:
    """Start a broker, emulated gateways along an example route and the page, then play an earthquake."""
    from bench.line.demo import run_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    run_demo(port or 0, once)


def _source(mj: float | None, lat: float | None, lon: float | None, depth: float | None) -> "Source | None":
    from hazard.source import Source

    if mj is not None and lat is not None and lon is not None and depth is not None:
        try:
            return Source(mj, lat, lon, depth)
        except ValueError as error:
            raise InputError(f"the source: {error}") from error
    if any(value is not None for value in (mj, lat, lon, depth)):
        raise InputError("give all of --mj, --lat, --lon and --depth, or none")
    return None


def _knowledge(path: Path | None, index: str) -> "Knowledge":
    from firmware.line.history_file import read_knowledge

    knowledge = read_knowledge(path)
    if path and index not in knowledge.terms.by_index and index not in knowledge.history:
        print(f"quakegate: {path}: has no terms for {index}; going on without", file=sys.stderr)
    return knowledge


def _check_outputs(files: list[Path | None], plot: Path | None, inputs: list[Path | None]) -> None:
    if plot:
        from firmware.prediction.fit_report import check_plot_name

        check_plot_name(plot)
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, [*files, plot]):
        if path.resolve() in taken:
            raise InputError(f"{path}: is already an input or another output; choose another name")
        taken.add(path.resolve())


def _totals(assessment: "Assessment") -> str:
    limits, total = assessment.limits, assessment.total_km
    return (
        f"Inspect {total('inspect'):.1f} km (from {limits.inspect:g}), pass slowly {total('slow'):.1f} km "
        f"(from {limits.slow:g}), clear {total('clear'):.1f} km, "
        f"judged on the estimate + {limits.margin:g} sigma."
    )


def _show(rows: list[dict[str, Any]], as_json: bool, remark: str | None) -> None:
    from firmware.line.output import print_table

    if as_json:
        for row in rows:
            print_json(row)
        return
    print_table(rows)
    if remark:
        print(f"\n{remark}")
