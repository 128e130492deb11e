"""The acceptance record: A4 pages to print and sign, in English or Japanese."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby, product
from pathlib import Path
from typing import Literal, NamedTuple

from bench.acceptance import sines
from bench.acceptance.coverage import not_exercised
from bench.acceptance.words import FAIL_SAFE, LATCH_AND_RESET, UNITS, Language, wording
from bench.runner.judging import formulas
from bench.runner.judging.inspection import NAME
from bench.runner.judging.measurement import Measurement
from bench.runner.judging.requirements import Requirement, requirements_of
from bench.runner.judging.verdict import Result
from bench.runner.reporting.pages import render
from firmware.commissioning.soundness import runs_while_blind
from firmware.config import Config
from firmware.status.text import local

Verdict = Literal["pass", "fail", "inconclusive", "incomplete"]
_SHOWN_FAILURES = 3  # of each scenario; report.html has them all
_TOGETHER_S = 0.05  # relays that move within this share a line


class Document(NamedTuple):
    """A file as it was when the test began."""

    name: str | None  # None for the built-in defaults, which an empty file gives
    sha256: str

    @classmethod
    def read(cls, path: Path | None) -> "Document":
        return cls(
            path.name if path else None, hashlib.sha256(path.read_bytes() if path else b"").hexdigest()
        )


class Row(NamedTuple):
    """One rule, at one frequency on one axis."""

    hz: float
    axis: str
    level: Measurement | None  # None if its scenario was not played
    delay: Measurement | None
    broken: bool  # the rig could not play it

    @property
    def judged(self) -> list[Measurement]:
        return [each for each in (self.level, self.delay) if each and each.passed is not None]

    @property
    def passed(self) -> bool | None:
        return False if self.broken else all(each.passed for each in self.judged) if self.judged else None

    @property
    def finding(self) -> str:
        found = self.judged or [each for each in (self.level, self.delay) if each]
        return "not_played" if self.broken else found[0].finding if found else "nothing_to_measure"


class Moment(NamedTuple):
    at_s: float
    word: str
    relays: str = ""


@dataclass
class Record:
    results: Sequence[Result]  # of the whole group; a failure in any other that was played with it counts too
    configuration: Document
    specification: Document | None = None  # the approved file that it had to match
    config: Config | None = None  # all of the file under test; the scenarios take only a part

    def __post_init__(self) -> None:
        self._by_name = {result.trial.name: result for result in self.results if result.trial.group != "own"}
        measured = {name: self._by_name[name].measurements for name in sines.scenarios()}
        self.trial = self._by_name[next(iter(measured))].trial
        self.tables = [(rule, list(self._rows(n, measured))) for n, rule in enumerate(self.trial.rules)]

    @property
    def verdict(self) -> Verdict:
        """Incomplete if a rule was never seen to trip, or a whole section could not be played."""
        outcomes = {result.outcome for result in self.results}
        if "fail" in outcomes:
            return "fail"
        if "inconclusive" in outcomes:
            return "inconclusive"
        shown = [any(row.passed and row.finding == "tripped" for row in rows) for _, rows in self.tables]
        shown += [
            any(not self._by_name[name].skipped for name in each) for each in (FAIL_SAFE, LATCH_AND_RESET)
        ]
        return "pass" if all(shown) else "incomplete"

    @property
    def failures(self) -> list[str]:
        """The configuration's come first, and all of them."""
        return [
            f"{each.trial.name}: {text}"
            for each in sorted(self.results, key=lambda each: each.trial.group != NAME)
            for text in each.failures[: None if each.trial.group == NAME else _SHOWN_FAILURES]
        ]

    @property
    def repeats(self) -> list[str]:
        """The scenarios that a stall of the bench's machine spoilt, so that the test must be repeated."""
        return [
            f"{each.trial.name}: {each.remarks[0]}" for each in self.results if each.outcome == "inconclusive"
        ]

    def html(self, language: Language) -> bytes:
        config = self.config or self.trial.config
        return render(
            Path(__file__).with_name("record.html"),
            record=self,
            language=language,
            say=wording(language),
            config=config,
            runs_while_blind=runs_while_blind(config),
            not_exercised=not_exercised(config, self.results),
            rules=requirements_of(self.trial.config),
            rig=self._by_name[self.trial.name].rig,
            version=version("quakegate"),
            made=local(time.time()),
            sections={
                section: [self._by_name[name] for name in names]
                for section, names in (("fail_safe", FAIL_SAFE), ("latch_and_reset", LATCH_AND_RESET))
            },
            moments=_moments,
            amount=_amount,
        )

    def _rows(self, number: int, measured: dict[str, list[Measurement]]) -> Iterator[Row]:
        for axis, hz in product(sines.AXES, sines.FREQUENCIES_HZ):
            names = [sines.name_of(hz, axis, sudden) for sudden in (False, True)]
            level, delay = (measured[name][number] if measured[name] else None for name in names)
            broken = any(self._by_name[name].failures and not measured[name] for name in names)
            yield Row(hz, axis, level, delay, broken)


def _amount(rule: Requirement, share: float | None = None) -> str:
    """The rule's threshold, or its index at this share of it."""
    value = formulas.value_of(rule.index, (share or 1) * formulas.size_of(rule.index, rule.threshold))
    number = (
        str(rule.threshold).removesuffix(".0" if rule.index in UNITS else "")
        if share is None
        else f"{value:.{1 if value >= 10 else 2}f}"
    )
    return f"{number} {UNITS.get(rule.index, '')}".strip()


def _moments(result: Result) -> list[Moment]:
    """What the bench did and what the relays did, in order."""
    scenario = result.trial.scenario
    moments = [Moment(wave.at_s, "earthquake") for wave in scenario.waves]
    for action in scenario.actions:
        is_due = action.kind != "reset" or any(a <= action.at_s <= b for a, b in scenario.expect.resets_s)
        moments.append(Moment(action.at_s, f"do_{action.kind}" if is_due else "do_refused_reset"))
    for at_s, for_s in {(fault.at_s, fault.for_s) for fault in result.trial.faults}:
        moments += [Moment(at_s, "fault_begins"), Moment(at_s + for_s, "fault_ends")]
    edges = [edge for edge in (result.seen.edges if result.seen else ()) if edge.at_s > 0]
    starts_s: list[float] = []
    for edge in edges:
        starts_s.append(starts_s[-1] if starts_s and edge.at_s - starts_s[-1] < _TOGETHER_S else edge.at_s)
    for (at_s, energised), group in groupby(
        zip(starts_s, edges, strict=True), lambda e: (e[0], e[1].energised)
    ):
        moments.append(
            Moment(at_s, "energised" if energised else "dropped", ", ".join(e.relay for _, e in group))
        )
    return sorted(moments, key=lambda moment: moment.at_s)
