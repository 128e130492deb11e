import ast
import csv
from pathlib import Path

import pytest

from bench.runner.judging import formulas
from formats.records import read_record


def test_the_expectations_import_nothing_of_the_code_under_test():
    for name in ("formulas", "requirements", "fitting", "staircase", "holds", "crossings", "measurement"):
        (path,) = Path(formulas.__file__).parents[1].glob(f"*/{name}.py")
        tree = ast.parse(path.read_text())
        nodes = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
        imported = {getattr(node, "module", None) or node.names[0].name for node in nodes}
        assert imported and not {each.partition(".")[0] for each in imported} & {"dsp", "alarm"}, name


def test_they_give_the_reference_values_of_jmas_worked_example(shared):
    with (shared / "records/expected.csv").open(encoding="utf-8") as file:
        row = next(row for row in csv.DictReader(file) if row["record"].endswith("AA06EA01.csv"))
    record = read_record(shared / "records" / row.pop("record"))
    expected = {key: float(cell) for key, cell in row.items() if cell}
    gal = record.gal - record.gal[:100].mean(axis=0)
    columns = {
        "ri": "ri",
        "pga_5hz": "pga_5hz_gal",
        "si": "si_kine",
        "sva": "sva_max_kine",
    }
    for index, column in columns.items():
        peak = formulas.value_of(index, formulas.sizes(index, gal, 100).max())
        assert peak == pytest.approx(expected[column], rel=2e-3), index
    assert formulas.jma_intensity(gal, 100) == pytest.approx(5.15, abs=0.01)
