"""Which columns of a CSV file are NS, EW, UD and the time: by --columns, by name, or else by position."""

import re
from collections.abc import Sequence
from itertools import permutations
from operator import eq
from typing import NamedTuple

from formats.errors import InputError
from formats.records.channels import AXES, give_axis
from formats.records.column_names import ANY_AXIS, COUNTER, EW, NS, OTHER, TIME, UD, Column, Doubt, describe
from formats.records.units import gal_per_unit
from formats.text import fold, quote

EXAMPLE = "--columns NS=NAME,EW=NAME,UD=NAME"
_SKIP = ("", "-", "_", "skip")


class Choice(NamedTuple):
    axes: tuple[int, ...]  # the places of NS, EW and UD, or of the only component
    time: int | None
    by_position: bool = False


def parse_columns(text: str) -> tuple[list[str], list[int] | None]:
    """The columns that --columns lists, and their roles if it gives them, as in "NS=ch2,EW=3,UD=ch1"."""
    items = [item.strip() for item in fold(text).split(",")]
    if "=" not in "".join(items) and len(items) >= 3:
        return items, None
    pairs = [item.partition("=") for item in items]
    roles = [describe(role).role for role, _, _ in pairs]
    if not _is_whole_set(roles) or None in roles or not all(column for _, _, column in pairs):
        raise InputError(f"--columns: {quote(text)} must name NS, EW and UD once each, as in {EXAMPLE}")
    return [column.strip() for _, _, column in pairs], [role for role in roles if role is not None]


def _is_whole_set(roles: Sequence[int | None]) -> bool:
    return sorted(role for role in roles if role is not None) in ([NS, EW, UD], [NS, EW, UD, TIME])


def choose(
    columns: list[Column], header: list[str], wanted: str | None, where: str, single: bool = False
) -> Choice:
    """`header` is empty if the file has none. With `single`, one component is wanted."""
    if single:
        return _single(columns, header, wanted, where)
    if wanted is not None:
        return _as_asked(columns, header, wanted, where)
    places, _ = _candidates(columns)
    if len(places) == 1 and not any(each.role in (COUNTER, OTHER) for each in columns[1:]):
        (place,) = places
        raise InputError(
            f"{where}: holds one component; to play it alone, give {give_axis(columns[place].may_be)}"
        )
    columns = _disambiguated(columns, header)
    time = _time(columns)
    named = [_only(columns, axis, header, where) for axis in (NS, EW, UD)]
    found = [place for place in named if place is not None]
    if len(found) == 3:
        if UD not in columns[found[UD]].may_be:
            raise InputError(
                f"{where}: its z is horizontal, and no column is called vertical; give {EXAMPLE}"
            )
        return Choice(tuple(found), time)
    if named[NS] is not None or named[EW] is not None:
        missing = [f"{AXES[axis]} (or {'xyz'[axis]})" for axis in range(3) if named[axis] is None]
        raise InputError(
            f"{where}: the {' and '.join(missing)} component is missing; "
            f"if it has another name, give {EXAMPLE}"
        )
    return _by_position(columns, header, found, time, where)


def _disambiguated(columns: list[Column], header: list[str]) -> list[Column]:
    """Names whose meaning depends on their neighbours."""
    columns = list(columns)
    roles = [column.role for column in columns]
    tees = [place for place, cell in enumerate(header) if cell.lower() == "t"]
    lacks_transverse = NS in roles and UD in roles and EW not in roles  # L, T, V
    if tees and lacks_transverse and (tees[-1] > 0 or roles.count(TIME) > 1):
        columns[tees[-1]] = columns[tees[-1]]._replace(role=EW, doubt=Doubt.LETTER)
    three = [
        place
        for place, each in enumerate(columns)
        if each.role in ANY_AXIS and each.doubt < Doubt.LETTER and (not each.unit or gal_per_unit(each.unit))
    ]
    if len(three) == 3:
        for place, role in zip(three, _turned([columns[place] for place in three]), strict=True):
            columns[place] = columns[place]._replace(role=role)
    if len({column.role for column in columns} & {NS, EW, UD}) == 1:
        # With no other axis named, a loose name means something else, as in V01, V02, V03.
        loose = (NS, EW, UD) if roles.count(UD) > 1 else (NS, EW)
        lone = [each.role in loose and each.doubt >= Doubt.PART and each.may_be != (UD,) for each in columns]
        columns = [
            each._replace(role=None) if drop else each for each, drop in zip(columns, lone, strict=True)
        ]
    return columns


def _turned(three: list[Column]) -> Sequence[int | None]:
    """Letters give way to words, as in x, y (vertical), z, provided that the vertical is beyond doubt."""
    roles = [each.role for each in three]
    letters = [each.role for each in three if each.cartesian]
    sure = sum(UD in each.may_be for each in three) == 1
    fitting = [
        order
        for order in permutations(ANY_AXIS)
        if all(
            role in each.may_be if each.cartesian else role == each.role
            for role, each in zip(order, three, strict=True)
        )
        and (sure or roles[order.index(UD)] == UD)
        and len(set(letters)) == len(letters)
    ]
    return max(fitting, key=lambda order: sum(map(eq, order, roles)), default=roles)


def _candidates(columns: list[Column]) -> tuple[list[int], int | None]:
    """The columns that may be components, and the time, which is the first of two that have no names."""
    places = [place for place, each in enumerate(columns) if each.role in (None, *ANY_AXIS)]
    time = _time(columns)
    if time is None and len(columns) == 2 and columns[0].role in (None, COUNTER) and not columns[0].unit:
        return places[-1:], 0
    return places, time


