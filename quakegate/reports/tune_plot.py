"""A tuning as a picture: each passage against the bars, and what they cost each earthquake."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from firmware.survey.tuning.evidence import Candidate
from firmware.survey.tuning.outcome import Outcome

BLUE, ORANGE, RED = "#1f5fa8", "#e08a00", "#c62828"


def plot_tuning(
    path: Path, candidates: Sequence[Candidate], left_out: Collection[int], found: Outcome
) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    passages, earthquakes = figure.subplots(1, 2, width_ratios=(3, 2))
    _draw_passages(passages, candidates, left_out, found)
    _draw_earthquakes(earthquakes, found)
    figure.legend(loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=110)


def _draw_passages(
    axes: Axes, candidates: Sequence[Candidate], left_out: Collection[int], found: Outcome
) -> None:
    signs, defaults = list(found["bars"]), np.array(list(found["default_bars"].values()))
    heights = np.array([[each.passage.heights[sign] for sign in signs] for each in candidates]) / defaults
    columns = np.arange(len(signs))
    places = columns + np.linspace(-0.35, 0.35, len(candidates))[:, None]
    is_out = np.array([number in left_out for number in range(len(candidates))])
    for chosen, style, colour, label in (
        (~is_out, ".", BLUE, "Learnt from"),
        (is_out, "x", ORANGE, "Left out"),
    ):
        axes.plot(
            places[chosen].ravel(), heights[chosen].ravel(), style, color=colour, markersize=4, label=label
        )
    for key, colour, dashed, label in (
        ("default_bars", "grey", False, "Default bar"),
        ("bars", RED, False, "This site's bar"),
        ("ceilings", "black", True, "Ceiling"),
    ):
        levels = np.array(list(found[key].values())) / defaults
        axes.hlines(
            levels, columns - 0.4, columns + 0.4, colour, "dotted" if dashed else "solid", label=label
        )
    stops = found["needless_stops"]
    axes.set_title(
        f"Of {stops['of']} passages held out, {stops['before']} stopped trains, and now {stops['after']}"
    )
    axes.set(yscale="log", ylabel="Height, times the default bar", xticks=columns, xticklabels=signs)
    axes.set_yticks([0.25, 0.5, 1, 2, 4, 8], ["0.25 or less", "0.5", "1", "2", "4", "8 or more"])
    axes.minorticks_off()


def _draw_earthquakes(axes: Axes, found: Outcome) -> None:
    stopped = [each for each in found["earthquakes"] if each["before_s"] is not None]
    still = [each for each in stopped if each["after_s"] is not None]
    delays_s = [each["after_s"] - each["before_s"] for each in still]
    axes.plot([each["intensity"] for each in still], delays_s, "o", color=BLUE, markersize=4)
    if lost := [each["intensity"] for each in stopped if each["after_s"] is None]:
        axes.plot(
            lost, [1.1 * max([1, *delays_s])] * len(lost), "^", color=RED, label="No longer stops trains"
        )
    axes.set_title("Synthetic earthquakes" if found["synthetic_earthquakes"] else "Earthquakes")
    axes.set(xlabel="JMA intensity", ylabel="Delay added, s")
    axes.grid(alpha=0.3)
