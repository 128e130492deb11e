"""The worker that keeps each minute's peaks and passages and the closest calls, for `survey` and `tune`."""

import contextlib
import sqlite3
import time

from firmware.config import Config
from firmware.live.link import Link, LinkClosed
from firmware.live.messages import Condition, Entry, Samples, Status
from firmware.survey.collector import Batch, Collector
from firmware.survey.database import FILE_NAME, SurveyWriter
from firmware.survey.measuring import Measurer
from formats.errors import InputError

# Seldom, to spare a memory card; a power cut loses at most this much. The first comes soon, to show it works.
FIRST_WRITE_S, WRITE_EVERY_S = 90.0, 1800.0
LAST_PASSAGE_S = 2.0  # at a shutdown, the wait for one that is being measured


def run(config: Config, link: Link) -> None:
    collector, path = Collector(config), config.storage.data_dir / FILE_NAME
    writer = SurveyWriter(path, config.survey)
    measurer = Measurer()

    def measure(wait_s: float = 0.0) -> None:
        for sensor, passage in measurer.exchange(collector.take_passage_waves(), wait_s):
            collector.add_passage(sensor, passage)

    def write(batch: Batch) -> None:
        problem = measurer.problem
        try:
            writer.write(batch)
        except (OSError, sqlite3.Error, InputError) as error:
            problem = f"cannot write the survey to {path}: {error}"
        with contextlib.suppress(LinkClosed):
            link.send(Condition("survey_not_saved", problem))

    due_s = time.monotonic() + FIRST_WRITE_S
    try:
        while True:
            match message := link.receive():
                case Samples() | Entry():
                    collector.add(message)
                case Status():
                    collector.test_input = message.test_input is not None
            measure()
            if time.monotonic() >= due_s:
                due_s = time.monotonic() + WRITE_EVERY_S
                write(collector.take_batch())
    except LinkClosed:
        measure(LAST_PASSAGE_S)
        write(collector.take_batch(ending=True))
