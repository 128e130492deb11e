"""The time from the P wave's arrival to the relay, as railways quote it."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from bench.markdown import table
from bench.validation.trials import Trial
from bench.waves import Wave
from dsp.intensity import jma_intensity
from formats.records import Record

QUIET_S, BEFORE_S, AFTER_S = 1.0, 5.0, 0.5
# The search starts where the vertical motion first stands clear of the noise, and of any faint foreshock.
NOISE_FACTOR, PEAK_SHARE, MOST_GAL = 6.0, 0.02, 1.0
STRONG_INTENSITY, TRADED_GAL = 4.5, (3.0, 5.0, 7.5, 10.0)
INTENSITIES = {"3.5-4.5": (3.5, 4.5), "4.5-5.5": (4.5, 5.5), "5.5 and up": (5.5, math.inf)}
DISTANCES_KM = {"under 100 km": (0, 100), "100 km and more": (100, math.inf)}
EARTH_KM = 6371.0


def pick_s(gal: Wave, rate_hz: float) -> float | None:
    """Where the vertical motion is best split into two variances, by Akaike's information criterion.

    None if the record begins too late to show it.
    """
    quiet = round(QUIET_S * rate_hz)
    vertical = sosfilt(butter(2, 1.0, "high", fs=rate_hz, output="sos"), gal[:, 2] - gal[:quiet, 2].mean())
    clear_gal = max(NOISE_FACTOR * vertical[:quiet].std(), min(PEAK_SHARE * np.abs(vertical).max(), MOST_GAL))
    clear = int((np.abs(vertical) > clear_gal).argmax())
    if clear <= quiet:
        return None
    first = max(clear - round(BEFORE_S * rate_hz), 0)
    energy = np.cumsum(vertical[first : clear + round(AFTER_S * rate_hz)] ** 2 + 1e-8)
    before = np.arange(10, len(energy) - 10)
    after = len(energy) - before
    criterion = before * np.log(energy[before - 1] / before) + after * np.log(
        (energy[-1] - energy[before - 1]) / after
    )
    return float(first + before[criterion.argmin()]) / rate_hz


def distance_km(record: Record) -> float | None:
    """To the hypocentre. Only NIED's headers give it."""
    with Path(record.name).open("rb") as file:
        lines = file.read(600).decode("ascii", "replace").splitlines()
    header = {line[:18].strip(): line[18:] for line in lines}
    if "Station Lat." not in header:
        return None
    lat, lon, site_lat, site_lon = (
        math.radians(float(header[key])) for key in ("Lat.", "Long.", "Station Lat.", "Station Long.")
    )
    cosine = math.sin(lat) * math.sin(site_lat) + math.cos(lat) * math.cos(site_lat) * math.cos(
        lon - site_lon
    )
    return math.hypot(EARTH_KM * math.acos(min(cosine, 1.0)), float(header["Depth. (km)"]))


def report(records: Sequence[Record], example_gal: float, strong_gal: float) -> str:
    """A record that never stops counts as an endless time."""
    rules = [*(("p_wave", gal) for gal in TRADED_GAL), ("pga_5hz", strong_gal), ("ri", 2.0)]
    found, unpicked = [], 0
    for record in records:
        if (intensity := jma_intensity(record.gal, record.rate_hz)) < INTENSITIES["3.5-4.5"][0]:
            continue
        if (arrival_s := pick_s(record.gal, record.rate_hz)) is None:
            unpicked += 1
            continue
        times_s = Trial("", "", np.ascontiguousarray(record.gal), record.rate_hz).guarded_s(rules) - arrival_s
        found.append([intensity, distance_km(record) or math.nan, *np.minimum(times_s, times_s[-2])])
    intensities, distances_km, times_s = np.array(found)[:, 0], np.array(found)[:, 1], np.array(found)[:, 2:]
    strong = intensities >= STRONG_INTENSITY
    groups = {"From intensity 4.5": strong}
    groups |= {
        f"Intensity {name}": (intensities >= a) & (intensities < b) for name, (a, b) in INTENSITIES.items()
    }
    groups |= {
        f"From 3.5, {name}": (distances_km >= a) & (distances_km < b) for name, (a, b) in DISTANCES_KM.items()
    }
    rows = [
        [name, chosen.sum(), *(f"{each:.1f}" for each in np.median(times_s[chosen], axis=0))]
        for name, chosen in groups.items()
        if chosen.any()
    ]
    titles = [f"{gal:g} Gal" + " (the example)" * (gal == example_gal) for gal in TRADED_GAL]
    mean_s = times_s[strong, TRADED_GAL.index(example_gal)].mean()
    return (
        table(("Median from the P wave's arrival, s", "Records", *titles, "5HzPGA 40 Gal", "RI 2.0"), rows)
        + f"\n\nThe example's mean from intensity 4.5 is {mean_s:.1f} s. Records with no pick: {unpicked}."
    )
