from bench.runner.reporting.report import html_report
from bench.runner.reporting.summary import Summary
from tests.bench.runner.playing import played


def test_a_chart_explains_ri_over_its_threshold_beside_a_pass():
    train, earthquake = (html_report(Summary([played(name)], 1)).decode() for name in ("train", "earthquake"))
    assert "PASSED" in train and '<rect class="held-back"' in train and "Rejected as vibration" in train
    assert "Rejected as" not in earthquake
