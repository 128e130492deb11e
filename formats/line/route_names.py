"""Stations and lines as a user names them, and the account of a route that the user is given."""

import difflib
from collections.abc import Iterable, Sequence

from formats.text import fold, quote
from hazard.line.route import LeftOut, Route
from hazard.line.side_tracks import PARALLEL_KM

_MAX_LISTED = 8


def same_name(one: str, other: str) -> bool:
    return _key(one) == _key(other)


def _key(name: str) -> str:
    plain = "".join(fold(name).casefold().split()).replace("ヶ", "ケ")
    return plain.removesuffix("駅").removesuffix("station") or plain


def rows_named(name: str, names: Sequence[str], kind: str) -> list[int]:
    """Raises ValueError, with the names that might have been meant."""
    if rows := [row for row, each in enumerate(names) if same_name(name, each)]:
        return rows
    known = list(dict.fromkeys(names))
    close = [each for each in known if name in each] or difflib.get_close_matches(name, known)
    hint = f"did you mean {listed(close)}?" if close else f"it names {listed(known) or 'none'}"
    raise ValueError(f"has no {kind} {quote(name)}; {hint}")


def listed(names: Iterable[str]) -> str:
    shown = ["".join(filter(str.isprintable, name))[:40] for name in names]
    more = f" and {len(shown) - _MAX_LISTED} more" if len(shown) > _MAX_LISTED else ""
    return ", ".join(shown[:_MAX_LISTED]) + more


def account(route: Route) -> list[str]:
    """What a user must know of a route that is not simply the whole of its file."""
    notes = []
    if route.left_out:
        ends = (
            f" ({listed([route.landmarks[0][0]])} to {listed([route.landmarks[-1][0]])})"
            if route.landmarks
            else ""
        )
        notes.append(
            f"NOT ASSESSED: {sum(part.length_km for part in route.left_out):.1f} km of track is left out. "
            f"The route is km {route.km[0]:.1f} to {route.km[-1]:.1f}{ends}; "
            "choose another with --from and --to (route_between in a configuration)"
        )
        notes += [_describe(part) for part in route.left_out[:_MAX_LISTED]]
        if rest := route.left_out[_MAX_LISTED:]:
            notes.append(
                f"left out: {len(rest)} shorter parts, {sum(p.length_km for p in rest):.1f} km in all"
            )
    if route.gaps:
        places = listed(f"km {start:.1f} to {end:.1f}" for start, end in route.gaps)
        notes.append(f"the track has a gap at {places}, which is bridged by a straight line and assessed")
    if doubtful := route.doubtful_vertices():
        places = listed(f"km {route.km[at]:.1f} ({route.lat[at]:.4f} {route.lon[at]:.4f})" for at in doubtful)
        notes.append(
            f"the route turns back on itself, or jumps, at {places}; "
            "unless the track does so, look there for a point that is mistyped or out of order"
        )
    if route.beside_km:
        notes.append(
            f"{route.beside_km:.1f} km of parallel track and sidings, all within {PARALLEL_KM * 1000:.0f} m, "
            "is merged into the route"
        )
    return notes


def _describe(part: LeftOut) -> str:
    where = f"is not connected, {part.offset_km:.1f} km from" if part.offset_km else "leaves the route at"
    stations = f", with {listed(part.stations)}" if part.stations else ""
    return f"left out: {part.length_km:.1f} km that {where} km {part.near_km:.1f}{stations}"
