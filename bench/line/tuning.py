"""Chooses the constants in hazard/line/parameters.py, from the earthquakes of 2003 and 2004 only.

python -m bench.line.tuning ../shared
"""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TypeVar

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import least_squares, minimize

from bench.line.network import Quake, learn, read_quakes, without_stations
from hazard.geo import Floats
from hazard.line import kriging
from hazard.line.ground import Knowledge
from hazard.line.history import History, covariance
from hazard.line.locate import Sources
from hazard.line.parameters import Field, Repeatability

Model = TypeVar("Model", Field, Repeatability)

YEARS = (2003, 2004)
TARGETS_PER_CASE = 60
# The search starts from round guesses, never from the values that it chose before.
FIRST_REPEATABILITY = Repeatability(site=0.4, path=0.2, path_km=80, path_mj=2, noise=0.15)
FIRST_FIELD = Field(
    near=0.3,
    near_km=20,
    ray=0.6,
    ray_radians=1.5,
    ray_per_log_distance=0.3,
    slope=0.4,
    trend_gain=1,
    source_doubt=2,
    term_gain=1,
    term_slope=0.15,
    pattern=1,
    term_doubt=1,
    noise=0.15,
    unknown_ground=0.35,
    unknown_shared=0.25,
    unknown_km=15,
    prior_stations=15,
)


def choose_repeatability(history: History) -> Repeatability:
    """By the likelihood of each station's series of residuals."""
    past = Sources.of(history.sources)

    def cost(steps: Floats) -> float:
        model = _moved(FIRST_REPEATABILITY, steps)
        among = covariance(past, past, model) + model.noise**2 * np.eye(len(history.sources))
        total = 0.0
        for records in history.records_by_station:
            events, residual = history.event[records], history.residual[records]
            own = among[events[:, None], events]
            total += residual @ np.linalg.solve(own, residual) + np.linalg.slogdet(own)[1]
        return total / len(history.residual)

    return _moved(FIRST_REPEATABILITY, minimize(cost, np.zeros(5), method="L-BFGS-B", tol=1e-6).x)


def choose_field(cases: list[tuple[kriging.Problem, Floats]]) -> Field:
    """By the likelihood of held-out stations, which rewards a small error and an honest sigma alike."""
    truth = np.concatenate([values for _, values in cases])

    def misfits(steps: Floats) -> Floats:
        field = _moved(FIRST_FIELD, steps)
        value, sigma = np.concatenate([kriging.solve(problem, field) for problem, _ in cases], axis=1)
        # Squared and summed, these are minus twice the log likelihood, and a mild pull to the first guess.
        return np.r_[(value - truth) / sigma, np.sqrt(2 * np.log(sigma / 0.01)), 2 * steps]

    found = least_squares(
        misfits, np.zeros(len(asdict(FIRST_FIELD))), _slopes(misfits), ftol=1e-5, max_nfev=7
    )
    return _moved(FIRST_FIELD, found.x)


def held_out_cases(quakes: list[Quake], model: Repeatability) -> Iterator[tuple[kriging.Problem, Floats]]:
    """Each year with terms from the other, in the conditions that the estimator has to serve."""
    random = np.random.default_rng(0)
    for year in YEARS:
        others = [quake for quake in quakes if quake.year != year]
        full, patchy = learn(others), learn(without_stations(others, 0.4))
        for number, quake in enumerate(quake for quake in quakes if quake.year == year):
            for turn, knowledge in enumerate(
                (full, patchy, Knowledge(full.terms) if number % 2 else Knowledge())
            ):
                parts = 16 if random.random() < 0.2 else 4  # some networks are sparse
                observed, targets = quake.split(parts, int(random.integers(parts)))
                targets = targets.take(random.permutation(len(targets))[:TARGETS_PER_CASE])
                source = quake.source if (number // 2 + turn) % 2 else None
                if len(observed) and len(targets):
                    yield kriging.pose(observed, targets.places, source, knowledge, model), targets.values


def _moved(model: Model, steps: Floats) -> Model:
    """Steps are logarithmic, so every constant stays positive."""
    factors = np.exp(steps).tolist()
    return replace(
        model, **{name: x * f for (name, x), f in zip(asdict(model).items(), factors, strict=True)}
    )


def _slopes(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    def jacobian(at: Floats) -> Floats:
        here = function(at)
        return np.transpose([(function(at + 0.01 * axis) - here) / 0.01 for axis in np.eye(len(at))])

    return jacobian


def main(shared: Path) -> None:
    quakes = [quake for quake in read_quakes(shared) if quake.year in YEARS]
    repeatability = choose_repeatability(learn(quakes).history["intensity"])
    field = choose_field(list(held_out_cases(quakes, repeatability)))
    for model in (repeatability, field):
        print(type(model).__name__)
        for name, value in asdict(model).items():
            print(f"    {name} = {value:.3g}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared"))
