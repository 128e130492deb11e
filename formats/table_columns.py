"""The names that people give to the columns of a table, and those that only come close."""

import difflib
import re
from collections.abc import Sequence
from functools import lru_cache

from formats.text import fold


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_VS30 = _words("vs30 avs30 vs30ms avs30ms vs30msec avs30msec vs30mps avs avsms 平均s波速度 平均s波速度ms")
_POSTS = _words("キロ程 kp chainage キロポスト kilopost kilometrepost kmpost")
# In order of preference, and only used when the column's own name is absent.
ALIASES = {
    "lat": _words(
        "latitude latdeg latitudedeg latdd 緯度 北緯 緯度度 纬度 stationlat stationlatitude sitelat stla"
    ),
    "lon": _words(
        "longitude lng long londeg longitudedeg londd 経度 東経 経度度 经度 經度 "
        "stationlon stationlongitude sitelon stlo"
    ),
    "station": _words(
        "stationcode stationid stationname site 観測点 観測点名 地点 地点名 観測点コード 観測点名称 地点名称 "
        "sitecode siteid sitename gateway sta stn name 名称 名前 "
        "駅名 駅 地震計 設置場所 站名 測站 code id location"
    ),
    "intensity": _words("jmaintensity 計測震度 instrumentalintensity seismicintensity ijma 計測震度値"),
    "si_kine": _words("sicms si値 si値kine si値cms si値カイン"),
    "pga_gal": _words("pgacms2 最大加速度gal 最大加速度ガル"),
    "pga_5hz_gal": _words("5hzpga 5hzpgagal 警報用最大加速度 警報用最大加速度gal"),
    "event": _words("eventid 地震 地震id"),
    "depth_km": _words("depth 深さ 深さkm"),
    "mj": _words("mjma magnitude マグニチュード"),
    "vs30_m_s": _VS30,
    "d1400_m": _words("d1400 z1400 z1400m"),
    "area": _words("areacode 区域コード 地域コード 細分区域コード"),
    "km": tuple(name + unit for name in ("km", "kilometre", "kilometer", *_POSTS) for unit in ("", "km")),
    "chainage_m": tuple(name + "m" for name in _POSTS),
    "lat_min": _words("latitudemin latminutes 緯度分"),
    "lat_sec": _words("latitudesec latseconds 緯度秒"),
    "lon_min": _words("longitudemin lonminutes 経度分"),
    "lon_sec": _words("longitudesec lonseconds 経度秒"),
}
# Names that suggest a column, but leave its unit or its meaning open.
_HINTS = {
    "vs30_m_s": r"vs30|v30|^a?vs|s波速度|shearwave|増幅率|^arv",
    "d1400_m": r"1400|^z14|基盤深",
    "area": r"area|区域|地域|予報区|細分|エリア|region|zone|^(?:jma|eew)(?:code|$)",
    "intensity": r"震度|shindo|intensity",
    "si_kine": r"^si(?:$|値|value|ms)",
    "pga_gal": r"^pga(?!5)|最大加速度",
    "pga_5hz_gal": r"5hz",
    "km": r"キロ|^k[mp](?!h)|(?:start|from|begin|end|to)k[mp]|chainage|kilo|mile|距離"
    r"|^(?:start|from|begin|end|to)m$|railway:position|測点|^post(?!al|code)",
    "event": r"^event|^earthquake",
}
_ANGLE_UNITS = re.compile(
    r"[(\[](?:deg|degrees?|°?[ne]|°|度|dd|dms|度分秒|十進|10進|wgs ?84|jgd ?20[01]+)[)\]]"
)


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\s_\-.#()\[\]\"/^]", "", _ANGLE_UNITS.sub("", fold(name).casefold()))


def places_of(header: Sequence[str], column: str, wanted: Sequence[str] = ()) -> list[int]:
    """A name that is `wanted` in its own right is never taken for another."""
    keys = [_key(cell) for cell in header]
    others = {_key(each) for each in wanted}
    for name in (_key(column), *(alias for alias in ALIASES.get(column, ()) if alias not in others)):
        if name in keys:
            return [place for place, key in enumerate(keys) if key == name]
    return []


def hints_at(name: str, column: str) -> bool:
    return column in _HINTS and re.search(_HINTS[column], _key(name)[:80]) is not None


def near_misses(unused: Sequence[str], absent: Sequence[str]) -> list[tuple[str, str]]:
    """Each unused name that looks meant for one of the absent columns, with that column."""
    found = []
    for cell in unused:
        key = _key(cell)[:80]
        for column in absent:
            if hints_at(cell, column) or (
                len(key) > 3 and difflib.get_close_matches(key, [_key(column)], cutoff=0.85)
            ):
                found.append((cell, column))
                break
    return found
