"""What a column holds, from its name: compass, railway, structural and SEED names, in Japanese too."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from formats.records.units import gal_per_unit, units_in

SECONDS_PER_TIME_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds", "ミリ秒"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
}
COUNT_UNITS = ("count", "counts", "lsb", "raw")
NS, EW, UD, TIME, COUNTER, OTHER = range(6)  # the roles; OTHER is a quantity that is not acceleration
ANY_AXIS, LEVEL = (NS, EW, UD), (NS, EW)


class Doubt(IntEnum):
    """Of two columns with one role, the one in less doubt is taken."""

    NONE = 0  # NS, x, acc_z
    WORD = 1  # lateral, 線路方向
    PART = 2  # one word of a longer name: GL-UD
    LETTER = 3  # n may be a count, v a voltage and lat a latitude


class Column(NamedTuple):
    role: int | None
    unit: str = ""
    doubt: Doubt = Doubt.NONE
    cartesian: bool = False  # named only by x, y or z
    may_be: tuple[int, ...] = ANY_AXIS  # what its words allow. A letter allows any, as a sensor may be turned
    rest: str = ""  # the words beside its letter that were not understood
    names: tuple[str, ...] = ()  # all that the file calls it

    @property
    def names_axis(self) -> bool:
        return self.role in ANY_AXIS or self.may_be == LEVEL


def merged(readings: Sequence[Column]) -> Column:
    """One column from several things said of it. Words beat letters, and then the earlier beats the later."""
    first = readings[0]
    best = min(readings, key=lambda each: (each.role is None, each.may_be == ANY_AXIS, each.cartesian))
    best = first if first.role in (TIME, COUNTER, OTHER) else best
    may_be = best.may_be
    for each in readings:
        may_be = tuple(axis for axis in may_be if axis in each.may_be) or may_be
    units = [each.unit for each in readings if each.unit]
    return best._replace(
        role=may_be[0] if len(may_be) == 1 and best.role in ANY_AXIS else best.role,
        unit=first.unit or next(filter(gal_per_unit, units), units[0] if units else ""),
        may_be=may_be,
        names=tuple(name for each in readings for name in each.names),
    )


_ACCELEROMETER = "(?:[behcfd]n|[bh][lg])"  # the first two letters of a SEED code
# Each has a pattern for NS, EW and UD. Along a track or a bridge stands for NS, and across it for EW.
_COMPASS = (
    f"ns|north(?:south)?|南北|{_ACCELEROMETER}n",
    f"ew|east(?:west)?|東西|{_ACCELEROMETER}e",
    f"ud|up(?:down)?|vertical|上下|鉛直|{_ACCELEROMETER}z",
)
_WORDS = (
    f"sn|south(?:north)?|longi(?:t|tudinal)?|lng|radial|along|inline|parallel|foreaft|(?:h|hori?z?|horizontal|水平)1|{_ACCELEROMETER}1"
    "|surge|남북|北南|(?:線路|軌道|レール|橋軸)(?!直|法線|横断)|進行|前後|桁行|長辺",
    f"we|west(?:east)?|tran[sv]?|transverse?|transversal|lateral|tangential|across|cross|perp(?:endicular)?|(?:h|hori?z?|horizontal|水平)2|{_ACCELEROMETER}2"
    "|sway|동서|西東|东西|(?:線路|軌道|レール|橋軸)?(?:直角|直交|横断)|枕木|まくらぎ|マクラギ|左右|梁間|張間|短辺",
    "du|down|dwn|ver|vert|vrt|vertica[a-z]{0,2}|vertikal|heave|수직|상하|연직|垂直|竖向|豎向",
)
_LEVEL = "hori?z?|horizontal|水平|수평"
_CARTESIAN = ("a?x", "a?y", "a?z")
_LETTERS = ("n|l|r|long?|北", "e|t|lat|東", "u|v|上")
_TIME = (
    "t|(?:elapsed|unix|epoch|date&?|relative|rel)?time(?:stamp|utc|jst)?|(?:seconds)?elapsed|epoch|utc"
    "|時刻|日時|(?:経過|相対)?時間|时间|시간|xvalue|zeit|temps|tiempo"
)
_TIME_WORD = "time(?:stamp)?|時刻|時間"
_COUNTER = (
    r"|no|nr|num(?:ber)?|index|idx|id|row|line|seq(?:uence)?|counter"
    r"|sample(?:s|no|number|index)?|step|.*番号|連番"
)
_ACCELERATION = re.compile(
    r"(?:linear *)?acc(?:el(?:eration|erometer)?)?|(?<!角)加速度|가속도|g-?f(?:orce)?(?=[ _]?[xyz]$)"
)
_FILLER = re.compile(r"axis|comp(?:onent)?|dir(?:ection)?|成分|方向|(?<!橋)軸|[動动向]$|[\s_.:#%/+-]")
# What a vibration logger records besides acceleration.
_OTHER_WAVE = (
    "velocity|displacement|strain|voltage|(?<!加)速度|変位|ひずみ|電圧|位移|应变|电压|(?<!가)속도|변위|전압"
)
_OTHER_QUANTITY = re.compile(
    r"(?<![a-z])(?:gyr|magn?(?![a-z])|magnet|angle|angular|rot|orient|quat|temp|vel|speed"
    r"|dis(?:p|(?![a-z]))|pos(?:ition|(?![a-z]))"
    r"|grav|batt|alarm|status|comment|remark|date|[behs]h[nez12](?![a-z]))|角加速度|温度|角度|磁|日付"
    f"|{_OTHER_WAVE}"
)
_RESULTANT = re.compile(r"(?<![a-z])(?:abs|total|norm|magnitude|resultant|vector)|合成")
_OTHER_UNIT = re.compile(
    r"[cm]?m[/_]s(?:ec)?|kine|[cmuμ]m|mv|volts?|deg.*|°.*|dps|rad[/_]s|[uμ](?:t|ε|e|st|strain)|kn|[km]?pa"
)
_OTHER_BRACKETS = str.maketrans("【〔〈《<{】〕〉》>}", "[[[[[[]]]]]]")
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_NO_UNIT = re.compile(r"[+-]?|(?:ch)? ?[0-9]+")
_PAIR = re.compile(r"(?<![a-z])(n[-/_ ]s|e[-/_ ]w|u[-/_ ]d|h[-_ ][12])(?![a-z])")
# Where one word ends and the next begins with no space: accX, XVert, Y鉛直, yud.
_CAMEL = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=[\u3040-\ud7ff])"
    r"|(?<=[\u3040-\ud7ff])(?=[A-Za-z])|(?i:(?<=\b[xyz])(?=ns\b|ew\b|ud\b|vert|hor))"
)


def is_unit(word: str) -> bool:
    word = word.strip("()[]").lower()
    return word in SECONDS_PER_TIME_UNIT or is_unit_of_values(word)


def is_unit_of_values(word: str) -> bool:
    return word in COUNT_UNITS or gal_per_unit(word) is not None or bool(_OTHER_UNIT.fullmatch(word))


def other_wave(text: str) -> str:
    """The word for velocity or the like, in a text that does not speak of acceleration too."""
    found = re.search(_OTHER_WAVE, text.lower())
    return found[0] if found and not _ACCELERATION.search(text.lower()) else ""


def ending(name: str) -> str:
    """The last word of a longer name, where a unit would stand, unless it is known to be something else."""
    words = _FILLER.sub(" ", _ACCELERATION.sub(" ", _CAMEL.sub(" ", name).lower()) + " ").split()
    last = words[-1] if words and words[-1] != name.lower() else ""
    return (
        last if last == "v" or (last.isalpha() and _FILLER.sub("", last) == last and not _axis(last)) else ""
    )


@lru_cache(maxsize=1024)
def describe(cell: str) -> Column:
    """From names such as "N-S (gal)", "acc_x_g", "上下動", "CH1 (UD)" and "time_ms"."""
    return _describe(cell.strip()[:80].translate(_OTHER_BRACKETS))._replace(names=(cell,))


def _describe(cell: str) -> Column:
    brackets = [each.strip().lower() for each in _BRACKETS.findall(cell)]
    label = _BRACKETS.sub(" ", cell).strip()
    if time := _as_time(label, brackets):
        return time
    names = [each for each in brackets if each != "v" and not is_unit_of_values(each) and _axis(each)]
    units = [each for each in brackets if each not in names and not _NO_UNIT.fullmatch(each)]
    unit = next(filter(is_unit_of_values, units), units[0] if units else "")
    for gap in re.finditer("[ _/]", label):
        if not unit and is_unit_of_values(label[gap.end() :].lower()):
            label, unit = label[: gap.start()], label[gap.end() :].lower()
    for word, before in () if unit else units_in(label):
        # A lone g may be a ground floor's, unless it ends the name.
        if word != label.lower() and (len(word) > 2 or before + word == label.lower()):
            label, unit = label[: len(before)] + " " + label[len(before) + len(word) :], word
            break
    if not unit and re.match("g-?f", label.lower()) and _ACCELERATION.match(label.lower()):
        unit = "g"  # a phone's g-force meter
    words = _CAMEL.sub(" ", label).lower()
    if _OTHER_QUANTITY.search(words) and not _ACCELERATION.search(words):
        return Column(OTHER, unit)
    readings = [each for each in map(_axis, (label, *names)) if each]
    if readings:
        best = merged(sorted(readings, key=lambda each: each.doubt))
        return best._replace(unit=unit, rest=best.rest + "".join(each for each in units if each != unit))
    if _RESULTANT.search(words):
        return Column(OTHER, unit)
    is_counter = label and not gal_per_unit(unit) and re.fullmatch(_COUNTER, _FILLER.sub("", words))
    return Column(COUNTER if is_counter else None, unit)


def _as_time(label: str, brackets: list[str]) -> Column | None:
    words = _CAMEL.sub(" ", label).lower()
    if words in SECONDS_PER_TIME_UNIT and words != "ns":
        return Column(TIME, words, Doubt.WORD)
    unit = brackets[0] if brackets else ""
    stem, _, last = words.replace("_", " ").replace("/", " ").rpartition(" ")
    if not unit and last in SECONDS_PER_TIME_UNIT:
        words, unit = stem, last
    if is_unit_of_values(unit):  # T (gal) is transverse
        return None
    if re.fullmatch(_TIME, _FILLER.sub("", words)):
        return Column(TIME, unit or ("s" if words.startswith("seconds") else ""))
    return Column(TIME, unit, Doubt.PART) if _has_word(_TIME_WORD, words) else None


def _axis(label: str) -> Column | None:
    plain = _FILLER.sub("", _ACCELERATION.sub("", label.lower()))
    words = _ACCELERATION.sub(" ", _CAMEL.sub(" ", label).lower())
    words = _PAIR.sub(lambda pair: pair[1][::2], words).replace("方向", "")
    if plain == "h":
        return Column(None, "", Doubt.LETTER, may_be=LEVEL)
    level = _has_word(_LEVEL, words)

    def column(role: int, doubt: Doubt, patterns: tuple[str, ...]) -> Column:
        in_words = (role,) if patterns is _COMPASS or role == UD else LEVEL
        may_be = in_words if patterns in (_COMPASS, _WORDS) else LEVEL if level else ANY_AXIS
        rest = _FILLER.sub("", re.sub(f"(?<![a-z])(?:{patterns[role]})(?![a-z])|[0-9]", "", words))
        lettered = patterns is _CARTESIAN
        return Column(role, "", doubt, lettered, may_be, rest if lettered and doubt and not level else "")

    whole = ((_COMPASS, Doubt.NONE), (_CARTESIAN, Doubt.NONE), (_WORDS, Doubt.WORD), (_LETTERS, Doubt.LETTER))
    for patterns, doubt in whole:
        for role, pattern in enumerate(patterns):
            if re.fullmatch(pattern, plain):
                return column(role, doubt, patterns)
    for patterns in (_COMPASS, _WORDS, _CARTESIAN, ("n|l|long", "e|t|lat", "u|v")):
        roles = [role for role, pattern in enumerate(patterns) if _has_word(pattern, words)]
        if len(roles) == 1:
            return column(
                roles[0], Doubt.PART if patterns in (_COMPASS, _WORDS, _CARTESIAN) else Doubt.LETTER, patterns
            )
        if roles:
            return None
    return (
        Column(None, "", Doubt.WORD if re.fullmatch(_LEVEL, plain) else Doubt.PART, may_be=LEVEL)
        if level
        else None
    )


def _has_word(pattern: str, words: str) -> bool:
    return re.search(f"(?<![a-z])(?:{pattern})(?![a-z])", words) is not None
