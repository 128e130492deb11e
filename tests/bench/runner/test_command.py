"""`quakegate bench`, as a user runs it."""

import json
import sys
from subprocess import CompletedProcess
from unittest.mock import Mock
from xml.etree import ElementTree

import numpy as np
import pytest

from bench import waves
from bench.runner.planning import catalogue
from quakegate.cli import main
from tests.browser import PHONE, chromium, fits_its_width, visit

MARKUP = "<img src=x onerror=alert(1)> & 地震"
DEFAULT_RULES = {"ri": 2, "pga_5hz": 40, "si": 6}


@pytest.fixture
def quakegate(monkeypatch, capsys):
    """In this process, which saves importing SciPy and numba for every run."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["quakegate", *map(str, words)])
        monkeypatch.setattr("quakegate.cli.bench.signal", Mock())
        with pytest.raises(SystemExit) as ended:
            main()
        return CompletedProcess(words, ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def bench(quakegate, tmp_path_factory):
    """bench(*words, config=text) gives the status, the results by name, the summary and the folder."""

    def run(*words, config=None):
        out = tmp_path_factory.mktemp("bench")
        if config is not None:
            (out / "site.toml").write_text(config)
            words += ("--config", out / "site.toml")
        done = quakegate("bench", *words, "--json", "--out", out)
        assert done.returncode in (0, 1) and done.stdout, done.stderr
        *results, summary = map(json.loads, done.stdout.splitlines())
        return done.returncode, {result["scenario"]: result for result in results}, summary, out

    return run


def failing(results):
    return {name: result["failures"] for name, result in results.items() if result["result"] == "fail"}


def rules(**changed):
    return "".join(
        f'[[rules]]\nindex = "{index}"\nthreshold = {threshold}\nrelays = ["stop", "{index}"]\n'
        for index, threshold in (DEFAULT_RULES | changed).items()
    )


def test_every_earthquake_and_disturbance_on_the_fast_rig(bench):
    status, results, summary, _ = bench("earthquakes", "disturbances", "two-of-three", "--rig", "fast")
    assert (status, failing(results)) == (0, {})
    assert summary["passed"] >= 18 and results["train-with-gaps"]["result"] == "skip"


def test_a_threshold_other_than_the_approved_one_fails(bench, tmp_path):
    (tmp_path / "approved.toml").write_text(rules())
    words = ("thresholds", "--rig", "fast", "--spec", tmp_path / "approved.toml")
    status, results, *_ = bench(*words, config=rules(pga_5hz=43))
    assert status == 1 and failing(results)["thresholds"][-1].startswith("pga_5hz 40 at 1 Hz on x")
    assert "pga_5hz 43.0 on pga_5hz, stop is not specified" in failing(results)["configuration"][1]


def test_a_folder_of_records_is_judged_by_the_bare_formulas(bench, tmp_path):
    for name, pga_gal in (("strong", 300), ("faint", 1)):
        gal = waves.earthquake(200, 30, 3, pga_gal) + waves.rest(200, 30, 0.01)
        np.savetxt(tmp_path / f"{name}.csv", gal, delimiter=",", header="NS,EW,UD", comments="")
    status, results, _, out = bench(tmp_path, "--rig", "fast", "--rate", 200, "--unit", "gal")
    faint, strong = results.values()
    assert (status, faint["edges"]) == (0, [])
    assert [edge["relay"] for edge in strong["edges"]][:2] == ["stop", "ri"]
    figures = strong["record"]
    assert 3 < figures["expected_s"] <= figures["stop_s"] == pytest.approx(strong["edges"][0]["at_s"] - 1)
    assert figures["jma_intensity"] > 4.5 and faint["record"]["delay_s"] is None
    assert (out / "report.html").read_text().count("<circle") == 2


def test_records_are_a_table_that_fits_a_terminal(quakegate, tmp_path):
    gal = waves.earthquake(100, 20, 3) + waves.rest(100, 20, 0.01)
    np.savetxt(tmp_path / "km042.csv", gal, delimiter=",", header="a,b,c", comments="")
    words = ("--rig=fast", "--rate=100", "--unit=gal", "--columns=NS=a,EW=b,UD=c", f"--out={tmp_path}/out")
    _, headings, row, *_ = quakegate("bench", tmp_path / "km042.csv", *words).stdout.splitlines()
    assert headings.split()[:2] == ["Station", "Int."] and len(row.split()) == len(headings.split()) + 1
    assert len(row) <= 80 and str(tmp_path) not in row


def test_only_the_whole_acceptance_group_gives_a_record(bench):
    config = '[[rules]]\nindex = "pga_5hz"\nthreshold = 40'
    status, _, summary, out = bench("acceptance", "--rig", "fast", config=f'name = "km42"\n{config}')
    assert status == 1 and "<td>km42" in (out / "acceptance-en.html").read_text()
    assert "<h1>INCOMPLETE" in (out / "report.html").read_text()
    assert summary["acceptance"] == "incomplete" and len(list(out.glob("acceptance-??.html"))) == 2
    _, _, summary, out = bench("level-1-hz-x", "--rig", "fast", config=config)
    assert "acceptance" not in summary and not list(out.glob("acceptance*"))


def test_a_run_that_skips_everything_fails(bench):
    status, _, summary, _ = bench("sigkill", "--rig", "fast")
    assert (status, summary["skipped"]) == (1, 1)


def test_the_list_and_bad_usage(quakegate):
    listed = quakegate("bench", "--list", "--json").stdout.splitlines()
    assert len(listed) == len(catalogue.built_in())
    for words in (["nothing-like-it"], ["--soak", "0"], ["--rig", "wired"]):
        done = quakegate("bench", *words)
        assert done.returncode == 2 and "Traceback" not in done.stderr and words[0] in done.stderr


HALF_GAIN = '[[sensors]]\ntype = "adxl355"\ngain = [0.5, 0.5, 1]\n'


@pytest.mark.parametrize("with_spec", [False, True])
@pytest.mark.parametrize(
    ("config", "scenario", "text"),
    [
        (HALF_GAIN, "delay-2-hz-x", "gain"),
        ("faults.relays = []", "dead-sensor", "a fault does not open stop"),
    ],
)
def test_a_wrong_file_is_named_and_its_gateway_is_seen_to_fail(
    bench, tmp_path, with_spec, config, scenario, text
):
    (tmp_path / "approved.toml").write_text(HALF_GAIN.rpartition("gain")[0] if "gain" in config else "")
    status, results, *_ = bench(scenario, *["--spec", tmp_path / "approved.toml"] * with_spec, config=config)
    assert status == 1 and text in failing(results)["configuration"][-1]
    assert any("did not open" in failure for failure in failing(results)[scenario])


def test_a_copy_of_the_file_in_another_folder_is_as_specified(bench, tmp_path):
    config = 'site = { lat = 35, lon = 139 }\nstorage.data_dir = "data"\nearly_warning.folder = "feed"'
    (tmp_path / "approved.toml").write_text(config)
    status, results, *_ = bench("faint-earthquake", "--spec", tmp_path / "approved.toml", config=config)
    assert (status, results["configuration"]["result"]) == (0, "pass")


def test_signals_reach_a_real_process(bench):
    status, results, summary, _ = bench("sigstop", "sigterm")
    assert failing(results) == {} and {each["rig"] for each in results.values()} == {"emulated"}
    # Whether this machine stalls is not the test's to choose.
    assert (status, summary["summary"]) == ((1, "inconclusive") if summary["inconclusive"] else (0, "pass"))
    assert summary["latency"]["writes"] > 30


def test_a_polarity_broken_on_purpose_fails_and_the_reports_say_so(bench, tmp_path, need):
    (tmp_path / "own.toml").write_text(f'description = "{MARKUP}"\nduration_s = 1', encoding="utf-8")
    config = "[relays]\nstop = { pin = 17, active_low = true }\nhealthy = { pin = 27, active_low = true }"
    status, results, _, out = bench(tmp_path, "--active-low", "healthy", config=config)
    assert status == 1
    assert results["own"]["failures"][0] == "stop should be closed at the start"
    assert results["own"]["failures"][1].startswith("stop closed before the gateway was armed")

    suite = ElementTree.parse(out / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("1", "1")
    assert "active_low" in suite.find("testcase[@name='own']/failure").text
    with chromium(need) as browser, visit(browser, (out / "report.html").as_uri(), PHONE) as page:
        assert page.inner_text("h1").startswith("FAILED: 0 passed, 1 failed")
        assert MARKUP in page.inner_text("#s1") and page.locator("img").count() == 0
        assert "virtual rig" in page.inner_text("#s1 h2")
        assert page.locator("#s1 svg .closed").count() >= 2 and fits_its_width(page)
