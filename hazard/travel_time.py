"""When the S wave arrives: the first arrival through flat layers."""

import numpy as np
from numpy.typing import ArrayLike

from hazard.geo import Floats

MODEL = "iasp91 crust and upper mantle as flat layers"
LAYER_TOPS_KM = np.array([0.0, 20.0, 35.0, 210.0, 410.0])
S_SPEEDS_KM_S = np.array([3.36, 3.75, 4.49, 4.70, 5.30])
_LAYER_BOTTOMS_KM = np.append(LAYER_TOPS_KM[1:], np.inf)
_RAYS = np.sin(np.linspace(0, np.pi / 2, 400))


def _thickness_above_km(depth_km: float) -> Floats:
    return np.maximum(np.minimum(_LAYER_BOTTOMS_KM, depth_km) - LAYER_TOPS_KM, 0)


def _vertical_slowness(horizontal_s_km: ArrayLike) -> Floats:
    return np.sqrt(np.maximum(S_SPEEDS_KM_S**-2 - np.asarray(horizontal_s_km)[..., None] ** 2, 0))


def s_wave_s(epicentral_km: ArrayLike, depth_km: float) -> Floats:
    """Seconds from the origin time."""
    x = np.asarray(epicentral_km, dtype=float)
    upward_km = _thickness_above_km(depth_km)
    layer = int(np.searchsorted(LAYER_TOPS_KM, depth_km, side="right")) - 1
    # The direct ray is the one whose horizontal slowness p makes p x + tau(p) largest.
    slowness = _RAYS / S_SPEEDS_KM_S[layer]
    first = (x[..., None] * slowness + _vertical_slowness(slowness) @ upward_km).max(axis=-1)
    for top_km, speed in zip(LAYER_TOPS_KM[layer + 1 :], S_SPEEDS_KM_S[layer + 1 :], strict=True):
        # A head wave goes down to a faster layer, along it and up, and exists only beyond some distance.
        path_km = 2 * _thickness_above_km(top_km) - upward_km
        vertical = _vertical_slowness(1 / speed)
        crossed = path_km > 0
        critical_km = (path_km[crossed] / (speed * vertical[crossed])).sum()
        first = np.where(x >= critical_km, np.minimum(first, x / speed + vertical @ path_km), first)
    return first
