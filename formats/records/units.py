"""Units of acceleration, however they are spelt."""

import re
from collections.abc import Iterator
from functools import lru_cache

from formats.text import fold

GAL_PER_M_S2 = 100.0
GAL_PER_G = 980.665

UNIT_WORD = "units?|[単单單]位|단위"
UNIT_LINE = re.compile(rf'(?:{UNIT_WORD})[ "]*[=:,;\t][ "]*([^,;\t]+)', re.IGNORECASE)

_GAL_PER_UNIT = {
    "gal": 1.0,
    "ガル": 1.0,
    "mgal": 1e-3,
    "g": GAL_PER_G,
    "mg": GAL_PER_G / 1000,
    "ug": GAL_PER_G / 1e6,
    "%g": GAL_PER_G / 100,
    "in/s2": 2.54,
    "ft/s2": 30.48,
    "m/s2": GAL_PER_M_S2,
    "cm/s2": 1.0,
    "mm/s2": 0.1,
    "um/s2": 1e-4,
    "nm/s2": 1e-7,
}
_PER_SECOND_SQUARED = re.compile(r"(?:[/_]?s(?:ec)?(?:\*\*|\^)?2|/s(?:ec)?/s(?:ec)?|[.·・*]?s\^?-2|ps2|ss)$")
_SYMBOLS = {
    "milli-?|ミリ": "m",
    "micro-?|μ": "u",
    "厘米": "cm",
    "毫米": "mm",
    "米": "m",
    "秒": "s",
    "'s$": "",
}
_WORD = re.compile(
    r"(?!(?:[xyz]|n?s|e?w|u?d)gal)(?:milli[- ]|micro[- ]|ミリ)?"
    r"(?:[a-zμ%](?:[a-z0-9μ/^*·・]|-(?=2)| (?=s\^?-2))*|ガル)"
)
_AFTER_NUMBER = re.compile(r"(?<![a-z0-9])[0-9.]+[ (\[]*$")


@lru_cache(maxsize=1024)
def gal_per_unit(unit: str) -> float | None:
    """None if this is not a unit of acceleration."""
    plain = re.sub(f" |^(?:{UNIT_WORD}) ?[:=]", "", fold(unit).lower())
    for word, symbol in _SYMBOLS.items():
        plain = re.sub(word, symbol, plain)
    if plain.startswith(("gal(c", "gal=c")):  # JMA writes gal(cm/s/s)
        return 1.0
    return _GAL_PER_UNIT.get(_PER_SECOND_SQUARED.sub("/s2", plain))


def units_in(text: str) -> Iterator[tuple[str, str]]:
    """Each unit of acceleration, with the text before it. One that follows a number is that number's own."""
    text = text.lower()
    for word in _WORD.finditer(text):
        if gal_per_unit(word[0]) and not _AFTER_NUMBER.search(text[: word.start()][-20:]):
            yield word[0], text[: word.start()]