def _single(columns: list[Column], header: list[str], wanted: str | None, where: str) -> Choice:
    places, time = _candidates(columns)
    if wanted is not None:
        *clock, item = (item.strip() for item in fold(wanted).split(","))
        places = [_needed(item, columns, header, where)]
        time = _needed(clock[0], columns, header, where) if clock else None if time in places else time
    elif len(in_gal := [place for place in places if gal_per_unit(columns[place].unit)]) == 1:
        places = [
            place
            for place in places
            if place in in_gal or (not columns[place].unit and columns[place].role is not None)
        ]
    if not places:
        raise InputError(f"{where}: by their names, none of its columns is acceleration")
    if len(places) > 1:
        raise InputError(
            f"{where}: has {len(places)} columns of values, but --axis is for one; "
            f"leave out --axis, or choose one, as in --columns {places[-1] + 1}"
        )
    return Choice((places[0],), time)


def _time(columns: list[Column]) -> int | None:
    places = [place for place, column in enumerate(columns) if column.role == TIME]
    return min(places, key=lambda place: columns[place].doubt, default=None)


def _only(columns: list[Column], axis: int, header: list[str], where: str) -> int | None:
    ranks = {
        place: (bool(column.unit) and not gal_per_unit(column.unit), column.doubt)
        for place, column in enumerate(columns)
        if column.role == axis
    }
    best = [place for place, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"{where}: more than one column is {AXES[axis]} (or {'xyz'[axis]}): "
            f"{_quoted(header, best)}; choose by name or number, as in {EXAMPLE}"
        )
    return best[0] if best else None


def _by_position(
    columns: list[Column], header: list[str], vertical: list[int], time: int | None, where: str
) -> Choice:
    places = [place for place, column in enumerate(columns) if column.role is None]
    in_gal = [place for place in places if gal_per_unit(columns[place].unit)]
    if len(places + vertical) == 4 and time is None and places[0] not in in_gal:
        time = places.pop(0)
    elif len(in_gal + vertical) == 3:
        places = in_gal
    elif time is None and columns[0].role == COUNTER:
        time = 0
    if len(places + vertical) == 3:
        # A column that is called horizontal cannot be the last.
        order = sorted(places, key=lambda place: UD in columns[place].may_be) if not vertical else places
        return Choice((*order, *vertical), time, by_position=True)
    others = [place for place, column in enumerate(columns) if column.role in (COUNTER, OTHER)]
    if others and len(places + vertical) < 3:
        raise InputError(
            f"{where}: a component is missing: by its name, {_quoted(header, others)} is not acceleration; "
            f"if it is, give {EXAMPLE}"
        )
    raise InputError(
        f"{where}: has {len(columns)} columns; a record needs three components after an optional time, "
        f"a header that names x, y, z or NS, EW, UD, or {EXAMPLE}"
        + ("" if header else "; if it is one component wrapped over columns, save it as one, and give --axis")
    )


def _as_asked(columns: list[Column], header: list[str], wanted: str, where: str) -> Choice:
    items, roles = parse_columns(wanted)
    places = [_place(item, columns) for item in items]
    if roles is None:
        meanings = [None if item in _SKIP else describe(item).role for item in items]
        describes_all = all(
            role is not None or item in _SKIP for role, item in zip(meanings, items, strict=True)
        )
        if describes_all and _is_whole_set(meanings):
            # As "time,UD,NS,EW", the list says what the file's columns are, in their order.
            in_order = [place for place, role in enumerate(meanings) if role is not None]
            if len(items) == 3 and len(columns) == 4 and columns[3].role != TIME:
                in_order = [1, 2, 3]
            elif len(items) != len(columns) and None in places:
                raise InputError(f"{where}: has {len(columns)} columns, but --columns lists {len(items)}")
            if None not in places and places != in_order:
                raise InputError(
                    f"{where}: --columns {quote(wanted)} is ambiguous here; write it as {EXAMPLE}"
                )
            places, roles = list(in_order), [role for role in meanings if role is not None]
        elif len(items) > 4:
            raise InputError(f"--columns: {quote(wanted)} lists more than a time, NS, EW and UD")
        else:
            roles = [TIME, NS, EW, UD][-len(items) :]
    chosen = {}
    for role, item, place in zip(roles, [item for item in items if item not in _SKIP], places, strict=False):
        chosen[role] = _needed(item, columns, header, where) if place is None else place
    if len(set(chosen.values())) < len(roles):
        raise InputError(f"{where}: --columns must give a different column for each of NS, EW and UD")
    axes = (chosen[NS], chosen[EW], chosen[UD])
    spare = [Column(None) if place in axes else column for place, column in enumerate(columns)]
    unnamed_first = 0 if len(columns) == 4 and 0 not in axes and columns[0].role in (None, COUNTER) else None
    time = chosen.get(TIME, _time(spare))
    return Choice(axes, unnamed_first if time is None else time)


def _place(item: str, columns: list[Column]) -> int | None:
    """By any of its names, with or without the unit, or else by its number from 1."""
    if item.isdecimal():
        return int(item) - 1 if len(item) < 6 and 1 <= int(item) <= len(columns) else None
    for dropped in ("$", r"\s*[(\[].*"):
        names = [{re.sub(dropped, "", name).casefold() for name in column.names} for column in columns]
        if len(found := [place for place, own in enumerate(names) if item.casefold() in own]) == 1:
            return found[0]
    return None


def _needed(item: str, columns: list[Column], header: list[str], where: str) -> int:
    if (place := _place(item, columns)) is None:
        known = _quoted(header, range(len(header))) or f"1 to {len(columns)}"
        raise InputError(f"{where}: --columns: no one column is {quote(item)}; it has {known}")
    return place


def _quoted(header: list[str], places: Sequence[int]) -> str:
    return ", ".join(quote(header[place]) for place in places[:12])
