"""The tables that `predict` and `fit` read: sites, past events, and what was observed in them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.jma_areas import AREA_CODES
from formats.notes import tell
from formats.tables import Table, is_missing, read_table, tell_of_ignored
from formats.text import parse_number, quote
from hazard import geo, site_terms
from hazard.geo import Floats
from hazard.prediction import Site
from hazard.site_terms import INDICES, SiteTerms
from hazard.source import MAX_DEPTH_KM, MAX_MJ, Source

# Further apart than this, two rows of one name are not one station.
SAME_STATION_KM = 5.0


def _names(table: Table, column: str) -> list[str]:
    names = table.texts(column)
    if not names:
        raise InputError(f"{table.path}: has a header line but no rows")
    if "" in names:
        raise table.error(names.index(""), column, "is empty; a name is needed")
    return names


def _positions(table: Table, allow_empty: bool = False) -> tuple[Floats, Floats]:
    return table.numbers("lat", -90, 90, allow_empty), table.numbers("lon", -180, 360, allow_empty)


def read_sites(path: Path) -> list[Site]:
    table = read_table(path, ("station", "lat", "lon"), ("vs30_m_s", "d1400_m", "area"))

    def ground(column: str, low: float, high: float) -> list[float | None]:
        if not table.has(column):
            return [None] * len(table)
        return [None if np.isnan(x) else x for x in table.numbers(column, low, high, True).tolist()]

    names, (lat, lon) = _names(table, "station"), _positions(table)
    vs30, d1400 = ground("vs30_m_s", 50, 4000), ground("d1400_m", 0, 10_000)
    areas = _areas(table)
    return [Site(*row) for row in zip(names, lat.tolist(), lon.tolist(), vs30, d1400, areas, strict=True)]


def _areas(table: Table) -> list[str | None]:
    """A spreadsheet may save 622 as 622.0 or 0622. A name would match no forecast, and lose its stop."""
    if not table.has("area"):
        for name, cells in table.unnoticed.items():
            if any(cells) and all(parse_number(cell) in AREA_CODES for cell in cells if cell):
                tell_of_ignored(
                    table.path, f"the column {quote(name)}, whose values are JMA's codes,", "area"
                )
        return [None] * len(table)
    codes: list[str | None] = []
    for row, cell in enumerate(table.columns["area"]):
        code = parse_number(cell.lstrip("'"))
        if not is_missing(cell) and (code is None or code not in range(100, 1000)):
            problem = "is not JMA's code of a forecast area (細分区域); write its three digits alone"
            raise table.error(row, "area", problem)
        if code is not None and code not in AREA_CODES and f"{code:.0f}" not in codes:
            # Only a note, since JMA may divide an area after this list was made.
            problem = "is no forecast area (細分区域) that is known here, so JMA's forecast may never apply"
            tell(str(table.error(row, "area", problem)))
        codes.append(None if code is None else f"{code:.0f}")
    return codes


def read_events(path: Path) -> dict[str, Source]:
    """An event with an empty cell is left out: a gateway records shaking whose source it never learns."""
    table = read_table(path, ("event", "lat", "lon", "depth_km", "mj"))
    names = _names(table, "event")
    mj, depth_km = table.numbers("mj", -2, MAX_MJ, True), table.numbers("depth_km", 0, MAX_DEPTH_KM, True)
    sources: dict[str, Source] = {}
    for row, cells in enumerate(np.column_stack([mj, *_positions(table, True), depth_km])):
        if np.isnan(cells).any():
            continue
        source = Source(*cells.tolist())
        if sources.setdefault(names[row], source) != source:
            raise table.error(row, "event", "appears earlier with another source")
    if not sources:
        raise InputError(
            f"{path}: no event has all of lat, lon, depth_km and mj; fill them in from a catalogue"
        )
    return sources


@dataclass(frozen=True)
class History:
    """Observations of events whose source is known, as parallel arrays."""

    sources: dict[str, Source]
    event: NDArray[np.str_]
    station: NDArray[np.str_]
    lat: Floats
    lon: Floats
    values: dict[str, Floats]

    def where(self, rows: np.ndarray) -> "History":
        values = {index: column[rows] for index, column in self.values.items()}
        return History(
            self.sources, self.event[rows], self.station[rows], self.lat[rows], self.lon[rows], values
        )

    def learn(self) -> SiteTerms:
        return site_terms.learn(self.sources, self.event, self.station, self.lat, self.lon, self.values)


def read_history(events: Path, observations: Path) -> tuple[History, list[str]]:
    """The history, and a remark for each kind of row that was left out."""
    sources = read_events(events)
    table = read_table(observations, ("event", "station", "lat", "lon"), INDICES)
    values = {
        index: table.numbers(index, -10, 8, True)
        if index == "intensity"
        else table.numbers(index, 0, 1e5, True)
        for index in filter(table.has, INDICES)
    }
    if not values:
        raise InputError(f"{observations}: needs a column for at least one of {', '.join(INDICES)}")
    event, station = np.array(_names(table, "event")), np.array(_names(table, "station"))
    history = History(sources, event, station, *_positions(table), values)
    _check_stations_stay_put(table, history)

    known = np.isin(event, list(sources))
    if not known.any():
        raise InputError(f"{observations}: none of its events has a source in {events}")
    # Positions rounded to name a station can merge two, so one event may have two rows of a name.
    rows = np.column_stack([event, station, *(column.astype(str) for column in values.values())])
    fresh = np.zeros(len(table), dtype=bool)
    fresh[list({tuple(row): number for number, row in enumerate(rows.tolist())}.values())] = True
    left_out = {f"their event has no source in {events}": ~known, "they repeat another row": known & ~fresh}
    remarks = [f"{mask.sum()} rows left out: {why}" for why, mask in left_out.items() if mask.any()]
    return history.where(known & fresh), remarks


def _check_stations_stay_put(table: Table, history: History) -> None:
    _, first, site_of = np.unique(history.station, return_index=True, return_inverse=True)
    home = first[site_of]
    moved_km = geo.distance_km(history.lat, history.lon, history.lat[home], history.lon[home])
    for row in np.flatnonzero(moved_km > SAME_STATION_KM):
        problem = (
            f"is {moved_km[row]:.0f} km from its place on line {table.lines[home[row]]}; rename one of them"
        )
        raise table.error(int(row), "station", problem)
