"""One site's own intensity equation, regressed on the earthquakes that it has recorded.

I = p Mj - q log(X - L/2) + r min(D, 100) + s + sector term,   L = 10^(0.5 Mj - 1.94)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hazard import attenuation, geo
from hazard.geo import Floats
from hazard.source import Source

MIN_EVENTS = 12
MIN_MJ_SPAN = 0.5
SECTORS = 8
MIN_DISTANCE_KM = 3.0
# A sector's term is shrunk as if this many more earthquakes there had shown no effect.
SECTOR_PRIOR_EVENTS = 2.0
# Sectors add eight coefficients, so a gain within chance does not justify them.
SECTOR_MIN_GAIN = 0.02
MJ_MARGIN = 0.5
DISTANCE_MARGIN = 2.0


@dataclass(frozen=True)
class SiteEquation:
    p: float
    q: float
    r: float
    s: float
    sectors: tuple[float, ...]  # by 45 degrees of epicentre azimuth, clockwise from north; or empty
    sigma: float  # cross-validated
    count: int
    mj_range: tuple[float, float]
    distance_range_km: tuple[float, float]

    def intensity(self, source: Source, lat: float, lon: float) -> float:
        coefficients = np.array([self.p, self.q, self.r, self.s, *self.sectors])
        return float(_regressors(source, lat, lon)[: len(coefficients)] @ coefficients)

    def covers(self, source: Source, lat: float, lon: float) -> bool:
        """Whether this is near enough to the fitted earthquakes: the form has no saturation."""
        (weakest, strongest), (nearest, farthest) = self.mj_range, self.distance_range_km
        return (
            weakest - MJ_MARGIN <= source.mj <= strongest + MJ_MARGIN
            and nearest / DISTANCE_MARGIN <= _distance_km(source, lat, lon) <= farthest * DISTANCE_MARGIN
        )


@dataclass(frozen=True)
class Trial:
    """A model, and its prediction of each earthquake when that one was left out of the fit."""

    name: str
    held_out: Floats
    rms: float
    equation: SiteEquation | None  # None for the railway equation


@dataclass(frozen=True)
class Comparison:
    observed: Floats
    scored: NDArray[np.bool_]  # the earthquakes that the errors are taken over
    azimuth_deg: Floats
    railway: Trial
    plain: Trial
    by_sector: Trial

    @property
    def trials(self) -> tuple[Trial, ...]:
        return self.railway, self.plain, self.by_sector

    @property
    def best(self) -> Trial:
        own = self.by_sector if self.by_sector.rms < self.plain.rms * (1 - SECTOR_MIN_GAIN) else self.plain
        # Few or clustered earthquakes can fit an equation in which shaking grows with distance.
        physical = own.equation is not None and own.equation.p > 0 and own.equation.q > 0
        return own if physical and own.rms < self.railway.rms else self.railway


def _distance_km(source: Source, lat: float, lon: float) -> float:
    length_km = 0.0 if source.fault else 10 ** (0.5 * source.mj - 1.94)
    return max(float(source.distance_km(lat, lon)) - length_km / 2, MIN_DISTANCE_KM)


def _regressors(source: Source, lat: float, lon: float) -> Floats:
    sector = int(geo.azimuth_deg(lat, lon, source.lat, source.lon) // (360 / SECTORS)) % SECTORS
    spreading = -np.log10(_distance_km(source, lat, lon))
    return np.array([source.mj, spreading, min(source.depth_km, 100), 1, *np.eye(SECTORS)[sector]])


def _regress(design: Floats, observed: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and leave-one-out predictions, which a linear fit gives in closed form."""
    penalty = np.sqrt(SECTOR_PRIOR_EVENTS) * np.eye(design.shape[1])[4:]
    solver = np.linalg.pinv(np.vstack([design, penalty]))[:, : len(observed)]
    coefficients = solver @ observed
    leverage = np.einsum("ij,ji->i", design, solver)
    return coefficients, observed - (observed - design @ coefficients) / np.maximum(1 - leverage, 1e-3)


def compare(sources: Sequence[Source], intensity: ArrayLike, lat: float, lon: float) -> Comparison:
    """Fit the site's equation with and without sectors, beside the railway equation with a site term."""
    observed = np.asarray(intensity, dtype=float)
    count = len(observed)
    if count < MIN_EVENTS:
        raise ValueError(f"a site's own equation needs at least {MIN_EVENTS} earthquakes; there are {count}")
    design = np.array([_regressors(source, lat, lon) for source in sources])
    mj, distance_km = design[:, 0], 10 ** -design[:, 1]
    if np.ptp(mj) < MIN_MJ_SPAN or distance_km.max() < 1.5 * distance_km.min():
        raise ValueError(
            "the earthquakes are too alike in magnitude or distance to fit a site's own equation"
        )

    # The railway equation is far off beyond its range, which would hand the comparison to its rivals.
    scored = attenuation.within_fitted_distance(mj, [source.distance_km(lat, lon) for source in sources])
    if scored.sum() < MIN_EVENTS / 2:
        scored[:] = True

    def rms(held_out: Floats) -> float:
        return float(np.sqrt(np.mean((observed - held_out)[scored] ** 2)))

    def own(name: str, columns: int) -> Trial:
        coefficients, held_out = _regress(design[:, :columns], observed)
        p, q, r, s, *sectors = coefficients.tolist()
        spans = (float(mj.min()), float(mj.max())), (float(distance_km.min()), float(distance_km.max()))
        equation = SiteEquation(p, q, r, s, tuple(sectors), rms(held_out), count, *spans)
        return Trial(name, held_out, equation.sigma, equation)

    published = np.array([attenuation.level("intensity", source, lat, lon) for source in sources])
    residual = (observed - published) * scored
    with_term = published + (residual.sum() - residual) / (scored.sum() - scored)
    return Comparison(
        observed,
        scored,
        geo.azimuth_deg(lat, lon, [source.lat for source in sources], [source.lon for source in sources]),
        Trial("railway equation with a site term", with_term, rms(with_term), None),
        own("own equation", 4),
        own("own equation with sectors", 4 + SECTORS),
    )
