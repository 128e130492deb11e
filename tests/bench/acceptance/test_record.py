import hashlib
import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

from alarm.rules import IndexName
from bench.acceptance import sines, words
from bench.acceptance.record import Document, Record
from bench.runner.judging.measurement import Finding
from bench.runner.judging.verdict import Check
from firmware.config import Config
from tests.bench.runner.playing import BUILT_IN, played, site
from tests.browser import DESKTOP, chromium, visit

GROUP = [name for name, each in BUILT_IN.items() if sines.GROUP in each.groups]
MARKUP = "<img src=x onerror=alert(1)>.toml"
FILE = Document(MARKUP, "ab" * 32)


@pytest.fixture(scope="module")
def results():
    return [played(name, site(("pga_5hz", 40, "stop"), ("ri", 2, "slow"))) for name in GROUP]


def changed(results, name, **changes):
    return [replace(each, **changes) if each.trial.name == name else each for each in results]


def test_everything_has_its_words_and_indices_have_the_pages_names():
    assert set(GROUP) == {*sines.scenarios(), *words.FAIL_SAFE, *words.LATCH_AND_RESET}
    assert {*get_args(IndexName), *get_args(Finding)} - {"tripped", "missed"} <= words.WORDS.keys()
    terms = (Path(__file__).parents[3] / "firmware/web/shared/terms.js").read_text(encoding="utf-8")
    assert all(f'{index}: ["{en}", "{ja}"]' in terms for index, (en, ja) in words.INDICES.items())


def test_every_rule_is_measured_at_each_frequency_on_each_axis(results):
    (_, pga_5hz), (_, ri) = Record(results, FILE).tables
    assert [row.finding for row in pga_5hz] == ["tripped"] * 8 + ["deaf"] * 4
    assert [row.finding for row in ri] == ["tripped", "tripped", "tripped", "guarded"] * 3
    for row in pga_5hz[:8]:
        assert row.passed and 0.98 < row.level.share < 1.04 and abs(row.delay.delay_s) < 0.1


def test_the_verdict_claims_no_more_than_was_shown(results):
    assert Record(results, FILE).verdict == "incomplete"  # the fast rig has no fail-safe
    whole = changed(results, "dead-sensor", skipped=None)
    assert Record(whole, FILE).verdict == "pass"
    broken = Record(changed(whole, "level-1-hz-x", seen=None, checks=[Check(False, "no power")]), FILE)
    assert broken.verdict == "fail" and broken.tables[0][1][1].passed is False
    assert "level-1-hz-x: no power" in broken.html("en").decode()


def test_a_stall_makes_the_record_inconclusive(results):
    spoilt = Record(changed(results, "reset", stall_s=0.2), FILE)
    assert spoilt.verdict == "inconclusive" and "reset: this machine stalled" in spoilt.html("en").decode()


def test_it_says_what_of_the_file_it_did_not_exercise(results):
    sensors = [
        {"type": "adxl355", "gain": [1.02, 1, 1]},
        {"type": "ads1115", "name": "b", "volts_per_g": 0.41},
    ]
    tables = {"site": {"lat": 35, "lon": 139}, "early_warning": {"folder": "feed"}, "voting": {"required": 2}}
    config = Config(sensors=sensors, faults={"relays": [], "latch_after_s": 600}, **tables)
    page = Record(results, FILE, config=config).html("en").decode()
    listed = page.partition('id="not-exercised"')[2].partition("</table>")[0]
    for text in (
        "gain = [1.02,",
        "volts_per_g = 0.41",
        "voting.required = 2",
        "[early_warning]",
        "after_s = 600",
    ):
        assert text in listed
    assert "relays.stop.pin" not in listed
    warning = "Trains run while the gateway is blind"
    assert warning in page and warning not in Record(results, FILE).html("en").decode()


def test_only_a_wired_rig_goes_without_the_word_emulated(results):
    for rig in ("virtual", "emulated", "fast", "wired"):
        record = Record([replace(each, rig=rig) for each in results], FILE)
        said = (
            "EMULATED RIG" in record.html("en").decode(),
            "エミュレーション" in record.html("ja").decode(),
        )
        assert said == (rig != "wired",) * 2


def test_the_checksum_is_that_of_the_files_bytes(tmp_path):
    (tmp_path / "site.toml").write_bytes(data := b"\xef\xbb\xbfname = 'a'\r\n")
    assert Document.read(tmp_path / "site.toml") == ("site.toml", hashlib.sha256(data).hexdigest())


def test_it_prints_on_a4_in_japanese_and_a_file_name_stays_text(results, tmp_path, need):
    (tmp_path / "ja.html").write_bytes(Record(results, FILE).html("ja"))
    with chromium(need) as browser, visit(browser, (tmp_path / "ja.html").as_uri(), DESKTOP) as page:
        text = page.inner_text("body")
        assert all(
            each in text for each in (MARKUP, FILE.sha256, "警報用最大加速度 40 Gal", "stop 落下", "承認者")
        )
        assert page.locator("img").count() == 0
        sizes = re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", page.pdf(prefer_css_page_size=True))
    assert set(sizes) == {(b"594", b"841")} and len(sizes) <= 4
