"""A record that was sampled faster than the gateway runs, brought down to a rate that it takes."""

import math
from dataclasses import replace

import numpy as np

from formats.records.limits import MAX_RATE_HZ, RATE_SLACK
from formats.records.record import Record

_KEPT_SHARE = 0.4  # of the new rate. From half of it, everything would fold down into the band of earthquakes
_REJECTION_DB = 100.0


def decimated(record: Record) -> Record:
    """Filtered without delay, so that times stay as they are."""
    from scipy.signal import firwin, kaiserord, resample_poly

    least = math.ceil(record.rate_hz / (MAX_RATE_HZ * (1 + RATE_SLACK)))
    factor = next((each for each in range(least, 2 * least) if record.rate_hz % each == 0), least)
    rate_hz = record.rate_hz / factor
    taps, beta = kaiserord(_REJECTION_DB, (1 - 2 * _KEPT_SHARE) / factor)
    low_pass = firwin(taps | 1, (0.5 + _KEPT_SHARE) / factor, window=("kaiser", beta))
    # Mirrored ends keep offset and gravity from looking like a step.
    gal = resample_poly(record.gal, 1, factor, window=low_pass, padtype="symmetric")
    # A mirror also makes a pulse of fast vibration, so the few samples that saw one are held level.
    if 20 * (edge := taps // (2 * factor) + 1) < len(gal):
        gal[:edge], gal[-edge:] = gal[edge], gal[-edge - 1]
    note = (
        f"its {record.duration_s:.3g} s at {record.rate_hz:g} Hz were decimated to {rate_hz:g} Hz, "
        f"so vibration above {_KEPT_SHARE * rate_hz:g} Hz is left out"
    )
    return replace(record, rate_hz=rate_hz, gal=np.ascontiguousarray(gal), notes=(*record.notes, note))
