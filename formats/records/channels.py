"""From pieces of single channels to three that start and end together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formats.errors import InputError
from formats.records.limits import MAX_BRIDGED_SHARE, MAX_GAP_S, check_length

AXES = ("NS", "EW", "UD")
# Channels are cut at packet boundaries and so differ a little. Beyond this, one has been truncated.
MIN_COMMON_SHARE = 0.8

Piece = tuple[float, NDArray[Any]]  # the time of the first sample, and the samples
GAP_LIMITS = f"gaps are bridged up to {MAX_GAP_S:g} s each and {MAX_BRIDGED_SHARE:.0%} of a record"


class Flaw(NamedTuple):
    at_s: float
    length_s: float  # of a gap; negative for an overlap


@dataclass(frozen=True)
class Channel:
    name: str  # file and component, for messages
    start_s: float
    values: NDArray[Any]
    gal_per_value: float


def join(
    name: str, pieces: list[Piece], rate_hz: float, tolerance_s: float, flaws: list[Flaw] | None = None
) -> Piece:
    """One run of samples from pieces in any order. Repeats are dropped.

    A gap, or an overlap with other samples, is an error, unless it is brief and there is a list to add it to.
    """
    pieces = sorted(pieces, key=lambda piece: piece[0])
    first_s = end_s = pieces[0][0]
    brief_s = 0.0 if flaws is None else MAX_GAP_S + 0.5 / rate_hz
    size = sum(len(samples) for _, samples in pieces)
    values = np.empty(size + round(MAX_BRIDGED_SHARE * size), dtype=np.float64)
    count = bridged = dropped = 0
    found = []
    for start_s, samples in pieces:
        step_s = start_s - end_s
        if step_s > tolerance_s:
            missing = round(step_s * rate_hz)
            bridged += missing
            if step_s > brief_s or size + bridged > len(values):
                raise InputError(
                    f"{name}: has a gap of {step_s:.3f} s at {end_s - first_s:.2f} s; {GAP_LIMITS}"
                )
            values[count : count + missing] = np.linspace(values[count - 1], samples[0], missing + 2)[1:-1]
            count += missing
            found.append(Flaw(end_s - first_s, step_s))
        repeated = min(round(-step_s * rate_hz), count) if step_s < -tolerance_s else 0
        if repeated and not np.array_equal(
            values[count - repeated : count][: len(samples)], samples[:repeated]
        ):
            dropped += min(repeated, len(samples))
            if -step_s > brief_s or dropped > MAX_BRIDGED_SHARE * size:
                raise InputError(
                    f"{name}: overlaps itself with different samples at {start_s - first_s:.2f} s"
                )
            found.append(Flaw(start_s - first_s, step_s))
        fresh = samples[repeated:]
        if len(fresh):
            values[count : count + len(fresh)] = fresh
            count += len(fresh)
            end_s = start_s + len(samples) / rate_hz
    if flaws is not None:
        flaws += found
    return first_s, values[:count]


def flaw_notes(flaws: Sequence[Flaw]) -> tuple[str, ...]:
    notes = []
    kinds = (
        (1, "a gap", "bridged by a straight line, so a peak there would be missed"),
        (-1, "an overlap", "mended by dropping the later samples"),
    )
    for sign, kind, remedy in kinds:
        if own := [flaw for flaw in flaws if sign * flaw.length_s > 0]:
            longest = max(own, key=lambda flaw: abs(flaw.length_s))
            others = len({round(flaw.at_s, 1) for flaw in own}) - 1  # the three channels usually share one
            more = f" (and {others} more, none longer)" if others else ""
            notes.append(
                f"{kind} of {abs(longest.length_s):.3f} s at {longest.at_s:.2f} s{more} was {remedy}"
            )
    return tuple(notes)


def align(
    channels: Sequence[Channel],
    rate_hz: float,
    min_share: float = MIN_COMMON_SHARE,
    axes: Sequence[int] = (0, 1, 2),
) -> tuple[NDArray[np.float64], float, tuple[str, ...]]:
    """The span that all three cover, in Gal; the time it starts; and a note of what was left out."""
    start_s = max(channel.start_s for channel in channels)
    runs = [channel.values[round((start_s - channel.start_s) * rate_hz) :] for channel in channels]
    common = min(map(len, runs))
    longest = max(len(channel.values) for channel in channels)
    check_length(common, channels[0].name)
    if common < min_share * longest:
        shortest = min(channels, key=lambda channel: (len(channel.values), -channel.start_s))
        raise InputError(
            f"{shortest.name}: is truncated or from another time: the three components share "
            f"only {common / rate_hz:.2f} s of {longest / rate_hz:.2f} s"
        )
    gal = np.zeros((common, 3))
    with np.errstate(over="ignore", invalid="ignore"):  # reported by sample number once loaded
        for axis, channel, run in zip(axes, channels, runs, strict=True):
            np.multiply(run[:common], channel.gal_per_value, out=gal[:, axis])
    left_out = f"{(longest - common) / rate_hz:.2f} s not covered by all three components were left out"
    return gal, start_s, (left_out,) if longest > common else ()


def give_axis(may_be: Sequence[int]) -> str:
    """The option that plays a lone component, for a message."""
    return "--axis " + "|".join(AXES[axis].lower() for axis in may_be)


def degrees_from_north_south(azimuth_deg: float) -> float:
    """Of two horizontal components, the one for which this is smaller stands for NS."""
    return abs((azimuth_deg + 90) % 180 - 90)
