"""Text as people really save it: any common encoding, line end, separator and way of writing a number."""

import codecs
import io
import re
import stat
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from formats.errors import InputError
from formats.notes import tell

SEPARATORS = (",", "\t", ";", "|")
MAX_LINE_CHARS = 1 << 20
_BLOCK_CHARS = 1 << 18
_SNIFF_BYTES = 1 << 16

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOLDED = str.maketrans("\u2212\u2013\u2010\u2215\u2044", "---//", "\ufeff\u200b\x1a")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_HALF_WIDTH_WORD = re.compile("[\uff66-\uff9f]{3,}")
_INSIDE_LATIN_WORD = re.compile("(?<=[A-Za-z])[^\x00-\x7f](?=[a-z])")


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path}: is a folder, not a file")
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    if len(data) > limit_bytes:
        raise InputError(f"{path}: larger than the limit of {limit_bytes / 2**20:g} MiB")
    return data


def read_text(path: Path, limit_bytes: int) -> str:
    """The user is told if it may be garbled. The note quotes nothing, since the text may be a password."""
    data = read_bytes(path, limit_bytes)
    text = decode(data)
    for number, line in enumerate([] if data.isascii() else text.split("\n"), start=1):
        if not line.partition("#")[0].isascii():  # a comment does not matter
            tell_of_guess(path, data, f"the text on line {number}")
            break
    return text


def tell_of_guess(path: Path, data: bytes, example: str) -> None:
    if encoding := doubtful_encoding(data):
        tell(
            f"{path}: is not UTF-8, and its encoding was guessed as {encoding}; "
            f"if {example} is garbled, save the file as UTF-8"
        )


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and every line end as "\\n". Undecodable bytes become U+FFFD."""
    text = data.decode(detect_encoding(data), errors="replace").lstrip("\ufeff")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def iter_blocks(stream: IO[bytes], name: str) -> Iterator[str]:
    """Decode a seekable file of any size in blocks of whole lines."""
    encoding = detect_encoding(stream.read(_SNIFF_BYTES))
    stream.seek(0)
    # The plain UTF-8 codec is the faster one, so the mark is stripped here.
    with io.TextIOWrapper(stream, encoding.removesuffix("-sig"), errors="replace") as reader:
        block = reader.read(_BLOCK_CHARS).lstrip("\ufeff")
        while block:
            rest_of_line = reader.readline(MAX_LINE_CHARS)
            if len(rest_of_line) == MAX_LINE_CHARS:
                raise InputError(f"{name}: has a line longer than {MAX_LINE_CHARS} characters")
            yield block + rest_of_line
            block = reader.read(_BLOCK_CHARS)


def detect_encoding(data: bytes) -> str:
    """The codec for a file, given all of it or its beginning."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if wide := _unmarked_wide_encoding(data[:1024]):
        return wide
    if data.isascii() or _is_mostly_utf8(data):
        return "utf-8"
    scores = {name: _japanese_share(_try_decode(data, name)) for name in ("cp932", "euc_jp")}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] >= 0.5 else "cp1252"


def doubtful_encoding(data: bytes) -> str | None:
    """The codec that `decode` uses, if a Chinese, Korean or other Latin code page could pass for it."""
    encoding = detect_encoding(data)
    if encoding.startswith("utf"):
        return None
    # Kana show Japanese, and so do CP932's usual lead bytes, which GBK's everyday range and Big5 lack.
    telling = re.search(rb"[\x81-\x9f]", data) if encoding == "cp932" else re.search("[ぁ-ヶ]", decode(data))
    return None if telling else encoding


def _unmarked_wide_encoding(head: bytes) -> str | None:
    """Digits and separators leave zero bytes at fixed places in UTF-16 and UTF-32."""
    if len(head) < 8 or 0 not in head:
        return None
    zeros = [head[place::4].count(0) / len(head[place::4]) for place in range(4)]
    patterns = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get((zeros[0] > 0.3, zeros[1] > 0.3, zeros[2] > 0.3, zeros[3] > 0.3))


def _is_mostly_utf8(data: bytes) -> bool:
    """One stray byte must not garble every other name in the file."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data, final=len(data) < 1024)
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 4 * stray


def _try_decode(data: bytes, encoding: str) -> str | None:
    try:
        # A sniffed beginning may end in the middle of a character.
        return codecs.getincrementaldecoder(encoding)().decode(data, final=len(data) < 1024)
    except UnicodeError:
        return None


def _japanese_share(text: str | None) -> float:
    """How much of the non-ASCII text is everyday Japanese. The wrong code page yields rare characters."""
    sample = "".join(line for line in (text or "").split("\n") if not line.isascii())[:4000]
    foreign = [character for character in sample if not character.isascii()]
    if not foreign:
        return 0.0
    # Lead bytes 0x81-0x98 hold the signs, the kana and the 2965 common kanji.
    common = sum(b"\x81" <= character.encode("cp932", "replace") < b"\x99" for character in foreign)
    half_width = sum(map(len, _HALF_WIDTH_WORD.findall(sample)))
    return (common + 0.6 * half_width - len(_INSIDE_LATIN_WORD.findall(sample))) / len(foreign)


def fold(text: str) -> str:
    """Full-width digits, letters and signs, odd spaces and typeset minus signs as plain ASCII."""
    if text.isascii():
        return text.replace("\x1a", "")  # the end-of-file mark of DOS
    return unicodedata.normalize("NFKC", text).translate(_FOLDED)


def declared_separator(line: str) -> str | None:
    """The separator named by a spreadsheet's `sep=;` line."""
    match = _SEPARATOR_LINE.fullmatch(line)
    return match[1] if match else None


def parse_number(cell: str) -> float | None:
    """A number with a decimal point or comma, or None. "nan", "inf" and "1_0" are not numbers here."""
    plain = fold(cell).strip().replace(",", ".")
    return float(plain) if _NUMBER.fullmatch(plain) else None


def quote(value: str) -> str:
    """A value from a file, made short and printable for a message."""
    return repr(value if len(value) <= 40 else value[:40] + "…")
