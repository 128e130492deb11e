"""The spans in which no sensor saw. An earthquake may have passed in one, so each stands until a reset."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

MAX_SPANS = 8  # enough for a person to read
# Spans add up toward `latch_after_s`. A minute of watching takes a second off, so rare ones never do.
FORGIVEN_SHARE = 1 / 60


@dataclass(frozen=True)
class Span:
    cause: str  # "blind", or "off" if the gateway was not running for some of it
    duration_s: float
    exact: bool  # False across a reboot, which no trusted clock spans: it lasted at least that long
    end_time_s: float  # Unix time, as a label only

    @property
    def longest_s(self) -> float:
        """How long it may have been."""
        return self.duration_s if self.exact else math.inf

    def __str__(self) -> str:
        length = f"{self.duration_s:.0f} s" if self.exact else "an unknown time, through a reboot"
        return f"{self.cause} for {length}"


class Vigil:
    """`off` is the span that leads up to this start. The very first start has none, and is no lapse."""

    def __init__(
        self,
        latch_after_s: float | None,
        now_s: float,
        spans: Iterable[Span] = (),
        off: Span | None = None,
        earlier_s: float = 0.0,
    ) -> None:
        self.spans = tuple(spans)
        self.earlier_s = earlier_s  # what the spans that have ended add up to
        self._latch_after_s = latch_after_s
        self.seen_s = now_s - (off.duration_s if off else 0.0)  # when a sensor last saw
        self._cause = off.cause if off else None  # of the span that is going on
        self._exact = off is None or off.exact
        self._has_seen = False

    def going_on(self, now_s: float, time_s: float) -> Span | None:
        return Span(self._cause, now_s - self.seen_s, self._exact, time_s) if self._cause else None

    def update(self, seeing: bool, faulty: bool, now_s: float, time_s: float) -> Span | None:
        """The span that is going on, or has just ended."""
        if not seeing and (faulty or self._has_seen):
            self._cause = self._cause or "blind"
        span = self.going_on(now_s, time_s)
        if seeing:
            change_s = span.duration_s if span else -FORGIVEN_SHARE * (now_s - self.seen_s)
            self.earlier_s = max(0.0, self.earlier_s + change_s)
            self.seen_s, self._cause, self._exact, self._has_seen = now_s, None, True, True
            if span:
                self._keep(span)
        return span

    def total_s(self, span: Span) -> float:
        """Of the span that `update` gave, and those before it."""
        return max(span.longest_s, self.earlier_s + (span.duration_s if self._cause else 0.0))

    def is_too_long(self, span: Span) -> bool:
        return self._latch_after_s is not None and self.total_s(span) >= self._latch_after_s

    def clear(self) -> None:
        self.spans, self.earlier_s = (), 0.0

    def _keep(self, span: Span) -> None:
        """Past the limit, the shortest of the earlier ones goes."""
        spans = list(self.spans)
        if len(spans) >= MAX_SPANS:
            spans.remove(min(spans, key=lambda each: each.longest_s))
        self.spans = (*spans, span)
