"""Which of a source's notices are news.

An entry of the journal or history is told at once. A standing condition is told if no entry has told of it,
so a full disk, or a process that died without a word, still reaches somebody.
"""

from dataclasses import replace

from firmware.notifications.notice import REMINDED, Look, Notice

# A condition must last this long to be told, and be gone this long to have ended. A restart takes less.
PATIENCE_S = 15.0
# These have an entry for their end, or nothing ends that a person waits for.
_END_IS_NOT_TOLD = ("stop", "records")


class News:
    def __init__(self, told: dict[str, Notice], remind_s: float) -> None:
        """`told` holds what has been told and has not ended, by key. It is changed in place."""
        self._told, self._remind_s = told, remind_s
        self._told_s: dict[str, float] = {}
        self._differs_since_s: dict[str, float] = {}

    def take(self, look: Look, time_s: float, monotonic_s: float) -> list[Notice]:
        news = list(look.happened)
        for notice in news:
            if notice.key:
                self._tell(notice, monotonic_s)
        standing = {notice.key: notice for notice in look.standing}
        differing = [key for key in standing if key not in self._told]
        differing += [key for key in self._told if key not in standing and not key.startswith(look.unknown)]
        self._differs_since_s = {key: self._differs_since_s.get(key, monotonic_s) for key in differing}
        for key in differing:
            if monotonic_s - self._differs_since_s[key] < PATIENCE_S:
                continue
            if key in standing:
                news.append(self._tell(standing[key], monotonic_s))
                continue
            ended = self._told.pop(key)
            self._told_s.pop(key, None)
            del self._differs_since_s[key]
            if ended.kind not in _END_IS_NOT_TOLD:
                news.append(replace(ended, time_s=time_s, text="", has_ended=True))
        for key, notice in standing.items():
            is_reminded = notice.kind in REMINDED and key in self._told
            if is_reminded and monotonic_s - self._told_s.setdefault(key, monotonic_s) >= self._remind_s:
                news.append(replace(self._tell(notice, monotonic_s), is_reminder=True))
        return news

    def _tell(self, notice: Notice, monotonic_s: float) -> Notice:
        self._told[notice.key], self._told_s[notice.key] = notice, monotonic_s
        self._differs_since_s.pop(notice.key, None)
        return notice
