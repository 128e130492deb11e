from dataclasses import replace

import pytest

from bench.performance.burdens import Effect
from bench.performance.load import Outcome, describe

GOOD = Outcome("Disk full", 3000, 0, 0.3, (Effect(True, "warnings: disk_full"),), 0.02)


def test_the_report_says_what_stood_in_for_the_disk():
    text, passed = describe([GOOD], small=False, real_time=False, events=1)
    assert passed
    assert all(
        part in text for part in ("| Disk full | 3000 | 0 | 20 ms | 0.300 s |", "file-size limit", "emulated")
    )


@pytest.mark.parametrize(
    "flaw", [{"lost": 1}, {"samples": 100}, {"stop_after_s": None}, {"effects": (Effect(False, "none"),)}]
)
def test_a_loss_a_hang_a_missed_stop_or_a_burden_that_never_took_hold_fails(flaw):
    text, passed = describe([GOOD, replace(GOOD, **flaw)], small=True, real_time=True, events=2)
    assert (passed, text.count("FAIL")) == (False, 1)
