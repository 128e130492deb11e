"""The title and body of one message, in English or Japanese."""

import re
from collections import Counter
from functools import cache
from pathlib import Path

from firmware.notifications.notice import KINDS, Notice
from firmware.notifications.outbox import Queue
from firmware.status.text import local, printable

MAX_LINES = 30
MAX_TEXT = 300
# Chat services read these as mentions, links and code, even in plain text. Their full-width forms are inert.
_INERT = str.maketrans("<>@[]`", "＜＞＠［］｀")
_PAGE_WORDS = Path(__file__).parents[1] / "web/shared/codes.js"


def compose(name: str, queue: Queue, language: str, limit: int) -> tuple[str, str]:
    """The body lists the gravest that fit in `limit` characters, in the order in which they came."""
    side = int(language == "ja")
    notices, lines = queue.notices, [_line(notice, side) for notice in queue.notices]
    by_worth = sorted(range(len(notices)), key=lambda at: (notices[at].rank, -at))
    for count in range(min(len(notices), MAX_LINES), 0, -1):
        unlisted = queue.unlisted + Counter(notices[at].heading for at in by_worth[count:])
        body = "\n".join([*(lines[at] for at in sorted(by_worth[:count])), *_rest(unlisted, side)])
        if len(body) <= limit:
            break
    gravest, others = notices[by_worth[0]], len(queue) - 1
    more = (f" (and {others} more)", f"（ほか{others}件）")[side] if others else ""
    where = f" {_inert(gravest.gateway)}" if gravest.gateway not in ("", name) else ""
    return f"{_inert(name)}{where}: {_heading(gravest, side)}{more}", body[:limit]


def _heading(notice: Notice, side: int) -> str:
    marks = (
        ("TEST INPUT", "試験入力")[side] if notice.test else "",
        ("Still so", "継続中")[side] if notice.is_reminder else "",
        KINDS["ended"][side] if notice.has_ended else "",
    )
    return " - ".join(filter(None, (*marks, KINDS[notice.kind][side])))


def _line(notice: Notice, side: int) -> str:
    kind, _, subject = notice.code.partition(":")
    code = code_names().get(kind, (kind, kind))[side] + (f" ({subject})" if subject else "")
    # A gateway's own text is in English, and says more than the code's name.
    is_needed = (side or not notice.text) and kind != notice.kind
    details = (notice.gateway, code if is_needed else "", notice.text)
    return " | ".join([local(notice.time_s), _heading(notice, side), *map(_inert, filter(None, details))])


def _rest(unlisted: Counter[str], side: int) -> list[str]:
    counts = ", ".join(f"{words[side]} × {unlisted[kind]}" for kind, words in KINDS.items() if unlisted[kind])
    return [(f"Not listed here: {counts}", f"記載を省略: {counts}")[side]] if counts else []


def _inert(text: str) -> str:
    return printable(text[:MAX_TEXT]).translate(_INERT) + ("…" if len(text) > MAX_TEXT else "")


@cache
def code_names() -> dict[str, tuple[str, str]]:
    """The pages' own table, so that a message calls a fault what the page does."""
    rows = re.findall(r'(\w+): \["([^"]+)", "([^"]+)"\]', _PAGE_WORDS.read_text(encoding="utf-8"))
    return {code: (english, japanese) for code, english, japanese in rows}
