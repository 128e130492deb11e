"""A tuning in a terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.table import Table

from firmware.status.text import printable
from firmware.survey.tuning.outcome import Outcome


def describe(found: Outcome) -> Iterator[RenderableType]:
    yield f"Learnt from {found['learnt_from']} of {found['passages']} passages.\n"
    bars = _table("Sign", "Default bar", "This site's", "Ceiling")
    for sign in found["bars"]:
        bars.add_row(sign, *(f"{found[key][sign]:g}" for key in ("default_bars", "bars", "ceilings")))
    yield bars
    yield ""
    yield _both_sides(found)
    if still := found["needless_stops"]["after_left_out"]:
        yield f"Of the passages that still stop trains, {still} are listed below, and may be earthquakes."
    if found["left_out"]:
        yield "\nLeft out:"
    for each in found["left_out"]:
        yield printable(f"  {each['passage']}, RI {each['ri']:.1f}: {each['reason']}")
    yield ""
    yield from (printable(f"Would be missed: {name}") for name in found["cost"]["missed"])
    yield from map(printable, [*found["advice"], *found["notes"]])
    if found["out"]:
        yield printable(
            f"Wrote {found['out']}. Test it with `quakegate bench --config`, then put it in force."
        )
    else:
        yield "Nothing was written."


def _both_sides(found: Outcome) -> Table:
    stops, cost = found["needless_stops"], found["cost"]
    kind = "Synthetic earthquakes" if found["synthetic_earthquakes"] else "Earthquakes"
    table = _table("", "Default bars", "This site's")
    table.add_row(
        f"Passages that stop trains, of {stops['of']} held out", str(stops["before"]), str(stops["after"])
    )
    table.add_row(
        f"{kind} that stop trains, of {len(found['earthquakes'])}",
        str(cost["stopped_before"]),
        str(cost["stopped_after"]),
    )
    leads = (_seconds(cost[f"median_lead_{when}_s"]) for when in ("before", "after"))
    table.add_row("Their median lead over 40 Gal", *leads)
    table.add_row("Delay added, median", "", _seconds(cost["median_delay_s"]))
    table.add_row("Delay added, worst", "", _seconds(cost["worst_delay_s"]))
    return table


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=None, pad_edge=False)
    for title in others:
        table.add_column(title, justify="right")
    return table


def _seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f} s"
