"""SAC and the other formats that ObsPy reads, as packets, so that they are put together as miniSEED is."""

import tempfile
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from formats.errors import InputError
from formats.foreign import obspy_format
from formats.records.column_names import EW, NS, UD, describe
from formats.records.limits import MAX_IN_MEMORY_BYTES
from formats.records.mseed_packets import ChannelId, Packet
from formats.records.source import Source

# A pickle runs code when it is merely examined, and the others name further files to open.
_NEVER = ("PICKLE", "CSS", "NNSA_KB_CORE", "Q")
_SAC_QUANTITIES = {6: "displacement", 7: "velocity"}
_SAC_ACCELERATION = 8


def is_readable(source: Source) -> bool:
    """For a file with no signature that we know."""
    if find_spec("obspy") is None:
        return False
    try:
        return bool(_traces(source))
    except InputError:
        return False


def read_packets(source: Source, unpack: bool, span: slice = slice(0, None)) -> Iterator[Packet]:
    if find_spec("obspy") is None:
        raise InputError(
            f"{source.name}: seems to be {obspy_format(source.head())}, which needs ObsPy: "
            "install quakegate[obspy]"
        )
    for trace in _traces(source):
        stats = trace.stats
        if quantity := _SAC_QUANTITIES.get(stats.get("sac", {}).get("idep")):
            raise InputError(f"{source.name}: its header says that it holds {quantity}, not acceleration")
        if stats.npts > 0 and stats.sampling_rate > 0:
            timing = (stats.starttime.timestamp, float(f"{stats.sampling_rate:.7g}"), stats.npts)
            # Marked as floating, since these formats keep physical values in whole numbers too.
            samples = trace.data if unpack else None
            # Where SLIST or TSPAIR leaves the unit empty, ObsPy gives the word before it.
            unit = stats.get("ascii", {}).get("unit", "").removeprefix("FLOAT").removeprefix("INTEGER")
            yield Packet(
                _channel_id(stats), *timing, True, samples, slice(0, 0), unit
            )  # read whole each time


def _traces(source: Source) -> list[Any]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from obspy.core.util.base import ENTRY_POINTS
        from obspy.core.util.misc import buffered_load_entry_point

        path = Path(scratch, "wave")  # several of its readers take only a name
        path.write_bytes(source.read(MAX_IN_MEMORY_BYTES))
        try:
            for kind in (kind for kind in ENTRY_POINTS["waveform"] if kind not in _NEVER):
                group = f"obspy.plugin.waveform.{kind}"
                if buffered_load_entry_point("obspy", group, "isFormat")(str(path)):
                    return list(buffered_load_entry_point("obspy", group, "readFormat")(str(path)))
        except Exception as error:  # its readers raise whatever they meet
            cause = " ".join(str(error).split())[:200]
            raise InputError(f"{source.name}: is truncated or damaged, says ObsPy: {cause}") from error
    raise InputError(f"{source.name}: is truncated or damaged: ObsPy cannot tell its format")


def _channel_id(stats: Any) -> ChannelId:
    """With a SEED code, from SAC's angles or from a name such as UD."""
    sac, code, location = stats.get("sac", {}), stats.channel.strip(), stats.location.strip()
    role = describe(code).role
    is_seed = len(code) == 3 and code[:2].isalpha() and code[:2].upper() not in ("NS", "EW", "UD", "CH")
    is_seed = is_seed and code[2] in "NEZ123XYRT" and code.upper() not in ("VER", "VRT", "LAT", "LON")
    letter = code[2] if is_seed else ""
    role = EW if code.upper() == "T" else role
    if sac.get("cmpinc") in (0, 180) and letter in ("", "1", "2", "3") and role is None:
        letter = "Z"
    elif not is_seed and role in (NS, EW, UD):
        letter = "NEZ"[role]
        location += code[2:] if code[2:].isdigit() else ""  # KiK-net's UD1 and UD2 are two sensors
    elif not letter and sac.get("cmpinc") == 90 and "cmpaz" in sac:
        letter = "N" if (sac["cmpaz"] + 45) % 180 < 90 else "E"
    band = code[:2] if is_seed and sac.get("idep") != _SAC_ACCELERATION else "HN"
    return ChannelId(stats.network.strip(), stats.station.strip(), location, band + (letter or code[-1:]))
