"""Many records through `replay`, on all cores, in the order given."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dsp import meter, watch
from dsp.scales import reported_intensity
from firmware.config import Config
from firmware.live.messages import Entry
from firmware.playback.replay import check_duration, decide, report, thresholds_of
from formats.errors import InputError
from formats.records import PendingRecord
from formats.sds.span import SpanRecord

Outcome = dict[str, Any] | InputError


@dataclass(frozen=True)
class Job:
    record: PendingRecord
    config: Config
    plot: Path | None = None

    def run(
        self, speed: float | None = None, on_entry: Callable[[Entry], None] = lambda entry: None
    ) -> Outcome:
        # Only an archive's record knows of other sensors, whose votes the gateway also counted.
        others = self.record.others if isinstance(self.record, SpanRecord) else ()
        try:
            record = self.record.load()
            check_duration(record)
            voters = [each.load() for each in others if self.config.voting.required > 1]
        except InputError as error:
            return error
        if isinstance(self.record, SpanRecord) and self.config.voting.required > 1:
            votes = f"sensors that saw all of its time, and so voted: {1 + len(voters)}"
            record = replace(record, notes=(*record.notes, votes))
        decision = decide([record, *voters], self.config, speed, on_entry)
        found = report(record, self.config, decision)
        if self.plot:
            from firmware.plotting.shaking import plot_shaking

            intensity = (
                f"JMA intensity {reported_intensity(found['jma_intensity']):.1f}, class {found['jma_class']}"
            )
            title = f"{record.station}: {Path(record.name).name}. {intensity}"
            relays = dict.fromkeys(self.config.relays, False)
            thresholds = thresholds_of(self.config)
            plot_shaking(self.plot, record.gal, record.rate_hz, thresholds, decision.edges, relays, title)
        return found


def plot_paths(path: Path | None, count: int) -> list[Path | None]:
    """`plot.png` for one record; `plot-1.png` and so on for several."""
    if path is None or count == 1:
        return [path] * count
    return [path.with_stem(f"{path.stem}-{number + 1:0{len(str(count))}}") for number in range(count)]


def run_jobs(jobs: Sequence[Job], processes: int | None = None) -> Iterator[Outcome]:
    processes = min(processes or _usable_cores(), len(jobs))
    if processes <= 1:
        yield from map(Job.run, jobs)
        return
    # Loaded once here, for the forked processes to share.
    watch.compile_kernels()
    meter.Meter(100).process([[0, 0, 0]])
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(processes, context) as pool:
        yield from pool.map(Job.run, jobs)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
