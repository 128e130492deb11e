"""The judges' own reckoning of the ground: the main line runs due north, and its branch due east."""

from bench.simulation.history import BRANCH_KM, JUNCTION, LENGTH_KM, NAMES, POSTS_KM
from bench.simulation.office import EAST_KM_PER_DEGREE, KM_PER_DEGREE
from dispatch.ledger.rows import Row
from dispatch.web.page_data import View

Cells = frozenset[int]  # each is 100 m, counted from the main line's southern end
BRANCH_FROM_KM = 100.0  # the branch's are counted on from here
BRANCH = "the branch"  # a section like the gateways', but for which the junction's gateway answers
_HALF_SECTION_KM = LENGTH_KM / len(NAMES) / 2


def gateway_of(section: str) -> str:
    return JUNCTION if section == BRANCH else section


def post_km(section: str) -> float:
    return BRANCH_FROM_KM + 0.05 if section == BRANCH else POSTS_KM[NAMES.index(section)]


def section_km(site: str) -> tuple[float, float]:
    if site == BRANCH:
        return BRANCH_FROM_KM, BRANCH_FROM_KM + BRANCH_KM
    return post_km(site) - _HALF_SECTION_KM, post_km(site) + _HALF_SECTION_KM


def cells_between(from_km: float, to_km: float) -> Cells:
    return frozenset(range(round(from_km * 10), round(to_km * 10)))


def ground_km(one: View, first_km: float) -> tuple[float, float]:
    """Of a range that the server gives, when the main line's posts begin at `first_km`."""
    shift_km = BRANCH_FROM_KM if "branch" in one.get("line", "") else -first_km
    return one["from_km"] + shift_km, one["to_km"] + shift_km


def cells_in(one: View, first_km: float) -> Cells:
    return cells_between(*ground_km(one, first_km))


def cells_of(row: Row) -> Cells:
    (_, south, west), (_, north, east) = row.ground[0], row.ground[-1]
    if east > west:
        return cells_between(*(BRANCH_FROM_KM + (lon - 138) * EAST_KM_PER_DEGREE for lon in (west, east)))
    return cells_between(*((lat - 36) * KM_PER_DEGREE for lat in (south, north)))
