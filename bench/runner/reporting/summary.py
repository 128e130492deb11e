"""A whole run of the bench in a few figures."""

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bench.runner import soak
from bench.runner.judging.inspection import NAME
from bench.runner.judging.observation import Spread
from bench.runner.judging.verdict import Result


class Summary:
    def __init__(self, results: Sequence[Result], took_s: float, soaked: bool = False) -> None:
        self.results, self.took_s = results, took_s
        self.acceptance: str | None = None  # the record's verdict, if one is written
        self.counts = Counter(result.outcome for result in results)
        seen = [result.seen for result in results if result.seen]
        self.write_latencies_s = [value for each in seen for value in each.write_latencies_s]
        self.writes = Spread.of(self.write_latencies_s)
        self.openings = Spread.of([value for each in seen for value in each.relay_latencies_s])
        self.soak = soak.figures(results[0].trial, seen[0]) if soaked and seen else {}

    @property
    def verdict(self) -> str:
        """A run that skipped everything has shown nothing, and an incomplete acceptance too little."""
        if self.counts["fail"]:
            return "FAILED"
        if self.counts["inconclusive"]:
            return "INCONCLUSIVE"
        if self.acceptance == "incomplete":
            return "INCOMPLETE"
        played = any(result.outcome == "pass" and result.trial.group != NAME for result in self.results)
        return "PASSED" if played else "FAILED"

    @property
    def passed(self) -> bool:
        return self.verdict == "PASSED"

    @property
    def headline(self) -> str:
        counts = self.counts
        spoilt = f"{counts['inconclusive']} inconclusive, " if counts["inconclusive"] else ""
        return (
            f"{self.verdict}: {counts['pass']} passed, {counts['fail']} failed, "
            f"{spoilt}{counts['skip']} skipped in {self.took_s:.0f} s"
        )

    @property
    def records(self) -> str | None:
        played = [result.record for result in self.results if result.record]
        reached = [record for record in played if record.expected_s is not None]
        stopped = sum(record.stop_s is not None for record in played)
        text = f"Records: {len(played)} played, {len(reached)} reached a stop rule, {stopped} opened stop"
        if delays_s := [record.delay_s for record in reached if record.delay_s is not None]:
            text += f"; delay: median {statistics.median(delays_s):z.2f} s, worst {max(delays_s):z.2f} s"
        return text if played else None

    @property
    def figures(self) -> list[str]:
        lines = [f"Sample to GPIO write, emulated: {self.writes}"] if self.writes else []
        lines += [f"Of those, to a relay opening: {self.openings}"] if self.openings else []
        return lines + soak.describe(self.soak)

    def as_json(self) -> dict[str, Any]:
        return {
            "summary": {"PASSED": "pass", "INCONCLUSIVE": "inconclusive"}.get(self.verdict, "fail"),
            "passed": self.counts["pass"],
            "failed": self.counts["fail"],
            "inconclusive": self.counts["inconclusive"],
            "skipped": self.counts["skip"],
            "took_s": round(self.took_s, 2),
            "latency": self.writes and self.writes._asdict(),
            "relay_latency": self.openings and self.openings._asdict(),
        } | {key: value for key, value in (("soak", self.soak), ("acceptance", self.acceptance)) if value}
