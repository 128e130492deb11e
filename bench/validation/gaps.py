"""How much of a real record's peak one gap can hide, against what alarm/health/gaps.py assumes."""

from collections.abc import Sequence

import numpy as np

from alarm.health.gaps import HIDDEN_PER_S, MOST_HIDDEN
from bench.markdown import table
from bench.validation.trials import Trial
from bench.waves import Wave
from dsp.indices import BASIC_NAMES
from dsp.summary import index_series
from dsp.watch import Watch

GAPS_S = (0.01, 0.03, 0.1, 0.3)
PLACES = np.linspace(-1, 0.25, 6)  # where a gap begins, in its own lengths or in 0.1 s, from the peak
AROUND_S = 15.0


def hidden_shares(record: Trial, gap_s: float) -> Wave:
    """For each basic index, the most that it loses to a gap near the peak of 5HzPGA."""
    rate_hz, around = record.rate_hz, round(AROUND_S * record.rate_hz)
    peak = int(index_series(record.gal, rate_hz)["pga_5hz"].argmax())
    # The first second gives the zero level.
    first = max(round(rate_hz), peak - around)
    gal = np.concatenate([record.gal[: round(rate_hz)], record.gal[first : peak + around]])
    peak += round(rate_hz) - first

    def peaks(missing: slice) -> Wave:
        watch, rest = Watch(rate_hz, []), gal.copy()
        rest[missing] = np.nan
        while (position := watch.until_news(rest)) >= 0:
            rest = rest[position + 1 :]
        return np.array([watch.peaks()[index] for index in BASIC_NAMES])

    starts = (peak + round(place * max(gap_s, 0.1) * rate_hz) for place in PLACES)
    least = np.min([peaks(slice(at, at + max(1, round(gap_s * rate_hz)))) for at in starts], axis=0)
    return np.asarray(1 - least / peaks(slice(0)))


def report(records: Sequence[Trial]) -> str:
    rows = []
    for gap_s in GAPS_S:
        most = np.max([hidden_shares(record, gap_s) for record in records], axis=0)
        assumed = min(HIDDEN_PER_S * gap_s, MOST_HIDDEN)
        rows.append([gap_s, *(f"{share:.0%}" for share in (assumed, *most))])
    return table(("Gap, s", "Assumed", *BASIC_NAMES), rows)
